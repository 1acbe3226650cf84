import collections
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
import shapely

from planner import FootprintPlanner, Grid, HolonomicPlanner, Pose, Shape, collides
from planner.control.collision_checker import CollisionChecker
from planner.geometry import wrap
from planner.maps.glide_collision import glide_is_free
from planner.trajectory import Trajectory
from tests.planner import holonomic, oracle
from tests.planner.oracle import REFERENCE

TABLE = Grid.empty(3.0, 2.1, 0.025)
BLIND_BEHIND = [(-math.pi, -1.75), (1.75, math.pi)]
# Open to the south, and 300 mm wide: the robot is 275 mm long and 300 mm wide.
SLOT = TABLE.with_shapes([Shape.box(0.9, 1.4, 1.35, 2.1), Shape.box(1.65, 1.4, 2.1, 2.1)])
WALL = TABLE.with_shapes([Shape.box(1.3, 0, 1.7, 1.1)])


def swept(plan):
    return oracle.sweep(plan.poses, holonomic=True)


def check_ends(plan, start, goal, heading=None):
    assert plan.status == "ok"
    assert (plan.poses[0], plan.poses[-1][:2]) == (start, goal)
    assert heading in (None, plan.poses[-1].heading)


def planned(grid, *query, planner=None, **held):
    planner = planner or HolonomicPlanner(REFERENCE)
    plan = (planner.plan_holding if held else planner.plan)(grid, *query, **held)
    check_ends(plan, *query[:3])
    assert not oracle.overlaps(oracle.obstacles(grid), planner.footprint, swept(plan)).any()
    return plan


def dense_poses(trajectory):
    """No more than 4 mm or about a degree apart."""
    return [
        segment.pose_at(along)
        for segment in trajectory.segments
        for along in np.linspace(0, segment.extent, 2 + int(segment.extent / 0.004)).tolist()
    ] or [trajectory.end]


def free_pose(rng, grid, world, footprint):
    while True:
        pose = Pose(*oracle.random_pose(rng, grid))
        if not oracle.overlaps(world, footprint, pose)[0]:
            return pose


def campaign(seeds):
    """Ten cases a seed; and on each seed one that keeps a heading and one that faces a point."""
    outcomes = collections.Counter()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        footprint, grid = oracle.random_footprint(rng), oracle.random_grid(rng)
        margin, world = 0.005 * (seed % 2), oracle.obstacles(grid)
        planner, differential = (
            HolonomicPlanner(footprint, margin),
            FootprintPlanner(footprint, margin),
        )
        planner.avoid_directions(BLIND_BEHIND if seed % 3 == 0 else [])
        within_reach = shapely.buffer(world, 1.1 * footprint.radius, quad_segs=3)
        shapely.prepare(within_reach)
        for case in range(12):
            start, goal = (free_pose(rng, grid, world, footprint) for _ in range(2))
            query = (start, goal[:2], goal.heading if case % 2 else None)
            if case < 10:
                plan, other = planner.plan(grid, *query), differential.plan(grid, *query)
                assert plan.status == "ok" or plan.status == other.status, (seed, case)
                outcomes.update([plan.status, f"differential {other.status}"])
            else:
                point = oracle.random_pose(rng, grid)[:2]
                held = {"face": point} if case % 2 else {"keep_heading": goal.heading}
                plan = planner.plan_holding(grid, *query, **held)
                outcomes[f"{next(iter(held))} {plan.status}"] += 1
            if plan.status == "ok":
                check_ends(plan, *query)
                robot, limits = holonomic.random_drive(rng)
                checker = CollisionChecker(grid, footprint)
                trajectory = Trajectory.along(plan.poses, limits, checker.is_free)
                dense = np.vstack([swept(plan), dense_poses(trajectory)])
                near = dense[shapely.contains_xy(within_reach, dense[:, 0], dense[:, 1])]
                assert not oracle.overlaps(world, footprint, near).any(), (seed, case)
                poses = holonomic.sampled(trajectory)
                holonomic.assert_within_limits(robot, limits, np.vstack([poses[:1], poses]))
                outcomes["called blocked"] += (
                    checker.obstacle_distance(trajectory.segments) is not None
                )
    return outcomes


@pytest.mark.parametrize("count", [40, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.timeout(3600)
def test_random_paths_and_trajectories_are_free_and_all_that_differential_solves_is_solved(count):
    outcomes = campaign(range(count // 10))
    print(outcomes)
    assert outcomes["ok"] >= outcomes["differential ok"] > 0.85 * count
    assert min(outcomes["keep_heading ok"], outcomes["face ok"]) > 0.06 * count
    assert outcomes["called blocked"] <= 0.001 * count


def test_the_glide_test_is_safe_and_nearly_exact():
    rng, hits = np.random.default_rng(1), 0
    for _ in range(8):
        footprint, grid = oracle.random_footprint(rng), oracle.random_grid(rng)
        world = oracle.obstacles(grid)
        for case in range(12):
            start = free_pose(rng, grid, world, footprint)
            change = rng.uniform((-0.4, -0.4, -3), (0.4, 0.4, 3)) * (1, 1, case % 3 / 2)
            poses = np.linspace(start, start + change, 300)
            if glide_is_free(grid, footprint, start, tuple(change.tolist())):
                assert not oracle.overlaps(world, footprint, poses).any()
            else:
                hits += 1
                assert shapely.dwithin(world, oracle.bodies(footprint, poses), 0.002).any()
    assert 20 < hits < 76


def test_open_ground_takes_one_glide_and_a_free_heading_is_kept():
    start = Pose(0.5, 0.5, 0.3)
    assert planned(TABLE, start, (2.0, 1.5), -2.0).poses == [start, (2.0, 1.5, -2.0)]
    assert planned(TABLE, start, (0.5, 1.5)).poses == [start, (0.5, 1.5, 0.3)]
    assert planned(TABLE, start, (0.5, 0.5)).poses == [start, start]
    assert len(planned(TABLE, Pose(1, 1, 0), (2.0, 1.0), math.pi).poses) == 3


@pytest.mark.parametrize("margin", [0.0, 0.005])
def test_a_slot_is_entered_and_left_sideways(margin):
    outside, inside = Pose(0.5, 0.5, 2.0), Pose(1.437, 1.9, 0.0)
    for start, goal in ((outside, inside), (inside, outside)):
        query = (start, goal[:2], goal.heading)
        assert FootprintPlanner(REFERENCE, margin).plan(SLOT, *query).status == "no_path"
        poses = swept(planned(SLOT, *query, planner=HolonomicPlanner(REFERENCE, margin)))
        assert np.abs(poses[poses[:, 1] > 1.4, 2]).max() < 0.09


@pytest.mark.parametrize("degrees", [13, 45, 110, 200])
def test_a_slot_at_any_angle_is_entered_sideways(degrees):
    inside = Pose(1.5, 1.05, math.radians(degrees))
    walls = [(-0.3, -0.115, -0.35, 0.3), (0.24, 0.4, -0.35, 0.3), (-0.3, 0.4, 0.2, 0.3)]
    corners = [np.array([(a, c), (b, c), (b, d), (a, d)]) for a, b, c, d in walls]
    grid = TABLE.with_shapes([Shape(inside.place(each)) for each in corners])
    query = (Pose(0.4, 0.4, 0.0), inside[:2], inside.heading)
    planned(grid, *query)
    planned(grid, *query, keep_heading=inside.heading)


def test_a_bent_corridor_too_narrow_to_turn_in_is_passed_sideways_and_then_ahead():
    walls = [Shape.box(0, 0.35, 2.6, 2.1), Shape.box(2.975, 0, 3.0, 2.1)]
    query = (Pose(0.4, 0.11, math.pi / 2 + 0.01), (2.79, 1.8), math.pi / 2)
    assert FootprintPlanner(REFERENCE).plan(TABLE.with_shapes(walls), *query).status == "no_path"
    assert planned(TABLE.with_shapes(walls), *query).length < 4.2


def test_turning_is_spread_over_the_way_round_an_obstacle():
    plan = planned(WALL, Pose(0.5, 0.5, 0), (2.5, 0.5), 2.0)
    assert len(plan.poses) <= 7 and plan.length < 2.85
    assert all(a.distance_to(b.x, b.y) > 0.1 for a, b in itertools.pairwise(plan.poses))
    assert (
        shapely.distance(oracle.obstacles(WALL), oracle.bodies(REFERENCE, swept(plan))).min() > 0.02
    )


def test_a_robot_with_a_blind_side_turns_to_see_where_it_goes():
    rng, planner, lengths = np.random.default_rng(0), HolonomicPlanner(REFERENCE), np.zeros(2)
    planner.avoid_directions(BLIND_BEHIND)
    world = oracle.obstacles(WALL)
    for _ in range(30):
        start, goal = (free_pose(rng, WALL, world, REFERENCE) for _ in range(2))
        poses = swept(planner.plan(WALL, start, goal[:2], goal.heading))
        steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-1j * poses[1:, 2])
        lengths += np.abs(steps).sum(), np.abs(steps[np.abs(np.angle(steps)) > 1.75]).sum()
    assert lengths[1] < 0.06 * lengths[0]


def test_a_heading_is_kept_round_an_obstacle_between_two_turns():
    plan = planned(WALL, Pose(0.5, 0.5, 0), (2.5, 0.5), -2.0, keep_heading=1.0)
    for a, b in itertools.pairwise(plan.poses):
        assert a[:2] == b[:2] or a.heading == b.heading == pytest.approx(1.0)
    assert len(plan.poses) <= 10 and plan.length < 2.9


def test_a_point_is_faced_all_the_way_round_it():
    grid = TABLE.with_shapes([Shape.disc(1.5, 1.05, 0.2)])
    x, y, heading = swept(planned(grid, Pose(0.6, 1.05, 0), (2.4, 1.0), face=(1.5, 1.05))).T
    errors = [wrap(error) for error in np.arctan2(1.05 - y, 1.5 - x) - heading]
    assert np.degrees(np.abs(errors)).max() < 1


def test_a_robot_with_no_room_to_turn_to_the_held_heading_first_slides_out():
    plan = planned(TABLE, Pose(0.075, 1.0, 0.0), (2.0, 1.0), keep_heading=3.0)
    assert plan.poses[1].heading == 0 and 0.075 < plan.poses[1].x < 0.4
    assert plan.poses[-1].heading == pytest.approx(3.0)


def test_each_failure_has_its_name():
    planner, start = HolonomicPlanner(REFERENCE), Pose(0.5, 1, 0)
    grid = TABLE.with_shapes([Shape.box(1.4, 0, 1.6, 0.85), Shape.box(1.4, 1.2, 1.6, 2.1)])
    assert planner.plan(grid, Pose(1.3, 0.5, 0), (0.5, 1)).status == "start_blocked"
    assert planner.plan(grid, start, (1.35, 0.5)).status == "goal_blocked"
    assert planner.plan(grid, start, (3.1, 1)).status == "outside_map"
    assert planner.plan_holding(grid, start, (2.5, 1), keep_heading=0.0).status == "ok"
    assert planner.plan_holding(grid, start, (2.5, 1), keep_heading=0.8).status == "no_path"
    assert planner.plan_holding(grid, start, (1.3, 0.5), keep_heading=0.0).status == "goal_blocked"
    with pytest.raises(ValueError, match="finite"):
        planner.plan_holding(grid, start, (2.5, 1), face=(math.nan, 0.0))


def test_a_robot_whose_side_overlaps_a_wall_slides_out():
    start = Pose(1.0, 0.14, 0.0)
    first, last = HolonomicPlanner(REFERENCE).way_out(TABLE, TABLE, start)
    assert (first, last.heading) == (start, 0) and last.y > 0.15
    assert not collides(TABLE, REFERENCE, last)


@pytest.mark.slow
def test_a_differential_robot_loads_no_holonomic_kernel():
    script = """
import sys
from dragonbus.config import load_config
from bus import Lockstep
Lockstep(load_config("reference").specs()).run(0.1)
from planner.maps import glide_collision
print("planner.search.holonomic_planner" in sys.modules, glide_collision.glide_hits.signatures)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "False",
        "[]",
    ]
