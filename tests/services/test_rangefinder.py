import math

import numpy as np
import pytest

from bus import Lockstep, Service, ServiceSpec
from dragonbus.config import load_config
from drivers.lidar import scip
from services import topics
from sim.topics import SIM_COMMAND, SimCommand
from tests.services.device_rig import Bench

MD = "MD0044072501000"
RAMP = np.linspace(1, 2, 682)
SWEEP = 0.1 * 681 / 1024


def urg(request, **statuses):
    echo = request.decode().strip()
    fields = scip.URG_04LX.fields() if echo == "PP" else None
    return scip.encode_reply(echo, statuses.get(echo[:2], "00"), fields)


def started(*overrides):
    bench = Bench("rangefinder", "rangefinder", *overrides)
    bench.far.answer = urg
    bench.scans = bench.listen(topics.SCAN)
    return bench


def test_start_up_copes_with_an_old_stream_and_a_sensor_in_scip_1_1():
    bench = Bench("rangefinder", "rangefinder")
    in_flight = scip.encode_scan(MD, 0, RAMP)
    special = {b"QT\n": in_flight[700:] + in_flight + urg(b"QT"), b"SCIP2.0\n": b"SCIP2.0\n0\n\n"}
    bench.far.answer = lambda request: special.get(request) or urg(request, BM="02")
    scans = bench.listen(topics.SCAN)
    assert (
        b"".join(data for _, data in bench.far.received)
        == b"QT\nSCIP2.0\nPP\nBM\n%s\n" % MD.encode()
    )
    assert scans == []


def test_a_refusal_is_shown_on_the_lamp():
    bench = Bench("rangefinder", "rangefinder")
    bench.far.answer = lambda request: urg(request, BM="01")
    bench.run(1)
    assert bench.lamps["rangefinder"] == ("red", "the sensor answers BM with status 01")


def test_scan_times_ignore_transport_jitter_and_a_stale_scan_is_dropped():
    bench = started()
    delays = [0.0, 0.02, 0.005, 0.03, 0.35, 0.251, 0.152, 0.053, 0.0]
    for index, delay in enumerate(delays):
        bench.run(0.1 * index + SWEEP + delay - bench.runner.now)
        bench.send(scip.encode_scan(MD, 5000 + 0.1 * index, RAMP))
    middles = [0.1 * index + SWEEP / 2 for index, delay in enumerate(delays) if delay < 0.3]
    assert [scan.time for scan in bench.scans] == pytest.approx(middles, abs=1e-3)
    assert bench.scans[0].duration == pytest.approx(SWEEP)


def test_a_sensor_whose_clock_slips_is_trusted_again():
    bench = started()
    for index in range(20):
        bench.run(0.1)
        bench.send(scip.encode_scan(MD, 0.1 * index if index < 5 else 0.41 + index * 1e-3, RAMP))
    assert bench.runner.now - bench.scans[-1].time < 1


def test_a_hanging_sensor_is_mirrored_and_blind_sectors_are_blank():
    bench = started("rangefinder.upside_down=true", "rangefinder.blind_deg=[[100, 180]]")
    bench.send(scip.encode_scan(MD, 0, RAMP))
    (scan,) = bench.scans
    angles = scan.first_angle + scan.angle_step * np.arange(682)
    assert angles[0] == pytest.approx(-scip.URG_04LX.angle(725))
    assert scan.ranges[0] == pytest.approx(2.0)
    assert np.array_equal(np.isnan(scan.ranges), angles >= math.radians(100))
    assert scan.duration == pytest.approx(-SWEEP)


@pytest.mark.parametrize(("protocol", "beams"), [("scip", 682), ("cola", 811)])
@pytest.mark.parametrize("outage", [0.45, 0.7, 0.95, 1.2, 1.45, 3.0])
def test_a_power_cycle_mid_frame_is_red_and_then_mends(protocol, beams, outage):
    config = load_config("reference", [f"rangefinder.protocol={protocol}"], check=False)
    runner = Lockstep([config.spec("sim"), config.spec("rangefinder")])
    peer, scans = runner.add(ServiceSpec("peer", Service)), []
    runner.act("peer", lambda: peer.subscribe(topics.SCAN, scans.append))
    runner.act("peer", lambda: peer.subscribe(topics.HEALTH))
    runner.run(1.01)
    assert peer.latest(topics.HEALTH).level == "green"
    runner.act("peer", lambda: peer.publish(SIM_COMMAND, SimCommand("unplug", "rangefinder")))
    scans.clear()
    runner.run(outage + 0.1)
    assert (peer.latest(topics.HEALTH).level, scans) == ("red", [])
    runner.act("peer", lambda: peer.publish(SIM_COMMAND, SimCommand("replug", "rangefinder")))
    assert runner.run(1.2, until=lambda: peer.latest(topics.HEALTH).level == "green")
    assert len(scans[0].ranges) == beams
