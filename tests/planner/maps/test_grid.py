import numpy as np
import pytest
import shapely

from planner.maps.grid import Grid, Shape
from tests.planner import oracle


def test_the_table_has_120_by_84_cells():
    grid = Grid.empty(3.0, 2.1, 0.025, origin=(-1.5, 0.0))
    assert (grid.columns, grid.rows) == (120, 84)
    assert grid.cell_at(-1.49, 0.03) == (0, 1)
    assert grid.centre_of(0, 1) == pytest.approx((-1.4875, 0.0375))
    assert grid.contains(1.49, 2.09)
    assert not grid.contains(1.51, 1.0)


def test_a_box_on_cell_borders_takes_no_more_cells_and_a_thin_wall_there_is_not_lost():
    grid = Grid.empty(1, 1, 0.025)
    assert grid.with_shapes([Shape.box(0.1, 0.3, 0.2, 0.35)]).blocked.sum() == 8
    assert grid.with_shapes([Shape([(0.5, -1), (0.5, 2)])]).blocked[:, 19:21].all()


@pytest.mark.parametrize("seed", range(40))
def test_shapes_round_outward_to_exactly_the_cells_that_they_reach(seed):
    rng = np.random.default_rng(seed)
    points = oracle.star(rng, 0.05, 0.5, rng.integers(4, 20)) + rng.uniform(-0.3, 0.9, 2)
    count, radius = rng.choice([1, 2, len(points)]), rng.choice([0, 0.07])
    grid = Grid.empty(1, 0.8, 0.04, origin=(-0.2, -0.1))
    drawn = grid.with_shapes([Shape(points[:count], radius)])
    rows, columns = np.indices(grid.blocked.shape)
    xs, ys = columns * 0.04 - 0.2, rows * 0.04 - 0.1
    kind = {1: shapely.MultiPoint, 2: shapely.LineString}.get(count, shapely.Polygon)
    gaps = shapely.distance(kind(points[:count]), shapely.box(xs, ys, xs + 0.04, ys + 0.04))
    assert (drawn.blocked == (gaps <= radius)).all()


def test_a_map_past_the_limit_is_refused_before_it_is_made():
    with pytest.raises(ValueError, match="too large"):
        Grid.empty(1e5, 1e5, 0.01)
