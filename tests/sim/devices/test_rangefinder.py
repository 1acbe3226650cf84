"""The emulated rangefinders, read by the real parsers."""

import math

import numpy as np
import pytest

from configs.sections import Robot, Table
from drivers.lidar.cola import ColaParser, encode_telegram
from drivers.lidar.scip import URG_04LX, ScipParser
from tests.sim.bench import EXACT, Bench

STREAM = b"MD0044072501000\n"
FENCED = Table(size=(13, 7), wall_height=0.5, start=(3.0, 2.0))


def ask(bench, request, seconds=0.0, parser=ScipParser):
    bench.write("rangefinder", request)
    bench.run(seconds)
    return parser().feed(bench.take("rangefinder"))


def range_at(sweep, angle):
    return sweep.ranges[round((angle - sweep.first_angle) / sweep.angle_step)]


def test_the_scip_start_up_and_its_refusals():
    bench = Bench()
    requests = (
        b"QT\nSCIP2.0\nGD0044072501\nBM\nBM\nXX\nMD0725004401000\nMD0044999901000\n\xff\nPP\n"
    )
    replies = ask(bench, requests)
    assert [r.status for r in replies] == ["00", "0E", "10", "00", "02", "0E", "05", "04", "00"]
    assert URG_04LX.fields().items() <= replies[-1].fields.items()


@pytest.mark.parametrize(
    ("request_text", "scans", "beams"),
    [(STREAM, 10, 682), (b"MD0044072502003\n", 3, 341), (b"BM\nGD0384038401\n", 1, 1)],
)
def test_scip_scans_come_as_ordered(request_text, scans, beams):
    sweeps = [reply.sweep for reply in ask(Bench(), request_text, 1.03) if reply.sweep]
    assert [len(sweep.ranges) for sweep in sweeps] == [beams] * scans


def test_the_beam_sees_tall_things_and_passes_over_the_walls():
    bench = Bench(bystanders=0, **EXACT)
    bench.command("place", "box", x=0.55, y=1.6, radius=0.1)
    sweep = ask(bench, STREAM, 0.13)[-1].sweep
    assert range_at(sweep, math.pi / 2) == pytest.approx(0.5, abs=1e-3)
    assert range_at(sweep, 0.02) == pytest.approx(3.022 - 0.55, abs=2e-3)
    assert math.isnan(range_at(sweep, -1.0))
    bench.command("place", "box", x=0.55, y=1.8, radius=0.1)
    assert range_at(ask(bench, b"", 0.1)[-1].sweep, math.pi / 2) == pytest.approx(0.7, abs=1e-3)
    bench.command("remove", "box")
    assert math.isnan(range_at(ask(bench, b"", 0.1)[-1].sweep, math.pi / 2))


def test_bystanders_appear_outside_the_table():
    sweep = ask(Bench(table=Table(start=(1.5, 1.05)), bystanders=8), STREAM, 0.13)[-1].sweep
    seen = ~np.isnan(sweep.ranges)
    x, y = sweep.ranges * np.cos(sweep.angles) + 0.05, sweep.ranges * np.sin(sweep.angles)
    assert seen.sum() > 20 and ((abs(x) > 1.5) | (abs(y) > 1.05))[seen].all()


def test_a_tim_sees_the_fence_with_noise():
    bench = Bench(table=FENCED, robot=Robot())
    answer, *scans = ask(bench, encode_telegram("sEN LMDscandata 1"), 2.03, ColaParser)
    assert (answer.kind, len(scans), len(scans[0].sweep.ranges)) == ("sEA", 30, 811)
    ahead = [range_at(scan.sweep, 0.0) for scan in scans]
    assert np.nanmean(ahead) == pytest.approx(10.0, abs=0.01) and 0.005 < np.nanstd(ahead) < 0.03
    assert ask(bench, encode_telegram("sMN Run"), 0.0, ColaParser)[0].kind == "sFA"


def test_a_sweep_taken_while_turning_is_skewed_and_stamped_with_its_start():
    bench = Bench(table=FENCED, robot=Robot(), **EXACT).begin()
    bench.keep_sending("Wheels", left=-0.22, right=0.22)
    bench.run(1.0)
    sweep = ask(bench, STREAM, 0.13)[-1].sweep
    times = sweep.device_time + np.linspace(0, sweep.duration, len(sweep.ranges))
    angles = sweep.angles + [bench.body.pose_at(time)[2] for time in times]
    x, y = 3 + sweep.ranges * np.cos(angles), 2 + sweep.ranges * np.sin(angles)
    assert np.nanmax(np.minimum.reduce([abs(x), abs(y), abs(7 - y)])) < 0.01


@pytest.mark.parametrize(
    "commands",
    [
        (("unplug", "rangefinder"), ("replug", "rangefinder")),
        (("fault", "dead_rangefinder"), ("repair", "dead_rangefinder")),
    ],
)
def test_it_dies_mid_frame_and_comes_back_unconfigured(commands):
    bench = Bench()
    ask(bench, STREAM, 0.15)
    bench.command(*commands[0])
    torn = bench.take("rangefinder")
    assert torn.startswith(STREAM) and not torn.endswith(b"\n\n")
    assert ask(bench, b"PP\n", 0.3) == []
    bench.command(*commands[1])
    assert ask(bench, b"", 0.3) == []
    assert ask(bench, STREAM, 0.13)[-1].sweep
