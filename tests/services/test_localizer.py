import math

import numpy as np
import pytest

from configs.sections import Robot, Shape, Table
from planner.geometry import Pose
from planner.localization.pose_history import PoseHistory
from services import localizer, topics
from tests.services.motion_rig import ARENA, Rig

METRES, DEGREES = 5, 6
UNEQUAL = "sim.wheel_error=[0.005,-0.005]"
ROOM = [
    "table.size=[5,5]",
    "table.wall_height=1",
    "table.beacons=[]",
    "sim.bystanders=0",
    "table.obstacles=[{rect=[4.5,1,5,3], height=1}]",
]


def slip_at(seconds):
    return f'sim.script=[{{at={seconds}, action="fault", name="wheel_slip"}}]'


def assert_located(rig, metres=0.02, degrees=1.0):
    distance, angle = rig.error(topics.POSE)
    assert distance < metres
    assert angle < degrees


@pytest.mark.parametrize(("without", "degrees"), [("ultrasound", 2), ("beacons", 3)])
def test_either_sensor_alone_holds_the_pose_where_odometry_fails(without, degrees):
    """Ultrasound tells the heading only by how its distances change."""
    rig = Rig(UNEQUAL, slip_at(3), f"localizer.use_{without}=false")
    assert rig.wander(15) == 1
    assert np.percentile(rig.log[:, METRES], 80) < 0.025
    assert np.percentile(rig.log[:, DEGREES], 80) < degrees
    assert rig.error(topics.ODOMETRY_POSE)[1] > 5


def test_with_nothing_to_correct_it_the_pose_is_the_calibrated_odometry():
    hidden = (UNEQUAL, "sim.track_error=0.01", "table.beacons=[]")
    known = ("calibration.left_wheel=1.005", "calibration.right_wheel=0.995")
    rig = Rig(*hidden, *known, "calibration.track=1.01")
    rig.move("follow", (2.4, 0.5), (2.4, 1.5), (0.6, 1.5))
    assert_located(rig, 0.01, 0.3)
    assert rig.error(topics.ODOMETRY_POSE)[0] < 0.01
    assert rig.error(topics.MOTOR_POSE)[0] < 0.3


@pytest.mark.parametrize("place", [("localizer.use_ultrasound=false",), ROOM, ARENA])
def test_it_recovers_from_a_large_error(place):
    rig = Rig(*place, start=(1.6, 1.0, 180))
    rig.runner.run(1)
    rig.publish(topics.SET_POSE, topics.Place(*rig.truth.moved(0.2, -0.2, 0.5)))
    rig.runner.run(2)
    assert rig.error(topics.ODOMETRY_POSE)[0] > 0.2
    assert_located(rig)


def test_one_scan_in_four_is_enough_to_hold_the_pose():
    rig = Rig(*ROOM, UNEQUAL, "localizer.scan_stride=4")
    rig.move("follow", (3.0, 0.5), (3.0, 2.5))
    assert rig.error(topics.ODOMETRY_POSE)[0] > 0.1
    assert_located(rig)


def test_furniture_that_it_was_not_told_of_does_not_pull_the_pose():
    rig = Rig(*ROOM, UNEQUAL, slip_at(4))
    for name, (x, y) in enumerate([(2.5, 4.6), (0.4, 3.0), (3.0, 0.4), (2.5, 2.5)]):
        rig.command("place", name=str(name), x=x, y=y, radius=0.38)
    rig.wander(12)
    assert np.percentile(rig.log[:, METRES], 95) < 0.02


@pytest.mark.parametrize("seconds", [10, pytest.param(600, marks=pytest.mark.slow)])
def test_the_fence_of_a_large_arena_holds_the_pose(seconds):
    rig = Rig(*ARENA, UNEQUAL, slip_at(5), "sim.opponent=roaming", "rangefinder.protocol=cola")
    rig.wander(seconds)
    assert rig.log[:, METRES].max() < 0.1


@pytest.mark.parametrize("event", ["board", "process"])
def test_odometry_alone_carries_on_over_a_restart(event):
    rig = Rig("table.beacons=[]", "sim.wheel_error=[0,0]", "sim.track_error=0")
    rig.ask("go_to", (2.5, 1.2))
    rig.runner.run(1.5)
    if event == "board":
        rig.command("fault", name="board_reset")
    else:
        rig.runner.kill("localizer", restart_after=2)
    assert rig.wait().status == "done"
    assert_located(rig, 0.025 if event == "board" else 0.005)


def test_nonsense_does_not_move_the_pose():
    rig = Rig()
    rig.publish(topics.SET_POSE, topics.Place(math.nan, 0.0, math.inf))
    rig.publish(topics.BEACON_DISTANCES, topics.BeaconDistances(math.nan, math.inf, -1.0))
    now, noise = rig.runner.now, np.random.default_rng(0).uniform(0, 4, 600).astype(np.float32)
    for scan in (
        topics.Scan(now, 0.0, 0.01, np.zeros(0, np.float32)),
        topics.Scan(now, math.nan, 0.01, noise),
        topics.Scan(math.nan, 0.0, 0.0, noise),
        topics.Scan(now, -2.0, 0.006, noise * 0),
        topics.Scan(now, -2.0, 0.006, noise),
    ):
        rig.runner.act("localizer", lambda s=scan: rig.runner.service("localizer").note_scan(s))
    rig.runner.run(0.02)
    assert_located(rig)


@pytest.mark.parametrize("order", [1, -1])
def test_an_upside_down_scan_is_placed_in_the_order_in_which_it_was_measured(order, monkeypatch):
    monkeypatch.setattr(localizer.scans, "Beams", lambda *parts: parts[-2:])
    history = PoseHistory()
    for step in range(11):
        history.add_step(0.02 * step, Pose(0.0, 0.0, 0.02 * step), 0.0, 0.02)
    placer = localizer.ScanPlacer(localizer.LocalizerSettings(turn_time=0.1))
    ranges = np.ones(100, np.float32)
    placer.add(topics.Scan(0.15, 0.0, math.pi / 100, ranges, duration=order * 0.05))
    first, last = placer.take(history)
    assert last.heading - first.heading == pytest.approx(order * 0.05)


@pytest.mark.parametrize(("lower", "seen"), [(0.0, True), (0.001, False)])
def test_what_just_reaches_the_beam_is_a_landmark(lower, seen):
    height = Robot().rangefinder.height - lower
    box = Shape(rect=(1.0, 1.0, 2.0, 1.5), height=height)
    for table in (Table(wall_height=height), Table(obstacles=(box,))):
        assert (localizer.LocalizerSettings(table=table).walls() is not None) == seen
