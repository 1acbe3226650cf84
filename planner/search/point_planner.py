"""A* for a point, among obstacles grown by the circle that the robot sweeps."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.geometry import FloatArray, Point, Pose
from planner.maps.collision import Footprint
from planner.maps.grid import Grid, Shape
from planner.maps.raster import Cells
from planner.search.heap import FULL, pop, push
from planner.search.mask_layers import Layers, MaskLayers, blank_mask, is_set
from planner.search.plans import PathPlanner, Plan, Status, plan_through

Cell = tuple[int, int]
_DIAGONAL = math.sqrt(2)


@kernel
def _search(
    blocked: Layers,
    stride: int,
    first: int,
    start: int,
    goal: int,
    cost: FloatArray,
    came_by: NDArray[np.int32],
    closed: Cells,
    heap: FloatArray,
) -> int:
    """1 if there is a way, else 0 or FULL.

    Cells are bit indices. A cost is valid only where `came_by` is set.
    """
    goal_row, goal_column = divmod(goal - first, stride)
    cost[start], came_by[start] = 0.0, start
    heap[0, 0], heap[0, 1], waiting = 0.0, start, 1
    while waiting:
        if waiting + 8 >= len(heap):
            return FULL
        waiting = pop(heap, waiting)
        cell = int(heap[-1, 1])
        if closed[cell]:
            continue
        closed[cell] = True
        if cell == goal:
            return 1
        row, column = divmod(cell - first, stride)
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                to = cell + dy * stride + dx
                if closed[to] or is_set(blocked, 0, to):
                    continue
                if is_set(blocked, 0, cell + dx) or is_set(blocked, 0, to - dx):
                    continue
                reached = cost[cell] + (_DIAGONAL if dx and dy else 1.0)
                if came_by[to] == 0 or reached < cost[to]:
                    cost[to], came_by[to] = reached, cell
                    across, up = abs(column + dx - goal_column), abs(row + dy - goal_row)
                    left = max(across, up) + (_DIAGONAL - 1) * min(across, up)
                    # Of equal estimates, the one nearer to the goal goes first.
                    heap[-1, 0], heap[-1, 1] = reached + left * (1 + 1e-10), to
                    waiting = push(heap, waiting)
    return 0


def corners_of(way: list[Cell]) -> list[Cell]:
    """The ends of a way of neighbouring cells, and the cells at which it bends."""
    steps = [(x - from_x, y - from_y) for (from_x, from_y), (x, y) in itertools.pairwise(way)]
    return [cell for i, cell in enumerate(way) if i in (0, len(steps)) or steps[i - 1] != steps[i]]


class CellSearch:
    """Shortest ways over 8 neighbours that cut no corner, on maps of one size.

    A cell is closed if any point of it is within `radius` cells of an obstacle or the map's edge.
    """

    def __init__(self, columns: int, rows: int, radius: float = 0.0) -> None:
        mask = blank_mask(radius)
        Shape.box(0, 0, 1, 1).paint(mask, len(mask) // 2, len(mask) // 2, 1.0, radius)
        self.layers = MaskLayers([mask], columns, rows)
        size = self.layers.size
        self._cost = np.empty(size)
        self._came_by = np.zeros(size, np.int32)
        self._closed = np.zeros(size, np.bool_)
        self._heap = np.empty((1024, 2))

    def search(self, grid: Grid, start: Cell, goal: Cell) -> tuple[Status, list[Cell]]:
        """The column and row of every cell on the way."""
        if not all(0 <= x < grid.columns and 0 <= y < grid.rows for x, y in (start, goal)):
            return "outside_map", []
        layers = self.layers
        layers.update(grid)
        self._came_by.fill(0)
        self._closed.fill(False)
        source, target = (layers.first + y * layers.stride + x for x, y in (start, goal))
        if is_set(layers.blocked, 0, source):
            return "start_blocked", []
        if is_set(layers.blocked, 0, target):
            return "goal_blocked", []
        task = (layers.blocked, layers.stride, layers.first, source, target)
        found = _search(*task, self._cost, self._came_by, self._closed, self._heap)
        if found == FULL:
            self._heap = np.empty((4 * len(self._heap), 2))
            return self.search(grid, start, goal)
        if not found:
            return "no_path", []
        way = [target]
        while way[-1] != source:
            way.append(self._came_by.item(way[-1]))
        cells = (divmod(index - layers.first, layers.stride) for index in reversed(way))
        return "ok", [(column, row) for row, column in cells]

    def expanded(self) -> Cells:
        return self.layers.on_map(self._closed)


class PointPlanner(PathPlanner):
    """Plans for the circle that the robot sweeps when it turns, grown by `margin` metres.

    Its paths are safe at any heading, but it misses narrow gaps that the robot would fit through.
    """

    def __init__(self, footprint: Footprint, margin: float = 0.0) -> None:
        super().__init__(footprint)
        self.margin = margin
        self._search: CellSearch | None = None
        self._made_for = (0, 0, 0.0)

    def prepare(self, grid: Grid) -> CellSearch:
        if self._search is None or self._made_for != (grid.columns, grid.rows, grid.resolution):
            radius = (self.footprint.radius + self.margin) / grid.resolution
            self._search = CellSearch(grid.columns, grid.rows, radius)
            self._made_for = (grid.columns, grid.rows, grid.resolution)
        return self._search

    def _plan(self, grid: Grid, start: Pose, goal: Point, heading: float | None) -> Plan:
        ends = grid.cell_at(start.x, start.y), grid.cell_at(*goal)
        status, way = self.prepare(grid).search(grid, *ends)
        self._searched = True
        if status != "ok":
            return Plan(status)
        # Any point of an end's cell sees the middle of the next cell.
        corners = [grid.centre_of(*cell) for cell in corners_of(way[1:-1])]
        return plan_through(start, [*corners, goal], heading)

    def expanded(self) -> Cells | None:
        return self._search.expanded() if self._search and self._searched else None

    def _can_start(self, grid: Grid) -> Callable[[Pose], bool]:
        closed = self.grown(grid)
        return lambda at: grid.contains(at.x, at.y) and not closed[grid.cell_at(at.x, at.y)[::-1]]

    def grown(self, grid: Grid) -> Cells:
        """The cells that are closed to the robot's axis."""
        layers = self.prepare(grid).layers
        layers.update(grid)
        return layers.cells(0)
