"""The map as a grid of free and blocked cells, and the shapes that are drawn on it."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planner.geometry import Point
from planner.maps.polygon import convex_pieces, finite_points, simple_ring
from planner.maps.raster import Cells, paint

Bits = NDArray[np.uint64]

MAX_CELLS = 4096 * 4096
MAX_SIDE = 16384
TOUCH_MARGIN = 1e-6
"""A margin, in metres, that only tells touching from not touching."""


def check_size(columns: int, rows: int) -> None:
    """Refuse a map that is empty or too large, before any memory goes to it."""
    if columns < 1 or rows < 1:
        raise ValueError(f"a map of {columns} x {rows} cells is empty")
    if columns * rows > MAX_CELLS or max(columns, rows) > MAX_SIDE:
        raise ValueError(
            f"a map of {columns} x {rows} cells is too large: the limit is {MAX_CELLS:,} cells "
            f"(4096 x 4096) and {MAX_SIDE:,} a side; crop it or use larger cells"
        )


def pack(cells: Cells) -> Bits:
    """Each row of cells as whole words of bits, the first cell in the lowest bit."""
    rows, columns = cells.shape
    words = -(-columns // 64)
    padded = np.zeros((rows, 64 * words), np.bool_)
    padded[:, :columns] = cells
    return np.ndarray((rows, words), np.uint64, np.packbits(padded, bitorder="little"))


class Shape:
    """An obstacle: a polygon (convex or not), a line or a point, grown by `radius`. In metres."""

    def __init__(self, points: Iterable[Sequence[float]], radius: float = 0.0) -> None:
        self.points = finite_points(points)
        if not self.points:
            raise ValueError("a shape needs at least one point")
        if not 0 <= radius < math.inf:
            raise ValueError(f"a shape's radius must be zero or more, not {radius}")
        if len(self.points) > 2:
            self.points = simple_ring(self.points)
            pieces = convex_pieces(self.points)
        else:
            pieces, radius = [self.points], max(radius, TOUCH_MARGIN)
        self.radius = float(radius)
        self.corners = np.array([corner for piece in pieces for corner in piece])
        self.starts = np.array([0, *itertools.accumulate(map(len, pieces))], np.int64)

    @staticmethod
    def box(left: float, bottom: float, right: float, top: float) -> "Shape":
        """Returns a rectangle from x = `left` to `right` and y = `bottom` to `top`, in metres."""
        return Shape([(left, bottom), (right, bottom), (right, top), (left, top)])

    @staticmethod
    def disc(x: float, y: float, radius: float) -> "Shape":
        """Returns a disc with its centre at (x, y), in metres."""
        return Shape([(x, y)], radius)

    def paint(self, cells: Cells, x: float, y: float, scale: float, margin: float = 0.0) -> None:
        """Set the cells under the shape, with its origin at (x, y) and `scale` cells a metre."""
        grown = float((self.radius + margin) * scale)
        paint(cells, self.corners, self.starts, float(x), float(y), 0.0, float(scale), 0.0, grown)


class Grid:
    """An occupancy grid, which cannot be changed. `blocked[row, column]` has row 0 at the lowest y.

    `origin` is the lower left corner of cell (0, 0), and `resolution` a cell's side, in metres.
    """

    def __init__(self, blocked: Cells, resolution: float, origin: Point = (0.0, 0.0)) -> None:
        self.rows: int = blocked.shape[0]
        self.columns: int = blocked.shape[1]
        check_size(self.columns, self.rows)
        _check_resolution(resolution)
        self.blocked: Cells = np.array(blocked, dtype=np.bool_, order="C")
        self.blocked.flags.writeable = False
        self.resolution = float(resolution)
        self.origin = (float(origin[0]), float(origin[1]))

    @staticmethod
    def empty(width: float, height: float, resolution: float, origin: Point = (0.0, 0.0)) -> "Grid":
        """Returns a free grid, `width` by `height` metres. Only whole cells are included."""
        _check_resolution(resolution)
        columns, rows = (math.floor(side / resolution + 1e-6) for side in (width, height))
        check_size(columns, rows)
        return Grid(np.zeros((rows, columns), np.bool_), resolution, origin)

    def with_cells(self, blocked: Cells) -> "Grid":
        """Returns a grid of the same area in which the cells of `blocked` are blocked instead."""
        return Grid(blocked, self.resolution, self.origin)

    def with_shapes(self, shapes: Iterable[Shape], margin: float = 0.0) -> "Grid":
        """Returns a copy that also blocks each cell that a shape, grown by `margin`, overlaps."""
        cells = self.blocked.copy()
        for shape in shapes:
            shape.paint(cells, *self.in_cells(0.0, 0.0), 1 / self.resolution, margin)
        return self.with_cells(cells)

    @cached_property
    def bits(self) -> Bits:
        return pack(self.blocked)

    def in_cells(self, x: float, y: float) -> Point:
        """A point's distances from the origin, in cells."""
        return (x - self.origin[0]) / self.resolution, (y - self.origin[1]) / self.resolution

    def contains(self, x: float, y: float) -> bool:
        """Whether the point (x, y), in metres, is on the grid."""
        column, row = self.in_cells(x, y)
        return 0 <= column < self.columns and 0 <= row < self.rows

    def cell_at(self, x: float, y: float) -> tuple[int, int]:
        """Returns the column and the row of the point (x, y), in metres."""
        column, row = self.in_cells(x, y)
        return math.floor(column), math.floor(row)

    def centre_of(self, column: int, row: int) -> Point:
        """Returns the centre of a cell as (x, y), in metres."""
        return (
            self.origin[0] + (column + 0.5) * self.resolution,
            self.origin[1] + (row + 0.5) * self.resolution,
        )


def _check_resolution(resolution: float) -> None:
    if not 0 < resolution < math.inf:
        raise ValueError(f"a map's resolution must be above zero, not {resolution}")
