"""What a planner answers, and what both planners do alike."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from planner.geometry import Point, Pose, wrap
from planner.maps.collision import Footprint, collides, drive_is_free, turn_is_free
from planner.maps.grid import Grid, Shape
from planner.maps.raster import Cells
from planner.search.escape import escape

Status = Literal["ok", "start_blocked", "goal_blocked", "no_path", "outside_map"]

# A longer turn is given in parts, so that "the shorter way" is never in doubt.
LONGEST_TURN = 3.0
SAME = 1e-8


@dataclass(frozen=True)
class Plan:
    """Poses from the exact start to the exact goal, or the reason why there are none.

    Between two poses the robot either turns on the spot the shorter way, or drives straight
    along its heading, ahead or back. In a holonomic plan x, y and heading all change evenly.
    """

    status: Status
    poses: list[Pose] = field(default_factory=list)

    @property
    def length(self) -> float:
        """The distance along the path, in metres."""
        return sum((a.distance_to(b.x, b.y) for a, b in itertools.pairwise(self.poses)), 0.0)


class PathPlanner(ABC):
    """Keeps its tables from one plan to the next, so make one and reuse it."""

    def __init__(self, footprint: Footprint) -> None:
        self.footprint = footprint
        self._searched = False

    def plan(
        self,
        grid: Grid,
        start: Pose,
        goal: Point,
        heading: float | None = None,
        stretch: float = 0.0,
    ) -> Plan:
        """Find a path from `start` to the point `goal`, ending at `heading` (radians) if given.

        With a `stretch`, the path ends with a straight drive of that many metres along `heading`,
        backward if negative. The result's `status` is `ok`, or says why there is no path.
        """
        if not all(map(math.isfinite, (*start, *goal, heading or 0.0, stretch))):
            raise ValueError("the start and the goal must be finite numbers")
        self._searched = False
        if not (grid.contains(start.x, start.y) and grid.contains(*goal)):
            return Plan("outside_map")
        if not stretch:
            return self._plan(grid, start, goal, heading)
        if heading is None:
            raise ValueError("an arrival stretch needs a heading")
        end = Pose(*goal, heading)
        x, y, _ = end.moved(-stretch)
        if not (grid.contains(x, y) and drive_is_free(grid, self.footprint, end, -stretch)):
            blocked = collides(grid, self.footprint, start)
            return Plan("start_blocked" if blocked else "goal_blocked")
        approach = self._plan(grid, start, (x, y), heading)
        return Plan("ok", [*approach.poses, end]) if approach.status == "ok" else approach

    def way_out(self, grid: Grid, solid: Grid, start: Pose) -> list[Pose] | None:
        """Poses from a blocked start to one that this planner can start from. See `escape`."""
        return escape(grid, solid, self.footprint, start, self._can_start(grid))

    def _can_start(self, grid: Grid) -> Callable[[Pose], bool]:
        return lambda pose: not collides(grid, self.footprint, pose)

    def warm_up(self) -> None:
        """Load the compiled code with a small example, so that the first plan is not slow."""
        size = 10 * self.footprint.radius + 1
        grid = Grid.empty(size, size, size / 30).with_shapes([Shape([(size / 2, size / 2)])])
        start = Pose(0.2 * size, size / 2, 0.0)
        self.plan(grid, start, (0.8 * size, size / 2))
        turn_is_free(grid, self.footprint, start, 0.0)

    @abstractmethod
    def prepare(self, grid: Grid) -> object:
        """Make the tables for maps of this size and resolution, which the first plan else does."""

    @abstractmethod
    def _plan(self, grid: Grid, start: Pose, goal: Point, heading: float | None) -> Plan: ...

    @abstractmethod
    def expanded(self) -> Cells | None:
        """The cells that the latest plan's search went through, if it needed one."""


def plan_along(
    start: Pose, goal: Point, heading: float | None, route: Iterable[tuple[float, float, float]]
) -> Plan:
    """The plan along a route whose headings run on from the wrapped start's; ends exact."""
    poses, facing = [start], wrap(start.heading)
    at_x, at_y, at_heading = start
    for x, y, to_heading in route:
        if math.hypot(x - at_x, y - at_y) > SAME:
            at_x, at_y = goal if math.hypot(x - goal[0], y - goal[1]) <= SAME else (x, y)
            poses.append(Pose(at_x, at_y, at_heading))
        elif abs(angle := to_heading - facing) > SAME:
            parts = math.ceil(abs(angle) / LONGEST_TURN)
            for part in range(1, parts + 1):
                at_heading = wrap(facing + angle * part / parts)
                poses.append(Pose(at_x, at_y, at_heading))
            facing = to_heading
    end = Pose(*goal, poses[-1].heading if heading is None else heading)
    if len(poses) > 1 and poses[-2].heading != poses[-1].heading:
        poses[-1] = end
    elif len(poses) == 1 or poses[-1] != end:
        # The same heading may be asked for under another number, such as -pi for pi.
        poses.append(end)
    return Plan("ok", poses)


def plan_through(start: Pose, points: Sequence[Point], heading: float | None = None) -> Plan:
    """The plan that turns toward each point and drives there, and then turns to `heading`."""
    route, facing = [], wrap(start.heading)
    for (x, y), (to_x, to_y) in itertools.pairwise([(start.x, start.y), *points]):
        if math.hypot(to_x - x, to_y - y) > SAME:
            facing += wrap(math.atan2(to_y - y, to_x - x) - facing)
            route += [(x, y, facing), (to_x, to_y, facing)]
    if heading is not None:
        route.append((*points[-1], facing + wrap(wrap(heading) - facing)))
    return plan_along(start, points[-1], heading, route)
