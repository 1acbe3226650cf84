import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.beams import Beams
from planner.geometry import Pose, wrap
from planner.localization.beacons import Beacons
from planner.localization.odometry import WheelPair, along_arc, counter_delta
from planner.localization.pose_filter import OdometryNoise, PoseFilter, distance_to_landmark
from planner.localization.walls import ScanPoints, Walls

PLACES = [(-0.06, 1.05), (3.06, -0.06), (3.06, 2.16)]
HERE = Pose(0.0, 0.0, 0.0)


def box(x, y, width, height):
    corners = [
        (x + i * width / 2, y + j * height / 2) for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    ]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


POSTS = [side for place in PLACES for side in box(*place, 0.08, 0.08)]
ROOM = box(2.5, 2.5, 5, 5)
FURNITURE = box(4.8, 2.5, 0.4, 2) + box(1, 4.2, 1, 0.8) + box(3, 1, 0.5, 0.5)


def scan(pose, sides, random, turn=0.0):
    """A 240 degree sweep, during which the robot turns by `turn` to end at `pose`."""
    angles = -2.09 + 0.00614 * np.arange(682)
    rays = np.exp(1j * (pose.heading + angles + np.linspace(-turn, 0, 682)))
    starts, ends = (np.array([complex(*s[i]) for s in sides])[:, None] for i in (0, 1))
    offsets, spans = starts - complex(*pose[:2]), ends - starts
    cross = (rays.conj() * spans).imag
    ranges, shares = (offsets.conj() * spans).imag / cross, (offsets.conj() * rays).imag / cross
    ranges = np.where((ranges > 0) & (shares >= 0) & (shares <= 1), ranges, np.inf).min(0)
    ranges = np.where(np.isinf(ranges), np.nan, ranges + random.normal(0, 0.01, 682))
    return Beams(-2.09, 0.00614, ranges.astype(np.float32), Pose(0, 0, -turn), HERE)


def assert_near(pose, truth, distance, degrees):
    assert pose.distance_to(truth.x, truth.y) < distance
    assert abs(wrap(pose.heading - truth.heading)) < math.radians(degrees)


def circle_with_unequal_wheels(truth, correct):
    estimate, blind = PoseFilter(truth, OdometryNoise()), truth
    for _ in range(100):
        truth = along_arc(truth, 0.06, 0.1)
        estimate.drive(0.0603, 0.102)
        blind = along_arc(blind, 0.0603, 0.102)
        correct(estimate, truth)
        assert_near(estimate.pose, truth, 0.02, 1)
    assert abs(wrap(blind.heading - truth.heading)) > math.radians(10)


@settings(derandomize=True, deadline=None)
@given(st.integers(-(2**31), 2**31 - 1), st.integers(-(2**30), 2**30))
def test_a_counter_may_wrap(before, advance):
    assert counter_delta(before, (before + advance) % 2**32, 2**32) == advance


def test_wheels_on_a_circle_come_back():
    wheels, pose = WheelPair(1e-5, 2e-5, 1 / math.pi), HERE
    for _ in range(200):
        pose = along_arc(pose, *wheels.motion(1000, 1000))
    assert_near(pose, HERE, 1e-9, 1e-9)


def test_beacons_hold_the_pose_among_bystanders_while_the_scan_is_bent_by_turning():
    random, beacons = np.random.default_rng(0), Beacons(PLACES, 0.08, 0.01)
    world = POSTS + box(3.4, 1.9, 0.1, 0.1) + box(1.5, 2.5, 0.1, 0.1) + box(2.6, 0.4, 0.3, 0.3)

    def correct(estimate, truth):
        beacons.correct(estimate, beacons.find_posts(scan(truth, world, random, turn=0.07)))

    circle_with_unequal_wheels(Pose(1.5, 0.4, 0.0), correct)


def test_two_beacons_give_the_pose_back_after_a_slip_but_not_from_afar():
    beacons, truth = Beacons(PLACES, 0.08, 0.01), Pose(1.0, 1.2, 0.2)
    posts = beacons.find_posts(scan(truth, POSTS, np.random.default_rng(0)))
    slipped = PoseFilter(truth.moved(0.2, -0.1, 0.5), OdometryNoise())
    assert beacons.correct(slipped, posts) == 0
    pose, count = beacons.relocate(slipped.pose, posts, 0.8)
    assert count == 2
    assert_near(pose, truth, 0.03, 1)
    assert beacons.relocate(slipped.pose, posts, 0.3) is None


def test_walls_hold_the_pose_in_a_furnished_room():
    random, walls = np.random.default_rng(0), Walls(ROOM, 0.01)

    def correct(estimate, truth):
        echoes = ScanPoints.of(scan(truth, ROOM + FURNITURE, random, turn=0.07))
        walls.correct(estimate, echoes)
        assert walls.relocate(estimate.pose, echoes, 0.8) is None

    circle_with_unequal_wheels(Pose(2.5, 2.0, 0.0), correct)


def test_walls_give_the_pose_back_after_a_slip():
    random, walls = np.random.default_rng(0), Walls(ROOM, 0.01)
    for _ in range(20):
        truth = Pose(*random.uniform((1.5, 1.6, -3), (3.5, 3.5, 3)))
        slipped = truth.moved(*random.uniform(-0.25, 0.25, 2), random.uniform(-0.5, 0.5))
        found = walls.relocate(slipped, ScanPoints.of(scan(truth, ROOM + FURNITURE, random)), 0.8)
        assert_near(found, truth, 0.03, 1)


def test_a_cupboard_that_fills_the_view_is_not_taken_for_the_wall():
    random, walls = np.random.default_rng(0), Walls(ROOM, 0.01)
    for _ in range(40):
        depth, away, y, heading = random.uniform((0.3, 0.25, 1.5, -0.4), (0.7, 1, 3.5, 0.4))
        cupboard = box(5 - depth / 2, 2.5, depth, random.uniform(2, 5))
        truth = Pose(5 - depth - away, y, heading)
        assert (
            walls.relocate(truth, ScanPoints.of(scan(truth, ROOM + cupboard, random)), 0.8) is None
        )


def test_a_scan_with_no_echo_changes_nothing():
    beams = Beams(-2.0, 0.01, np.full(400, np.nan, np.float32), HERE, HERE)
    estimate = PoseFilter(Pose(1, 1, 0), OdometryNoise())
    assert Beacons(PLACES, 0.08, 0.01).find_posts(beams) == []
    assert Walls(ROOM, 0.01).correct(estimate, ScanPoints.of(beams)) == 0
    assert estimate.pose == (1, 1, 0)


@pytest.mark.parametrize(("distance", "used"), [(2.02, True), (2.5, False), (math.nan, False)])
def test_an_outlying_distance_is_rejected(distance, used):
    estimate = PoseFilter(HERE, OdometryNoise())
    assert estimate.correct(distance_to_landmark(HERE, HERE, (2, 0), distance, 0.02**2)) == used
    assert estimate.pose.x == pytest.approx(-0.01 if used else 0)
