import math

import numpy as np
import pytest

from planner.control.follower import Follower, Gains
from planner.geometry import wrap
from planner.localization.odometry import along_arc
from planner.trajectory import Limits, Trajectory
from tests.planner.trajectory.test_trajectory import path_through, random_path

PERIOD = 0.02


def follow(path, start=None, lag=0.06, allowed=lambda time: math.inf):
    """Drives lagging wheels until 0.3 s after the end. Gives the last pose, errors and commands."""
    follower = Follower(Trajectory.along(path, Limits()), Gains())
    pose, velocity, errors, commands, extra = start or path[0], np.zeros(2), [], [], 15
    while extra:
        command = np.array(follower.steer(pose))
        share = min(1.0, allowed(len(errors) * PERIOD) / max(abs(command[0]), 1e-9))
        errors.append(follower.error)
        commands.append(command)
        for _ in range(4):
            velocity += (share * command - velocity) * (1 - math.exp(-PERIOD / 4 / lag))
            pose = along_arc(pose, *(velocity * PERIOD / 4).tolist())
        follower.advance(PERIOD, share)
        if share < 1:
            follower.catch_up(pose)
        extra -= follower.finished
    return pose, np.abs(errors), np.array(commands)


def assert_arrived(pose, goal):
    assert pose.distance_to(goal.x, goal.y) < 0.005
    assert abs(wrap(pose.heading - goal.heading)) < math.radians(1)


@pytest.mark.parametrize("lag", [0.03, 0.06, 0.09])
def test_it_tracks_and_arrives_although_the_wheels_lag(lag):
    random = np.random.default_rng(1)
    for _ in range(8):
        path = random_path(random)
        pose, errors, _ = follow(path, lag=lag)
        assert_arrived(pose, path[-1])
        assert errors[:, :2].max() < 0.02


@pytest.mark.parametrize("distance", [1.5, -1.5])
def test_it_returns_to_the_line(distance):
    path = path_through((0, distance))
    assert_arrived(follow(path, start=path[0].moved(0.03, 0.05, 0.2))[0], path[-1])


def test_the_reference_waits_for_a_robot_that_is_held_and_then_gathers_speed_gently():
    path = path_through((0, 2), (1, 1))
    pose, errors, commands = follow(path, allowed=lambda t: 0.0 if 1 < t < 4 else math.inf)
    assert errors[:, 0].max() < 0.02
    assert_arrived(pose, path[-1])
    assert commands[210, 0] < 0.35
