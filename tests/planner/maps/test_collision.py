import math

import numpy as np
import pytest
import shapely

from planner.geometry import Pose
from planner.maps.collision import Footprint, collides, drive_is_free, first_collision, turn_is_free
from planner.maps.grid import Grid, Shape
from tests.planner import oracle
from tests.planner.oracle import REFERENCE

TABLE = Grid.empty(3.0, 2.1, 0.025)


@pytest.mark.parametrize("seed", range(20))
def test_a_pose_collides_exactly_when_shapely_says_so(seed):
    rng = np.random.default_rng(seed)
    grid, footprint = oracle.random_grid(rng), oracle.random_footprint(rng)
    poses = [oracle.random_pose(rng, grid) for _ in range(150)]
    gaps = shapely.distance(oracle.obstacles(grid), oracle.bodies(footprint, poses))
    for margin in (0.0, 0.013, 0.08):
        expected = [gap <= margin for gap in gaps]
        assert [collides(grid, footprint, Pose(*pose), margin) for pose in poses] == expected
        assert first_collision(grid, footprint, poses, margin) == expected.index(True)


@pytest.mark.parametrize("seed", range(8))
def test_drives_and_turns_agree_with_a_dense_sweep(seed):
    rng = np.random.default_rng(seed)
    grid, footprint = oracle.random_grid(rng), oracle.random_footprint(rng)
    world = oracle.obstacles(grid)
    for _ in range(30):
        pose = Pose(*oracle.random_pose(rng, grid))
        distance, angle = rng.uniform(-0.6, 0.6), rng.uniform(-3, 3)
        for free, end in (
            (drive_is_free(grid, footprint, pose, distance), (*pose.moved(distance)[:2], pose[2])),
            (turn_is_free(grid, footprint, pose, angle), pose.moved(0, turn=angle)),
        ):
            swept = oracle.bodies(footprint, oracle.sweep([pose, end]))
            assert shapely.dwithin(world, swept, 0 if free else 0.004).any() != free


def test_a_small_obstacle_wholly_under_the_robot_collides_and_one_in_its_fork_does_not():
    grid = TABLE.with_shapes([Shape([(1.11, 1.01)])])
    half = [(-0.1, 0.15), (0.2, 0.15), (0.2, 0.1), (0.0, 0.1)]
    fork = Footprint(half + [(x, -y) for x, y in reversed(half)])
    assert collides(grid, REFERENCE, Pose(1, 1, 0))
    assert not collides(grid, fork, Pose(1, 1, 0))


def test_flush_against_the_edge_is_free_and_beyond_it_is_not():
    assert first_collision(TABLE, REFERENCE, [(0.075, 0.15, 0)]) is None
    assert first_collision(TABLE, REFERENCE, np.empty((0, 3))) is None
    for pose in [(0.0749, 1, 0), (1, 1.951, 0), (-50, 1, 0), (1e300, 1, 0), (1, -1e300, 0)]:
        assert collides(TABLE, REFERENCE, Pose(*pose))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_pose_that_is_no_number_collides(bad):
    for pose in [(bad, 1, 0), (1, bad, 0), (1, 1, bad)]:
        assert collides(TABLE, REFERENCE, Pose(*pose))


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([(0, 0), (1, 0)], "three corners"),
        ([(0, 0), (1, 1), (2, 2)], "three corners"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], "cross"),
        ([(0, 0), (1, 0), (math.nan, 1)], "finite"),
    ],
)
def test_a_footprint_that_is_no_polygon_is_refused(points, cause):
    with pytest.raises(ValueError, match=cause):
        Footprint(points)
