"""What a Hokuyo or a TiM says about itself and its beams: only "nothing in range" is free."""

import numpy as np
import pytest

from drivers.lidar import cola, scip
from services import topics
from tests.services.device_rig import Bench

UTM_30LX = scip.Geometry(23, 60000, 1440, 0, 1080, 540, 2400)
HOKUYOS = {"URG-04LX(Hokuyo)": scip.URG_04LX, "UTM-30LX": UTM_30LX, "UST-10LX": UTM_30LX}


def listening(*overrides):
    bench = Bench("rangefinder", "rangefinder", *overrides)
    bench.scans = bench.listen(topics.SCAN)
    return bench


def hokuyo_sends(model, code, half_width, *overrides):
    """Five scans with this value ahead, and walls at 2 m elsewhere."""
    bench, geometry = Bench("rangefinder", "rangefinder", *overrides), HOKUYOS[model]
    fields = {b"PP\n": {"MODL": model, **geometry.fields()}}
    bench.far.answer = lambda asked: scip.encode_reply(asked.decode()[:-1], "00", fields.get(asked))
    bench.scans = bench.listen(topics.SCAN)
    steps = np.arange(geometry.first_step, geometry.last_step + 1)
    ahead = abs(np.degrees(geometry.angle(steps))) < half_width
    for turn in range(5):
        echo = bench.far.received[-1][1].decode().strip()
        bench.send(scip.encode_scan(echo, turn / 10, np.where(ahead, code / 1000, 2.0)))
        bench.run(0.1)
    return bench, ahead


@pytest.mark.parametrize(
    ("model", "code", "published"),
    [
        ("UTM-30LX", 2, 0.02),
        ("UTM-30LX", 4, 0.02),
        ("UTM-30LX", 21, 0.02),
        ("UST-10LX", 2, 0.02),
        ("UTM-30LX", 1, np.nan),
        ("UST-10LX", 65533, np.nan),
        ("URG-04LX(Hokuyo)", 2, np.nan),
        ("URG-04LX(Hokuyo)", 0, np.nan),
    ],
)
def test_a_range_code_means_what_the_model_means_by_it(model, code, published):
    bench, ahead = hokuyo_sends(model, code, 60)
    np.testing.assert_allclose(bench.scans[-1].ranges[ahead], published)
    assert (bench.lamps["rangefinder"], bench.scans[-1].blind) == (("green", ""), ())


@pytest.mark.parametrize(
    ("model", "code"), [("UTM-30LX", 3), ("UTM-30LX", 5), ("URG-04LX(Hokuyo)", 19)]
)
def test_failed_beams_are_blind_if_few_and_red_if_many_unless_the_robot_hides_them(model, code):
    bench, _ = hokuyo_sends(model, code, 5)
    assert np.degrees(bench.scans[-1].blind) == pytest.approx(np.array([[-5, 5]]), abs=0.4)
    bench, _ = hokuyo_sends(model, code, 60)
    assert (bench.scans, bench.lamps["rangefinder"][0]) == ([], "red")
    bench, _ = hokuyo_sends(model, code, 60, "rangefinder.blind_deg=[[-60, 60]]")
    assert (len(bench.scans), bench.lamps["rangefinder"][0]) == (5, "green")


@pytest.mark.parametrize("to_qt", ["0E", "00", None])
def test_a_hokuyo_is_taken_out_of_its_time_adjusting_mode(to_qt):
    bench, adjusting = Bench("rangefinder", "rangefinder"), True

    def answer(asked):
        nonlocal adjusting
        echo = asked.decode().strip()
        adjusting &= echo != "TM2"
        if adjusting:
            return to_qt and scip.encode_reply(echo, to_qt if echo == "QT" else "0E")
        return scip.encode_reply(echo, "00", scip.URG_04LX.fields() if echo == "PP" else None)

    bench.far.answer = answer
    assert bench.run(1.5, lambda: any(data[:2] == b"MD" for _, data in bench.far.received))


def telegram(turn, values, status="0 0", start="FFF92230", step="D05"):
    return cola.encode_telegram(
        f"sSN LMDscandata 1 1 1 {status} {turn:X} {turn:X} {turn * 100000:X} 0 0 0 0 0 0 5DC A2 0 "
        f"1 DIST1 3F800000 00000000 {start} {step} {len(values):X} "
        + "".join(f"{value:X} " for value in values)
        + "0 0 0 0 0 0"
    )


def tim_sends(*arguments, turns=range(5), **keywords):
    bench = listening("rangefinder.protocol=cola")
    for turn in turns:
        bench.send(telegram(turn, *arguments, **keywords))
        bench.run(0.1)
    return bench


@pytest.mark.parametrize(
    ("status", "level"),
    [("0 0", "green"), ("0 2", "yellow"), ("0 1", "red"), ("1 0", "red"), ("0 4", "red")],
)
def test_a_tims_device_status(status, level):
    bench = tim_sends([0] * 811, status)
    assert (bench.lamps["rangefinder"][0], bool(bench.scans)) == (level, level != "red")
    assert level == "green" or f"status {status}" in bench.lamps["rangefinder"][1]


def test_a_tim_that_is_dazzled_is_red_and_a_thing_at_its_window_is_an_obstacle():
    assert tim_sends([2000] * 300 + [1] * 211 + [2000] * 300).scans == []
    ranges = tim_sends([30] * 2 + [2000] * 298 + [30] * 211 + [0] * 300).scans[0].ranges
    np.testing.assert_allclose(ranges[[0, 2, 400, 600]], [np.nan, 2.0, 0.02, np.nan])


def test_the_real_tims_telegram_is_a_good_scan(shared_data):
    bench = listening("rangefinder.protocol=cola")
    bench.send((shared_data / "lidar/tim571_osgar.cola").read_bytes())
    assert np.nanmin(bench.scans[0].ranges) > 0.05


def test_a_tim_that_repeats_one_scan_is_red():
    bench = tim_sends([2000] * 811, turns=[*range(8), *[7] * 6])
    assert (len(bench.scans), bench.lamps["rangefinder"]) == (
        8,
        ("red", "the sensor repeats one scan"),
    )


@pytest.mark.parametrize(
    ("start", "count", "first"),
    [
        ("FFEDB080", 241, -120),  # a TiM240
        ("FFF6D840", 91, -60),
        ("FFFB6C20", 61, -30),
        ("FFF92230", 271, -135),  # a TiM551
        ("0", 181, -90),
    ],
)
def test_where_a_sick_sweep_points(start, count, first):
    scan = tim_sends([2000] * count, start=start, step="2710", turns=[0]).scans[0]
    assert np.degrees(scan.first_angle) == pytest.approx(first)


@pytest.mark.parametrize(("model", "first"), [("TiM240", 0), ("TiM5xx", -90)])
def test_a_tim_with_a_narrow_sweep_is_asked_for_its_model(model, first):
    bench = listening("rangefinder.protocol=cola")
    name = cola.encode_telegram(f"sRA DeviceIdent 6 {model} 4 V1.0")
    bench.far.answer = lambda asked: name * (b"DeviceIdent" in asked)
    for turn in range(2):
        bench.send(telegram(turn, [2000] * 91, start="0", step="2710"))
        bench.run(0.1)
    assert np.degrees(bench.scans[-1].first_angle) == pytest.approx(first)


def test_a_tim_that_stands_by_is_told_to_measure():
    bench = listening("rangefinder.protocol=cola")
    bench.far.answer = lambda asked: cola.encode_telegram("sEA LMDscandata 1") * (b"sEN" in asked)
    assert bench.run(1, lambda: any(b"LMCstartmeas" in data for _, data in bench.far.received))
