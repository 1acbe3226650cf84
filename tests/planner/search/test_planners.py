import collections
import math

import numpy as np
import pytest
import shapely

from planner import Footprint, FootprintPlanner, Grid, PointPlanner, Pose, Shape, collides
from planner.search.mask_layers import MaskLayers, blank_mask
from tests.planner import oracle
from tests.planner.oracle import REFERENCE

TABLE = Grid.empty(3.0, 2.1, 0.025)
EITHER = pytest.mark.parametrize("kind", [FootprintPlanner, PointPlanner])


def check(world, footprint, plan, start, goal, heading=None):
    assert plan.status == "ok"
    assert plan.poses[0] == start
    assert plan.poses[-1][:2] == goal
    assert heading in (None, plan.poses[-1].heading)
    assert not oracle.overlaps(world, footprint, oracle.sweep(plan.poses)).any()


def planned(grid, start, goal, heading=None, planner=None):
    planner = planner or FootprintPlanner(REFERENCE)
    plan = planner.plan(grid, start, goal, heading)
    check(oracle.obstacles(grid), planner.footprint, plan, start, goal, heading)
    return plan


def gap_to_obstacles(grid, poses):
    swept = oracle.bodies(REFERENCE, oracle.sweep(poses))
    return shapely.distance(oracle.obstacles(grid), swept).min()


def campaign(seeds):
    """Ten cases a seed. A planner is reused over two maps, as its service reuses it."""
    outcomes = collections.Counter()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        footprint = oracle.random_footprint(rng)
        planners = FootprintPlanner(footprint), PointPlanner(footprint)
        first = oracle.random_grid(rng)
        moved = first.with_cells(np.roll(first.blocked, rng.integers(1, 30), axis=1))
        for grid in (first, moved):
            world = oracle.obstacles(grid)
            for case in range(5):
                ends = []
                while len(ends) < 2:
                    pose = Pose(*oracle.random_pose(rng, grid))
                    ends += [] if oracle.overlaps(world, footprint, pose)[0] else [pose]
                query = (ends[0], ends[1][:2], ends[1].heading if case % 2 else None)
                shaped, point = (planner.plan(grid, *query) for planner in planners)
                for plan in (shaped, point):
                    if plan.status == "ok":
                        check(world, footprint, plan, *query)
                assert shaped.status in ("ok", "no_path"), (seed, case)
                assert shaped.status == "ok" or point.status != "ok", (seed, case)
                outcomes.update([f"footprint {shaped.status}", f"point {point.status}"])
    return outcomes


@pytest.mark.parametrize("count", [200, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.timeout(3600)
def test_random_paths_are_free_and_shape_solves_all_that_a_point_does(count):
    outcomes = campaign(range(count // 10))
    print(outcomes)
    assert outcomes["footprint ok"] > 0.95 * count
    assert outcomes["point ok"] > 0.3 * count


def test_shape_passes_a_gap_that_is_closed_to_a_point():
    grid = TABLE.with_shapes([Shape.box(1.4, 0, 1.6, 0.875), Shape.box(1.4, 1.2, 1.6, 2.1)])
    start, goal = Pose(0.5, 0.5, 2.0), (2.5, 1.7)
    assert PointPlanner(REFERENCE).plan(grid, start, goal).status == "no_path"
    planned(grid, start, goal)
    assert FootprintPlanner(REFERENCE, margin=0.02).plan(grid, start, goal).status == "no_path"


def test_the_robot_backs_out_of_a_dead_end_in_which_it_stands_askew():
    walls = [Shape.box(0, 0, 1.2, 0.85), Shape.box(0, 1.2, 1.2, 2.1)]
    plan = planned(TABLE.with_shapes(walls), Pose(0.3, 1.03, math.pi - 0.05), (2.5, 0.4))
    drives = [a.local(b.x, b.y)[0] for a, b in zip(plan.poses, plan.poses[1:], strict=False)]
    assert sum(drive for drive in drives if drive < 0) < -0.9
    assert drives[-1] > 0


def test_a_dead_end_is_entered_backward_if_the_goal_faces_out():
    walls = [Shape.box(0, 0, 1.2, 0.85), Shape.box(0, 1.2, 1.2, 2.1)]
    planned(TABLE.with_shapes(walls), Pose(2.5, 0.4, 1.0), (0.3, 1.02), 0.0)


@pytest.mark.parametrize("gap", [0.001, 0.004, 0.02])
@pytest.mark.parametrize("degrees", [0, 7, 45, 90, 130, 180, 275])
def test_a_pose_next_to_a_wall_is_left_and_reached(gap, degrees):
    heading = math.radians(degrees)
    lowest = Pose(0, 0, heading).place(REFERENCE.points)[:, 1].min()
    tight, open_ = Pose(1.003, gap - lowest, heading), Pose(2.0, 1.5, 1.0)
    planner = FootprintPlanner(REFERENCE, margin=0.005)
    planned(TABLE, tight, open_[:2], open_.heading, planner)
    planned(TABLE, open_, tight[:2], heading, planner)


def test_a_robot_flush_against_a_wall_drives_off():
    planned(TABLE, Pose(0.075, 0.5, 0.0), (2.0, 1.5))
    planned(TABLE, Pose(0.5, 0.15, 0.0), (2.0, 0.15), 0.0)


def test_a_turn_goes_the_long_way_round_if_the_short_one_is_blocked():
    long_nose = Footprint([(-0.03, -0.03), (0.4, -0.03), (0.4, 0.03), (-0.03, 0.03)])
    grid = TABLE.with_shapes([Shape([(1.71, 1.21)])])
    plan = planned(grid, Pose(1.5, 1, 0), (1.5, 1), 1.5, FootprintPlanner(long_nose))
    assert plan.length == 0
    assert plan.poses[1].heading < 0


def test_a_fork_goes_round_a_post_that_its_hull_would_hit():
    half = [(-0.1, 0.15), (0.25, 0.15), (0.25, 0.1), (0.0, 0.1)]
    fork = FootprintPlanner(Footprint(half + [(x, -y) for x, y in reversed(half)]))
    planned(TABLE.with_shapes([Shape.disc(2.0, 1.0, 0.03)]), Pose(0.5, 1.7, 0), (1.9, 1), 0, fork)


def test_clearance_is_kept_where_it_is_cheap_and_the_path_is_taut():
    grid = TABLE.with_shapes([Shape.box(1.3, 0, 1.7, 1.1)])
    start, goal = Pose(0.5, 0.5, 0), (2.5, 0.5)
    roomy = planned(grid, start, goal)
    bare = planned(grid, start, goal, planner=FootprintPlanner(REFERENCE, clearance=0))
    assert gap_to_obstacles(grid, bare.poses) < 0.03
    assert gap_to_obstacles(grid, roomy.poses) > 0.055
    assert roomy.length < 1.15 * (2 * math.hypot(0.8, 0.75) + 0.4)
    assert len(roomy.poses) <= 11


@EITHER
def test_start_equal_to_goal_succeeds(kind):
    plan = planned(TABLE, Pose(1, 1, 7.0), (1, 1), planner=kind(REFERENCE))
    assert plan.poses == [(1, 1, 7.0)] * 2
    planned(TABLE, Pose(1, 1, 0), (1, 1), math.pi, kind(REFERENCE))


@EITHER
def test_each_failure_has_its_name(kind):
    grid, planner, start = (
        TABLE.with_shapes([Shape.box(1.4, 0, 1.6, 2.1)]),
        kind(REFERENCE),
        Pose(0.5, 1, 0),
    )
    assert planner.plan(grid, Pose(1.3, 1, 0), (0.5, 1)).status == "start_blocked"
    assert planner.plan(grid, start, (1.35, 1)).status == "goal_blocked"
    assert planner.plan(grid, start, (1.3, 1), 0.0).status == "goal_blocked"
    assert planner.plan(grid, start, (2.0, 1), 0.0, stretch=0.5).status == "goal_blocked"
    assert planner.plan(grid, start, (2.5, 1)).status == "no_path"
    assert planner.plan(grid, start, (3.1, 1)).status == "outside_map"
    assert planner.plan(grid, Pose(-0.1, 1, 0), (0.5, 1)).status == "outside_map"


def test_a_goal_with_no_heading_is_free_if_any_heading_fits():
    assert collides(TABLE, REFERENCE, Pose(2.9, 1.0, 0.0))
    planned(TABLE, Pose(0.5, 1, 0), (2.9, 1.0))


def test_a_negative_stretch_arrives_backward():
    plan = FootprintPlanner(REFERENCE).plan(TABLE, Pose(2, 1.5, 0), (0.1, 1.0), 0.0, -0.3)
    assert plan.poses[-2:] == [(0.4, 1.0, 0.0), (0.1, 1.0, 0.0)]


def test_a_long_maze_is_solved():
    walls = [Shape.box(x, (x % 2) * 0.9, x + 0.1, 5.1 + (x % 2) * 0.9) for x in range(1, 40)]
    grid = Grid.empty(40, 6, 0.05).with_shapes(walls)
    assert planned(grid, Pose(0.5, 5.5, 0), (39.5, 5.5)).length > 39 * 4.2


def test_a_queue_that_fills_up_is_enlarged_and_gives_the_same_plan():
    grid, query = TABLE.with_shapes([Shape.box(1.3, 0, 1.7, 1.4)]), (Pose(0.5, 0.5, 0), (2.5, 0.5))
    planner = FootprintPlanner(REFERENCE)
    lattice = planner.prepare(grid)
    small = lattice._entries = lattice._entries[: len(lattice._joins) + 50]
    assert planned(grid, *query, planner=planner) == planned(grid, *query)
    assert len(lattice._entries) > len(small)


def test_a_footprint_in_millimetres_is_refused():
    with pytest.raises(ValueError, match="in metres"):
        FootprintPlanner(Footprint(REFERENCE.points * 1000)).prepare(TABLE)


@pytest.mark.parametrize("seed", range(12))
def test_layers_follow_small_changes_exactly(seed):
    rng = np.random.default_rng(seed)
    columns, rows = rng.integers(1, 150, 2).tolist()
    mask = blank_mask(rng.integers(0, 40))
    mask |= rng.random(mask.shape) < 6 / mask.size
    mask[len(mask) // 2, 1 : rng.integers(2, len(mask))] = True
    masks = [mask, np.flip(mask), mask.T]
    layers = MaskLayers(masks, columns, rows)
    cells, border = np.zeros((rows, columns), bool), len(mask) // 2
    for _ in range(8):
        cells[rng.integers(rows), rng.integers(columns)] ^= True
        layers.update(Grid(cells, 1.0))
        framed = np.pad(cells, border, constant_values=True)
        for layer, each in enumerate(masks):
            shifted = [framed[y : y + rows, x : x + columns] for y, x in np.argwhere(each)]
            assert (layers.cells(layer) == np.any(shifted, axis=0)).all()
