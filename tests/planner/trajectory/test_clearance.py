"""Smoothed trajectories along real plans, judged by shapely and by differences of their poses."""

import numpy as np
import pytest

from planner.control.collision_checker import CollisionChecker
from planner.geometry import Pose
from planner.maps.grid import Grid, Shape
from planner.search.footprint_planner import FootprintPlanner
from planner.trajectory import Trajectory
from planner.trajectory.segments import Segment
from tests.planner import oracle
from tests.planner.trajectory.test_trajectory import assert_follows, random_limits

CASES_A_MAP = 25


def dense_poses(trajectory):
    """No more than 4 mm or about a degree apart."""
    return [
        segment.pose_at(along)
        for segment in trajectory.segments
        for along in np.linspace(0, segment.extent, count_for(segment))
    ] or [trajectory.end]


def count_for(segment):
    turn = abs(segment.spin) + abs(segment.length * segment.curvature_at(segment.extent / 2))
    return 2 + int(abs(segment.length) / 0.004 + turn / 0.017)


def sweep_cases(seeds):
    """Gives the numbers of trajectories and of rounded corners."""
    cases = corners = 0
    for seed in seeds:
        random, solved = np.random.default_rng(seed), 0
        grid, footprint = oracle.random_grid(random), oracle.random_footprint(random)
        world, planner = oracle.obstacles(grid), FootprintPlanner(footprint)
        while solved < CASES_A_MAP:
            start, goal = oracle.random_pose(random, grid), oracle.random_pose(random, grid)
            plan = planner.plan(grid, Pose(*start), goal[:2], goal[2] if solved % 2 else None)
            if plan.status == "ok":
                limits = random_limits(random)
                trajectory = Trajectory.along(
                    plan.poses, limits, CollisionChecker(grid, footprint).is_free
                )
                assert not oracle.overlaps(world, footprint, dense_poses(trajectory)).any(), seed
                assert_follows(trajectory, plan.poses, limits)
                corners += sum(bool(segment.sharpness) for segment in trajectory.segments) // 8
                solved += 1
        cases += solved
    return cases, corners


def test_smoothed_trajectories_touch_nothing_and_break_no_limit():
    cases, corners = sweep_cases(range(4))
    assert corners > cases / 2


@pytest.mark.slow
@pytest.mark.parametrize("part", range(10))
def test_ten_thousand_smoothed_trajectories(part):
    cases, corners = sweep_cases(range(40 * part, 40 * part + 40))
    assert cases == 1000 < 2 * corners


def test_an_obstacle_beside_or_behind_matters_only_to_a_turn_or_a_reverse():
    posts = [Shape([(1.01, 1.21)]), Shape([(0.51, 1.01)])]
    clearance = CollisionChecker(Grid.empty(3, 2, 0.025).with_shapes(posts), oracle.REFERENCE)
    start = Pose(1.0, 1.0, 0.0)
    assert clearance.obstacle_distance([Segment(start, 1.5)]) is None
    assert clearance.obstacle_distance([Segment(start, spin=1.0)]) == 0
    assert clearance.obstacle_distance([Segment(start, -0.8)]) == pytest.approx(0.4, abs=0.015)
