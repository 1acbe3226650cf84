"""Between the planner's grids and the settings and messages that describe them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from configs import sections
from planner.maps.grid import Grid, Shape
from planner.maps.raster import Cells
from services.topics import Map

__all__ = ["grid_of"]


def shape_of(shape: sections.Shape) -> Shape:
    """An outline that is flat or crosses itself becomes the rectangle round it."""
    if shape.circle:
        return Shape.disc(*shape.circle)
    corners = shape.corners()
    try:
        return Shape(corners)
    except ValueError:
        (left, bottom), (right, top) = np.min(corners, axis=0), np.max(corners, axis=0)
        if (right - left) * (top - bottom) < 1e-9:
            return Shape([(left, bottom), (right, top)])
        return Shape.box(left, bottom, right, top)


def table_grid(table: sections.Table, resolution: float) -> Grid:
    return Grid.empty(*table.size, resolution).with_shapes(map(shape_of, table.obstacles))


def runs_of(cells: Cells) -> NDArray[np.int32]:
    flat = cells.ravel()
    changes = np.empty(len(flat) + 1, np.bool_)
    changes[0], changes[-1] = flat[0], flat[-1]
    np.not_equal(flat[1:], flat[:-1], out=changes[1:-1])
    return changes.nonzero()[0].astype(np.int32)


def _cells_of(message: Map, runs: NDArray[np.int32]) -> Cells:
    bounds = np.concatenate(((0,), runs, (message.rows * message.columns,)))
    values = np.zeros(len(runs) + 1, np.bool_)
    values[1::2] = True
    return values.repeat(bounds[1:] - bounds[:-1]).reshape(message.rows, message.columns)


def grid_of(message: Map, avoid: Iterable[sections.Shape] = ()) -> Grid:
    """Returns a planner's `Grid` from a `Map` message, with the shapes in `avoid` blocked too."""
    return _grid_with(_cells_of(message, message.blocked), avoid, message.resolution)


def fixed_cells_of(message: Map) -> Cells:
    return _cells_of(message, message.fixed)


def solid_grid_of(message: Map, avoid: Iterable[sections.Shape] = ()) -> Grid:
    """Only what is known to be there: fixed obstacles, echoes and the shapes to `avoid`."""
    cells = fixed_cells_of(message)
    cells.put(message.seen, True)
    return _grid_with(cells, avoid, message.resolution)


def _grid_with(cells: Cells, shapes: Iterable[sections.Shape], resolution: float) -> Grid:
    for shape in shapes:
        shape_of(shape).paint(cells, 0.0, 0.0, 1 / resolution)
    return Grid(cells, resolution)
