"""The drive and the boards, as the computer meets them on CAN."""

import math

import pytest

from configs.sections import Shape, Table
from sim import Piece
from tests.sim.bench import EXACT, ROBOT, Bench

METRES_PER_COUNT = math.pi * ROBOT.odometry_diameter / ROBOT.odometry_counts


def counted(bench, frame="Odometry"):
    first, *_, last = bench.frames(frame)
    return [(last[side] - first[side] + 2**23) % 2**24 - 2**23 for side in ("left", "right")]


def rolled(bench):
    return [counts * METRES_PER_COUNT for counts in counted(bench)]


def test_motors_lag_and_traction_limits_them():
    bench = Bench().begin()
    bench.keep_sending("Wheels", left=0.1, right=1.0)
    bench.run(0.06)
    assert bench.body.left == pytest.approx(0.1 * (1 - 1 / math.e), rel=0.01)
    assert bench.body.right == pytest.approx(3.0 * 0.06)


def test_odometry_comes_at_50_hz_and_wraps():
    bench = Bench(**EXACT).begin()
    bench.drive(0.5, 0.5, 2.4)
    lefts = [frame["left"] for frame in bench.frames("Odometry")]
    assert len(lefts) == 151 and lefts[0] > 2**23 > lefts[-1]
    assert rolled(bench) == pytest.approx([1.2, 1.2], abs=1e-3)
    assert bench.body.pose == pytest.approx((1.7, 1.0, 0.0), abs=1e-3)


def test_hidden_errors_show_in_the_counts():
    bench = Bench(**{**EXACT, "wheel_error": (0.01, 0), "track_error": 0.02}).begin()
    bench.drive(-0.2, 0.2, 2.0)
    arc = bench.body.heading * ROBOT.odometry_track * 1.02 / 2
    assert rolled(bench) == pytest.approx([-arc / 1.01, arc], rel=1e-4)


def test_errors_are_on_by_default_and_follow_the_seed():
    first, again, other = (Bench(seed=seed).body.errors for seed in (1, 1, 2))
    assert first == again != other
    assert all(0 < abs(error) <= 0.005 for error in first)


@pytest.mark.parametrize("obstacles", [(), (Shape(circle=(3.0, 1.0, 0.1), height=0.06),)])
def test_at_a_wall_the_driven_wheels_slip_and_the_odometry_wheels_stand(obstacles):
    bench = Bench(table=Table(start=(2.5, 1.0), obstacles=obstacles), **EXACT).begin()
    bench.drive(0.1, 0.1, 5.0)
    room = 0.2 if obstacles else 0.3
    assert rolled(bench) == pytest.approx([room, room], abs=1e-3)
    assert counted(bench, "MotorOdometry")[0] == pytest.approx(0.5 / 0.08 / math.pi * 14848, 0.01)
    assert any(frame["bumper"] for frame in bench.frames("Switches"))
    bench.forward(-0.1)
    assert bench.body.x == pytest.approx(2.4 + room, abs=1e-3)
    assert not bench.frames("Switches")[-1]["bumper"]


def test_pieces_push_each_other_until_they_jam():
    bench = Bench(table=Table(start=(2.4, 1.0)), **EXACT).begin()
    row = [bench.sim.world.add(Piece("", "", x, 1.0, radius=0.04, height=0.03)) for x in (2.7, 2.8)]
    bench.drive(0.2, 0.2, 2.0)
    assert [piece.x for piece in row] == pytest.approx([2.88, 2.96], abs=1e-3)
    assert bench.body.x == pytest.approx(2.64, abs=3e-3)


def test_the_wheels_watchdog():
    bench = Bench().begin()
    bench.send("Wheels", left=0.2, right=0.2)
    bench.run(0.29)
    assert bench.body.left > 0.19 and not bench.frames("MotorStatus")[-1]["watchdog"]
    bench.run(0.25)
    assert not bench.body.wheels_turn and bench.frames("MotorStatus")[-1]["watchdog"]


def test_mechanisms_move_only_while_power_keeps_coming():
    bench = Bench()
    bench.send("Lift", height=0.1)
    bench.run(0.5)
    assert bench.frames("LiftStatus")[-1] == {"height": 0.005, "target": 0.1, "arrived": False}
    bench.send("PowerControl", enabled=1)
    bench.run(1.0)
    assert bench.sim.mechanisms.lift.position == pytest.approx(0.035, abs=0.002)
    bench.begin().run(0.7)
    assert bench.frames("LiftStatus")[-1] == {"height": 0.1, "target": 0.1, "arrived": True}


def test_the_emergency_stop_cuts_everything_until_it_is_released():
    bench = Bench().begin()
    bench.keep_sending("Wheels", left=0.1, right=0.1)
    bench.send("Belts", direction=1)
    bench.run(0.5)
    bench.command("press")
    bench.run(0.06)
    assert bench.frames("EmergencyStop")[-1]["pressed"]
    assert not (bench.body.wheels_turn or bench.sim.mechanisms.moving)
    bench.command("release")
    bench.run(0.1)
    assert bench.body.wheels_turn and bench.sim.mechanisms.moving


def test_slow_frames_repeat_and_a_change_is_sent_at_once():
    bench = Bench()
    bench.run(2.0)
    assert 10 <= len(bench.frames("StartCord")) <= 11 and len(bench.frames("Voltages")) == 3
    assert 19 <= len(bench.frames("Proximity")) <= 22
    bench.command("pull_cord")
    bench.run(0.02)
    assert [frame["inserted"] for frame in bench.frames("StartCord")[-2:]] == [True, False]


def test_beacon_distances_have_outliers():
    bench = Bench()
    bench.run(40)
    errors = [frame["third"] - math.hypot(2.562, 0.05) for frame in bench.frames("BeaconDistances")]
    good = [error for error in errors if abs(error) < 0.05]
    assert 0.85 < len(good) / len(errors) < 0.99
    assert abs(sum(good) / len(good)) < 0.003


@pytest.mark.parametrize(("x", "reading"), [(1.0, 0.275), (0.6, 0.0)])
def test_proximity_sees_a_robot_within_range(x, reading):
    bench = Bench(table=Table(start=(1.5, 1.0)), opponent="parked", opponent_at=(x, 1.0), **EXACT)
    bench.run(0.1)
    assert bench.frames("Proximity")[-1]["first"] == pytest.approx(reading)


def test_a_slip_fools_the_odometry():
    bench = Bench(**EXACT).begin()
    bench.command("fault", "wheel_slip")
    bench.forward(0.3, 0.3)
    left, right = rolled(bench)
    believed = (right - left) / ROBOT.odometry_track
    assert abs(bench.body.heading - believed) == pytest.approx(0.025 / 0.28, rel=0.01)


def test_a_board_reset_restarts_the_counters():
    bench = Bench()
    bench.command("fault", "board_reset")
    bench.run(0.02)
    assert bench.frames("Odometry")[-1] == {"left": 0, "right": 0, "uptime": 1}


def test_unknown_and_short_frames_are_ignored():
    bench = Bench().begin()
    bench.write("can", b"\x21\0\0\0\x01" + b"\x7f" * 11 + b"\xff\x07\0\0\x08" + b"\0" * 14)
    bench.run(0.1)
    assert not bench.body.wheels_turn
