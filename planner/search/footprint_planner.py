"""The planner that knows the robot's real outline."""

import math

import numpy as np

from planner.geometry import FloatArray, Point, Pose, wrap
from planner.maps.collision import CollisionSpace, Footprint, space_of
from planner.maps.grid import TOUCH_MARGIN, Grid
from planner.maps.raster import Cells
from planner.search.joins import find_roots, new_pivots
from planner.search.lattice import Lattice, PoseList
from planner.search.move_costs import ROOMY, TOUCHING
from planner.search.plans import PathPlanner, Plan, plan_along
from planner.search.shorten import best_link, shorten

End = tuple[float, float, float]
"""A pose in cells. A heading of NaN stands for any."""


class FootprintPlanner(PathPlanner):
    """Plans paths for the robot's true outline, so it can use gaps that fit only one way round.

    It searches over (x, y, heading), then straightens the path. Paths keep `margin` metres from
    obstacles, except to leave a start or reach a goal that is nearer than that. They also keep
    `clearance` metres, unless that needs a long detour.
    """

    def __init__(self, footprint: Footprint, margin: float = 0.0, clearance: float = 0.06) -> None:
        super().__init__(footprint)
        if not (0 <= margin < math.inf and 0 <= clearance < math.inf):
            raise ValueError("a planner's margin and clearance must be zero or more")
        self._margins = np.maximum.accumulate(
            [0.0, max(margin, TOUCH_MARGIN), clearance / 3, clearance]
        )
        self._scaled = (1.0, self._margins)
        self._pivots = np.array([new_pivots(), new_pivots()])
        self._lattice: Lattice | None = None
        self._made_for = (0, 0, 0.0)

    def _plan(self, grid: Grid, start: Pose, goal: Point, heading: float | None) -> Plan:
        space, margins = space_of(grid, self.footprint), self._margins_on(grid)
        source = (*grid.in_cells(start.x, start.y), wrap(start.heading))
        target = (*grid.in_cells(*goal), math.nan if heading is None else wrap(heading))
        if not find_roots(space, *source, self._pivots[0]):
            return Plan("start_blocked")
        route = self._direct(space, margins, source, target, ROOMY)
        if route is None and math.dist(start[:2], goal) < TOUCH_MARGIN:
            route = self._direct(space, margins, source, target, TOUCHING)
        if route is None:
            found, goal_roots = None, find_roots(space, *target, self._pivots[1])
            if goal_roots:
                lattice = self.prepare(grid)
                self._searched = True
                found = lattice.search(grid, space, self._pivots, 1, goal_roots)
            if found is not None:
                route = self._shortened(space, margins, found, heading is None).tolist()
            elif (route := self._direct(space, margins, source, target, TOUCHING)) is None:
                return Plan("no_path" if goal_roots else "goal_blocked")
        (left, bottom), side = grid.origin, grid.resolution
        in_metres = [(left + x * side, bottom + y * side, facing) for x, y, facing in route]
        return self._plan_along(start, goal, heading, in_metres)

    def prepare(self, grid: Grid) -> Lattice:
        if self._lattice is None or self._made_for != (grid.columns, grid.rows, grid.resolution):
            self._lattice = self._new_lattice(grid, self._margins_on(grid))
            self._made_for = (grid.columns, grid.rows, grid.resolution)
        return self._lattice

    def expanded(self) -> Cells | None:
        return self._lattice.expanded() if self._lattice and self._searched else None

    def _margins_on(self, grid: Grid) -> FloatArray:
        """In cells."""
        if self._scaled[0] != grid.resolution:
            self._scaled = (grid.resolution, self._margins / grid.resolution)
        return self._scaled[1]

    def _new_lattice(self, grid: Grid, margins: FloatArray) -> Lattice:
        return Lattice(self.footprint, grid, margins)

    def _direct(
        self, space: CollisionSpace, margins: FloatArray, source: End, target: End, lowest: int
    ) -> PoseList | None:
        """The route that needs no search, if it is at the level `lowest` or better."""
        cost, along, after = best_link(space, margins, *source, *target, 1.0, lowest, math.inf)
        if cost == math.inf:
            return None
        return [(*source[:2], along), (*target[:2], along), (*target[:2], after)]

    def _shortened(
        self, space: CollisionSpace, margins: FloatArray, route: FloatArray, any_last: bool
    ) -> FloatArray:
        return shorten(space, margins, route, any_last)

    def _plan_along(self, start: Pose, goal: Point, heading: float | None, route: PoseList) -> Plan:
        return plan_along(start, goal, heading, route)
