"""Each input of the guard when it is absent, stale, repeated, out of range or false."""

import math

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from configs.sections import LidarMount, Mount, Robot, Table
from services import topics
from services.topics import POSE, SCAN, VELOCITY, PoseEstimate, ProximityReading, Scan, Velocity
from tests.services.test_guard import ROBOT, Rig, scan

SENSELESS = (math.nan, math.inf, -math.inf, 1e300)
STILL, DRIVING = (0, 0), (0.5, 0.5)
ANGLES = np.radians(np.arange(-180, 180.0))


def turn(*discs, time=0.0, duration=0.0, behind=math.nan):
    """A scan of a whole turn. Discs are ahead, left and radius; `behind` is the other beams'."""
    ranges = np.full(len(ANGLES), behind, np.float32)
    for ahead, left, radius in discs:
        along = ahead * np.cos(ANGLES) + left * np.sin(ANGLES)
        inside = radius**2 - (ahead**2 + left**2 - along**2)
        hit = (inside > 0) & (along > 0)
        ranges[hit] = along[hit] - np.sqrt(inside[hit])
    return Scan(time, -math.pi, math.radians(1), ranges, duration)


def spin(rig, period, turns, *discs, late=0.0):
    """Plays a lidar at its own rate, and gives the left wheel's speed all the while."""
    rig.outside.values[SCAN], speeds = None, []
    for _ in range(turns):
        middle = rig.runner.now - period / 2 - late
        rig.send(SCAN, turn(*discs, time=middle, duration=-period))
        for _ in range(round(period / 0.02)):
            rig.runner.run(0.02)
            speeds.append(rig.wheels[0])
    return speeds


@pytest.fixture
def rig():
    return Rig().pull_cord()


@pytest.mark.parametrize("field", ["x", "y", "heading", "speed", "turn_rate", "sideways"])
def test_a_pose_that_makes_no_sense_stops_the_robot(rig, field):
    for value in SENSELESS:
        rig.set(POSE, replace(PoseEstimate(1.0, 1.0, 0.0), **{field: value}), then=0.021)
        assert (rig.wheels, rig.verdict.detail) == (STILL, "the pose makes no sense")
        rig.set(POSE, PoseEstimate(1.0, 1.0, 0.0), then=0.041)
        assert rig.wheels == DRIVING


@pytest.mark.parametrize("needs", [("pose", "scan"), ("scan",)])
@pytest.mark.parametrize(
    "false",
    [(math.nan, 1, 0), (0.2, 1, 0), (1, 1, 2.0), (1, 900, 0), (1, 1, 0, -1.0), (1, 1, 0, -400.0)],
    ids=str,
)
def test_no_false_pose_moves_an_obstacle_out_of_the_way(needs, false):
    rig = Rig(needs=needs).pull_cord()
    rig.set(SCAN, scan(ahead=0.23))
    rig.outside.values[SCAN] = None
    rig.outside.values[POSE] = PoseEstimate(*false)
    for _ in range(12):
        rig.runner.run(0.02)
        assert rig.wheels[0] <= 0.1


@pytest.mark.parametrize(
    "change",
    [{field: value} for field in ("first_angle", "angle_step", "duration") for value in SENSELESS]
    + [{"time": value} for value in (*SENSELESS, 50.0, -50.0)]
    + [{"angle_step": 0.0}, {"angle_step": 1.0}, {"blind": ((math.nan, 1.0),)}]
    + [{"ranges": np.empty(shape, np.float32)} for shape in ((0,), (2, 2))],
    ids=lambda change: str(change)[:30],
)
def test_a_scan_that_makes_no_sense_stops_the_robot(rig, change):
    rig.set(SCAN, replace(scan(), **change), then=0.041)
    assert (rig.wheels, rig.verdict.cause) == (STILL, "stale")
    rig.set(SCAN, scan())
    assert rig.wheels == DRIVING


@pytest.mark.parametrize("near", [0.02, 0.0, -1.0, -math.inf, 0.12])
@pytest.mark.parametrize("beams", [slice(48, 153), slice(100, 101), slice(135, 140)], ids=str)
def test_what_is_too_near_to_measure_is_an_obstacle(rig, near, beams):
    ranges = np.full(201, np.nan, np.float32)
    ranges[beams] = near
    rig.set(SCAN, replace(scan(), ranges=ranges))
    if beams.start < 130:  # or it touches the side, and the robot may slide past
        assert (rig.wheels, rig.verdict.cause) == (STILL, "obstacle")
    rig.set(VELOCITY, Velocity(0.3, 2.0))
    assert rig.wheels == STILL
    rig.set(VELOCITY, Velocity(-0.3, 0.0))
    assert rig.wheels == (-0.3, -0.3)


@pytest.mark.parametrize("far", [math.nan, math.inf, 5.0])
def test_nothing_in_range_is_free(rig, far):
    rig.set(SCAN, scan(ahead=0.23))
    rig.set(SCAN, scan(ahead=far))
    assert rig.wheels == DRIVING


def test_a_robot_only_creeps_into_a_sector_that_its_lidar_keeps_losing(rig):
    rig.set(SCAN, replace(scan(), blind=((0.6, 1.0), (-0.05, 0.05))))
    assert rig.wheels == DRIVING
    rig.set(SCAN, replace(scan(), blind=((-0.1, 0.3),)))
    assert (rig.wheels, rig.verdict.detail) == ((0.1, 0.1), "no sensor looks that way")


def test_the_same_scan_over_and_over_goes_stale(rig):
    rig.set(SCAN, replace(scan(), time=rig.runner.now), then=0.56)
    assert (rig.wheels, rig.verdict.detail) == (STILL, "no fresh scan")


def test_the_same_echoes_under_new_stamps_stop_a_robot_that_has_moved(rig):
    room = replace(scan(), ranges=np.linspace(3, 4, 201, dtype=np.float32))
    rig.set(SCAN, room, then=1)
    assert rig.wheels == DRIVING
    rig.set(POSE, PoseEstimate(1.2, 1.0, 0.0))
    assert (rig.wheels, rig.verdict.detail) == (STILL, "the scan is frozen")


def test_a_slow_lidar_may_lose_a_scan_and_a_quick_one_is_missed_sooner(rig):
    spin(rig, 0.2, 6)
    rig.runner.run(0.2)
    assert rig.wheels == DRIVING
    rig.runner.run(0.16)
    assert rig.wheels == STILL
    spin(rig, 0.08, 6)
    rig.runner.run(0.28)
    assert rig.wheels == STILL


def test_no_rate_however_slow_lets_the_robot_drive_blind_for_long(rig):
    for _ in range(5):
        spin(rig, 0.5, 2)
        rig.runner.run(0.1)
        assert rig.wheels == STILL


def test_the_braking_distance_grows_with_the_sweep_and_the_age_of_a_scan():
    def allowed(period, late=0.0):
        rig = Rig().pull_cord()
        rig.outside.values[VELOCITY] = Velocity(1.0, 0.0)
        return min(spin(rig, period, 8, (0.95, 0, 0.15), late=late)[-10:])

    assert 0.3 < allowed(0.2) < allowed(0.08)
    assert 0.2 < allowed(0.08, late=0.2) < allowed(0.08)


def test_empty_samples_do_not_free_the_road_but_echoes_from_behind_do(rig):
    post = (0.26, 0.0, 0.02)
    rig.set(SCAN, turn(post))
    rig.set(SCAN, turn(), then=0.7)
    assert rig.wheels == STILL
    rig.runner.run(0.2)
    assert rig.wheels == DRIVING
    rig.set(SCAN, turn(post, behind=3.0))
    lost = turn(post, behind=3.0).ranges.copy()
    lost[lost < 1] = math.nan
    rig.set(SCAN, replace(turn(), ranges=lost), then=0.4)
    assert rig.wheels == STILL
    rig.set(SCAN, turn(behind=3.0), then=0.041)
    assert rig.wheels == DRIVING


def test_a_thing_on_the_seam_of_a_turn_stops_a_robot_with_no_proximity_sensors():
    rig = Rig(Robot()).pull_cord()
    rig.outside.values[topics.PROXIMITY] = None
    rig.set(VELOCITY, Velocity(-0.3, 0.0), then=0.5)
    assert rig.wheels == (-0.3, -0.3)
    rig.set(SCAN, turn((-0.13, 0.0, 0.02)))
    assert rig.wheels == STILL


def test_each_of_several_lidars_is_needed_and_heeded():
    rear = topics.scan_topic("rear")
    rig = Rig(Robot(rangefinders={"rear": LidarMount(x=-0.05, heading_deg=180)})).pull_cord()
    assert (rig.wheels, rig.verdict.detail) == (STILL, "no fresh scan from rear")
    rig.set(rear, scan(ahead=0.06))
    assert rig.wheels == DRIVING
    rig.set(VELOCITY, Velocity(-0.3, 0.0))
    assert (rig.wheels, rig.verdict.cause) == (STILL, "obstacle")


@pytest.mark.parametrize("distance", [math.nan, -0.1, -math.inf])
def test_a_proximity_sensor_that_makes_no_sense_stops_the_robot(rig, distance):
    rig.set(topics.PROXIMITY, topics.Proximity(0, distance, 0, 0))
    assert rig.wheels == DRIVING, "the robot has no second sensor"
    rig.set(topics.PROXIMITY, topics.Proximity(distance, 0, 0, 0))
    assert (rig.wheels, rig.verdict.cause) == (STILL, "stale")


def test_each_of_many_proximity_sensors_is_needed_and_heeded():
    rig = Rig(Robot(proximity=(*[Mount(x=-0.075, heading_deg=180)] * 8, Mount(x=0.2)))).pull_cord()

    def report(indices, last=0.0):
        for _ in range(4):
            for index in indices:
                rig.send(topics.PROXIMITY_READING, ProximityReading(index, last * (index == 8)))
            rig.runner.run(0.1)
        return rig.wheels, rig.verdict.cause

    assert report(range(4, 9)) == (DRIVING, "none")
    assert report(range(4, 9), last=0.03) == (STILL, "obstacle")
    assert report((4, 5, 7, 8, -3, 99)) == (STILL, "stale")


MAST_ROBOT = Robot(rangefinder=LidarMount(mast_reach=0.22))


def test_the_robot_keeps_off_the_body_under_a_mast_and_may_leave_it():
    rig = Rig(MAST_ROBOT).pull_cord()
    rig.set(SCAN, turn((0.65, 0.0, 0.035)))
    assert 0 < rig.wheels[0] < 0.5
    for mast in ((0.49, 0.0), (0.35, 0.3), (0.4, 0.0)):
        rig.set(SCAN, turn((*mast, 0.035), behind=5.0))
        assert rig.wheels == STILL
    rig.set(VELOCITY, Velocity(-0.3, 0.0))
    assert rig.wheels == (-0.3, -0.3)


def test_people_and_beacons_at_the_border_are_no_masts():
    rig = Rig(MAST_ROBOT, table=Table(beacons=((1.2, -0.062),))).pull_cord()
    rig.set(POSE, PoseEstimate(1.0, 0.17, 0.0, 0.5))
    rig.set(SCAN, turn((0.5, -0.37, 0.17), (0.2, -0.232, 0.04)))
    assert rig.wheels == DRIVING
    rig.set(POSE, PoseEstimate(1.0, 0.5, 0.0, 0.5))
    assert rig.wheels[0] < 0.5, "on the table, they are"


def test_a_false_pose_that_puts_a_thing_off_the_table_does_not_hide_it():
    rig = Rig(MAST_ROBOT).pull_cord()
    rig.set(POSE, PoseEstimate(2.95, 1.0, 0.0))
    rig.set(SCAN, turn((0.24, 0.0, 0.035)))
    assert rig.wheels == STILL


def test_a_differential_robot_refuses_sideways_speed(rig):
    rig.set(VELOCITY, Velocity(0.3, 0.0, 0.1))
    assert rig.wheels == STILL
    assert "sideways" in rig.verdict.detail


def test_a_board_that_takes_a_velocity_gets_that_and_no_wheel_speeds():
    rig = Rig(replace(ROBOT, control="velocity")).pull_cord()
    rig.set(VELOCITY, Velocity(0.3, 1.0))
    assert astuple(rig.outside.latest(topics.BASE_VELOCITY)) == (0.3, 0.0, 1.0)
    assert rig.outside.latest(topics.WHEELS) is None
