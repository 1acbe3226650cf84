import math

import numpy as np
import pytest

from configs.sections import Robot
from planner.control.follower import Gains, follower_of
from planner.geometry import Pose, wrap
from planner.trajectory import Limits, Trajectory
from planner.trajectory.held_heading import HeldHeading
from planner.trajectory.segments import segments_of
from planner.trajectory.timing import split_at_stop
from tests.planner import holonomic
from tests.planner.holonomic import limits_of, random_drive, sampled
from tests.planner.trajectory.test_trajectory import distances_to_path

MECANUM = Robot(drive="mecanum")


def random_path(random):
    """Glides, slides, turns on the spot and straight drives, some of them tiny."""
    path = [Pose(*random.uniform(-3, 3, 3).tolist())]
    for _ in range(random.integers(1, 7)):
        step = random.uniform((-1, -1, -3), (1, 1, 3)) * random.choice([0, 0.01, 0.3, 1, 1], 3)
        path.append(path[-1].moved(*step.tolist()))
    return path


@pytest.mark.parametrize("seed", range(2))
def test_no_random_trajectory_breaks_a_limit_of_the_body_or_of_a_wheel(seed):
    random, shares = np.random.default_rng(seed), []
    for _ in range(20):
        path, (robot, limits) = random_path(random), random_drive(random)
        poses = sampled(Trajectory.along(path, limits))
        shares.append(holonomic.assert_within_limits(robot, limits, np.vstack([poses[:1], poses])))
        assert distances_to_path(poses[:, :2], path).max() <= limits.corner_deviation * 1.001
        for got, wanted in ((poses[0], path[0]), (poses[-1], path[-1])):
            assert math.dist(got[:2], wanted[:2]) + abs(wrap(got[2] - wanted[2])) < 1e-5
    assert max(shares) > 0.98, "the wheels' limit never mattered"


def test_the_robot_can_brake_along_its_trajectory_at_any_moment():
    random = np.random.default_rng(0)
    for _ in range(40):
        robot, limits = random_drive(random)
        trajectory = Trajectory.along(random_path(random), limits)
        for time in random.uniform(0, trajectory.duration, 4).tolist():
            segments, rate = trajectory.remaining(time)
            braking = Trajectory(split_at_stop(segments, limits, rate)[0], limits, rate)
            assert braking.duration <= trajectory.duration - time + 1e-3
            assert braking.at(0).speed == pytest.approx(trajectory.at(time).speed, abs=3e-3)
        holonomic.assert_within_limits(robot, limits, sampled(braking))


def test_a_mecanum_robot_is_slower_on_a_diagonal_where_two_wheels_do_all():
    limits = limits_of(Robot(drive="mecanum", max_wheel_speed=1.0, max_wheel_acceleration=9.0))
    for (x, y), top in (((9, 0), 1.0), ((0, 9), 1.0), ((9, 9), math.sqrt(0.5))):
        cruising = Trajectory.along([Pose(0, 0, 0), Pose(x, y, 0)], limits).at(4.0)
        assert math.hypot(cruising.speed, cruising.sideways) == pytest.approx(top, rel=0.011)


def test_a_turn_on_the_way_costs_next_to_no_time_and_a_corner_needs_no_stop():
    limits = limits_of(Robot(drive="omni4"))
    assert Trajectory.along([Pose(0, 0, 0), Pose(2, 0, 2)], limits).duration < 3.15
    corner = Trajectory.along([Pose(0, 0, 0), Pose(1, 0, 0), Pose(1, 1, 0)], limits)
    middle = corner.at(corner.duration / 2)
    assert min(middle.speed, middle.sideways) > 0.15
    assert np.all(sampled(corner)[:, 2] == 0)


def test_a_differential_robot_is_given_no_glide():
    path = [Pose(0, 0, 0), Pose(0, 1, 0)]
    with pytest.raises(ValueError, match="neither a straight line nor a turn"):
        Trajectory.along(path, Limits())
    with pytest.raises(ValueError, match="limits of its wheels"):
        Trajectory(segments_of(path, holonomic=True), Limits())


@pytest.mark.parametrize("beside", [1.0, 0.3, 0.05])
def test_a_robot_that_faces_a_point_looks_at_it_all_the_way(beside):
    path = HeldHeading(point=(1.0, beside)).line((0.0, 0.0), (2.5, 0.0))
    x, y, heading = sampled(Trajectory.along(path, limits_of(MECANUM))).T
    assert np.abs(y).max() < 1e-9
    assert np.degrees(np.abs(np.arctan2(beside - y, 1.0 - x) - heading)).max() < 3


def test_a_robot_that_passes_over_the_point_turns_round_there():
    path = HeldHeading(point=(1.0, 0.0)).line((0.0, 0.0), (2.0, 0.0))
    assert all(pose.x == pytest.approx(1.0) for pose in path[1:-1])
    assert abs(Trajectory.along(path, limits_of(MECANUM)).end.heading) == pytest.approx(math.pi)


@pytest.mark.parametrize("grip", [1.0, 0.85])
def test_the_follower_keeps_to_a_glide_with_wheels_that_lag_slip_and_saturate(grip):
    limits = limits_of(Robot(drive="mecanum", max_wheel_speed=0.8))
    trajectory = Trajectory.along([Pose(0, 0, 0), Pose(0.5, 3, 1.0), Pose(2, 3, 2.5)], limits)
    follower, step = follower_of(trajectory, Gains()), 0.02
    pose, velocity, errors, settling = Pose(0.01, -0.01, 0.02), np.zeros(3), [], 0
    while settling < 40:
        command = follower.twist(pose)
        assert max(map(abs, limits.wheels.kinematics.wheel_speeds(command))) <= 0.8 + 1e-9
        velocity += (command - velocity) * (1 - math.exp(-step / 0.05))
        pose = pose.moved(*(velocity * (1, grip, 1) * step).tolist())
        errors.append(math.hypot(*follower.error[:2]))
        follower.advance(step)
        settling += follower.finished
    assert max(errors) < 0.035
    assert errors[-1] < 0.001 and abs(follower.error.turn) < 0.002
