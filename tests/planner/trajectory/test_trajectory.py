import math

import numpy as np
import pytest

from planner.geometry import Pose, wrap
from planner.trajectory import Limits, Trajectory
from planner.trajectory.segments import Segment, round_corners, segments_of
from planner.trajectory.timing import TooFastError, split_at_stop

SLACK = 1.001


def path_through(*moves, start=Pose(0.0, 0.0, 0.0)):  # noqa: B008
    """Moves are pairs of a turn and a distance."""
    path = [start]
    for turn, distance in moves:
        path.append(path[-1].moved(0, 0, turn))
        path.append(path[-1].moved(distance))
    return path


def random_path(random):
    moves = [
        (
            random.uniform(-3.1, 3.1) * random.choice([0, 0.01, 0.3, 1, 1]),
            random.uniform(0, 1.5) * random.choice([0, 0.01, 0.2, 1, 1, 1, -1]),
        )
        for _ in range(random.integers(1, 7))
    ]
    return path_through(*moves, start=Pose(*random.uniform(-3, 3, 3)))


def random_limits(random):
    return Limits(*random.uniform((0.1, 0.5, 0.3, 1, 0.2, 0.005), (1.5, 5, 3, 12, 3, 0.2)))


def sampled(trajectory, step=0.01):
    times = np.arange(0, trajectory.duration + 3 * step, step)
    return np.array([trajectory.at(time).pose for time in times])


def distances_to_path(points, path):
    corners = np.array(path)[:, :2]
    starts, edges = corners[:-1], np.diff(corners, axis=0)
    offsets = points[:, None, :] - starts
    share = np.clip((offsets * edges).sum(2) / np.maximum((edges**2).sum(1), 1e-18), 0, 1)
    return np.linalg.norm(offsets - share[..., None] * edges, axis=2).min(1)


def assert_within_limits(poses, limits, step=0.01):
    """Judges by differences of poses alone, not by what the trajectory says of its own speed."""
    headings = np.unwrap(poses[:, 2])
    middle = (headings[1:] + headings[:-1]) / 2
    dx, dy = np.diff(poses[:, :2], axis=0).T
    speed = (dx * np.cos(middle) + dy * np.sin(middle)) / step
    turn_rate = np.diff(headings) / step
    assert np.abs(dy * np.cos(middle) - dx * np.sin(middle)).max() < 2e-5, "slides sideways"
    assert np.abs(speed).max() <= limits.speed * SLACK
    assert np.abs(turn_rate).max() <= limits.angular_speed * SLACK
    assert np.abs(np.diff(speed)).max() / step <= limits.acceleration * SLACK + 0.01
    assert np.abs(np.diff(turn_rate)).max() / step <= limits.angular_acceleration * SLACK + 0.01
    assert np.abs(speed * turn_rate).max() <= limits.centripetal_acceleration * SLACK


def assert_follows(trajectory, path, limits):
    poses = sampled(trajectory)
    assert_within_limits(np.vstack([poses[:1], poses]), limits)
    assert distances_to_path(poses[:, :2], path).max() <= limits.corner_deviation * SLACK
    for got, wanted in ((poses[0], path[0]), (poses[-1], path[-1])):
        assert math.dist(got[:2], wanted[:2]) < 1e-5
        assert abs(wrap(got[2] - wanted[2])) < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_no_random_trajectory_breaks_a_limit(seed):
    random = np.random.default_rng(seed)
    for _ in range(40):
        path, limits = random_path(random), random_limits(random)
        assert_follows(Trajectory.along(path, limits), path, limits)


def test_a_line_takes_the_time_of_a_trapezoid():
    assert Trajectory.along(path_through((0, -3.0)), Limits()).duration == pytest.approx(4.0)


def test_a_path_of_one_pose_takes_no_time():
    trajectory = Trajectory.along([Pose(1, 2, 3)], Limits())
    assert trajectory.duration == 0
    assert trajectory.at(0).pose == (1, 2, 3)


def test_a_corner_has_continuous_curvature_and_uses_its_deviation():
    path = path_through((0, 1), (math.pi / 2, 1))
    trajectory = Trajectory.along(path, Limits())
    states = [trajectory.at(time) for time in np.arange(0.3, trajectory.duration - 0.3, 0.001)]
    assert min(state.speed for state in states) > 0.25
    assert np.abs(np.diff([state.turn_rate / state.speed for state in states])).max() < 0.05
    assert min(state.pose.distance_to(1, 0) for state in states) == pytest.approx(0.05, abs=1e-4)


def test_a_refused_corner_shrinks_and_at_last_becomes_a_spin():
    path = path_through((0, 1), (math.pi / 2, 1))
    tight = Trajectory.along(
        path, Limits(), lambda p: distances_to_path(p[:, :2], path).max() < 0.01
    )
    assert 0.002 < distances_to_path(sampled(tight)[:, :2], path).max() < 0.01
    refused = Trajectory.along(path, Limits(), lambda poses: False)
    assert [segment.spin for segment in refused.segments] == pytest.approx([0, math.pi / 2, 0])


def test_a_chain_of_turns_keeps_its_direction():
    (spin,) = segments_of(path_through(*[(math.pi / 4, 0)] * 6))
    assert spin.spin == pytest.approx(1.5 * math.pi)


def test_any_trajectory_can_be_cut_short_and_continued_within_the_limits():
    random = np.random.default_rng(7)
    for _ in range(150):
        limits = random_limits(random)
        first = Trajectory.along(random_path(random), limits)
        steps = int(random.uniform(0, first.duration) / 0.01)
        segments, rate = first.remaining(steps * 0.01)
        braking, _ = split_at_stop(segments, limits, rate)
        onward = segments_of(path_through((0, 0.3), (1.0, 0.5), start=braking[-1].end))
        second = Trajectory(braking + round_corners(onward, 0.05), limits, rate)
        assert_within_limits(np.vstack([sampled(first)[:steps], sampled(second)]), limits)


def test_bad_input_is_refused():
    with pytest.raises(TooFastError):
        Trajectory([Segment(Pose(0, 0, 0), 0.1)], Limits(), 1.0)
    with pytest.raises(ValueError, match="neither"):
        segments_of([Pose(0, 0, 0), Pose(1, 1, 0)])
    with pytest.raises(ValueError, match="angular_speed"):
        Limits(angular_speed=math.nan)
