"""The planner for a robot that moves in any direction, and turns on the way."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from planner.geometry import FloatArray, Point, Pose, wrap
from planner.maps.collision import CollisionSpace, Footprint, collides, space_of, turn_is_free
from planner.maps.glide_collision import glide_is_free
from planner.maps.grid import Grid, Shape
from planner.search.escape import escape
from planner.search.footprint_planner import End, FootprintPlanner
from planner.search.glide_costs import Sectors, direction_costs, glide_cost, open_cost
from planner.search.glide_joins import SLIDE_JOINS, SLIDE_PIVOTS, find_slide_joins
from planner.search.glide_shorten import shorten_glides, spread_turns
from planner.search.held_search import held_route
from planner.search.joins import EIGHTH, new_pivots
from planner.search.lattice import Lattice, PoseList
from planner.search.lattice_moves import move_table
from planner.search.move_costs import REVERSING, ROOMY
from planner.search.plans import LONGEST_TURN, SAME, Plan
from planner.trajectory.held_heading import HeldHeading

_SLIDES_TO_ROOM = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0)  # in radii of the robot
_TURN_FACTOR = 4  # a turn that shortening cannot spread costs a stop as well
_IN_SIGHT = direction_costs()


class _HolonomicLattice(Lattice):
    """Steps in all eight directions at each heading, and slides as further joins."""

    sides = 4
    extra_joins = SLIDE_JOINS

    def price_steps(self, sight: FloatArray) -> None:
        self._sight = sight
        factors = [(side, sight.item(side * len(sight) // 8)) for side in range(8)]
        self._moves = move_table(self._radius, self._layers.stride, factors, _TURN_FACTOR)
        self._turn_estimate = 0

    def _find_joins(
        self, space: CollisionSpace, pivots: FloatArray, roots: int, time: float, joins: FloatArray
    ) -> int:
        count = find_slide_joins(space, self._margins, self._sight, pivots, roots, time, joins)
        return count + super()._find_joins(space, pivots, roots, time, joins[count:])


class HolonomicPlanner(FootprintPlanner):
    """A `FootprintPlanner` for a robot that can move sideways.

    Between two poses of its plans, x, y and heading change evenly, turning the shorter way.

    Its search has every move of `FootprintPlanner`, so it solves whatever that solves.
    """

    def __init__(self, footprint: Footprint, margin: float = 0.0, clearance: float = 0.06) -> None:
        super().__init__(footprint, margin, clearance)
        self._pivots = np.array([new_pivots(SLIDE_PIVOTS), new_pivots(SLIDE_PIVOTS)])
        self._sight = direction_costs()
        self._held: HeldHeading | None = None

    def avoid_directions(self, unseen: Sectors) -> None:
        """Prefer headings at which the robot does not travel in these directions.

        Each is a sector from a lower angle to a higher one, in radians from straight ahead.
        """
        self._sight = direction_costs(unseen)
        if isinstance(self._lattice, _HolonomicLattice):
            self._lattice.price_steps(self._sight)

    def plan_holding(
        self,
        grid: Grid,
        start: Pose,
        goal: Point,
        heading: float | None = None,
        stretch: float = 0.0,
        *,
        keep_heading: float | None = None,
        face: Point | None = None,
    ) -> Plan:
        """As `plan`, but on the way the robot has the heading `keep_heading`, or faces a point.

        It turns on the spot first, and to `heading` last. Where there is no room for such a turn,
        it makes the turn a short slide away.
        """
        if (keep_heading is None) == (face is None):
            raise ValueError("give either keep_heading or face")
        if not all(map(math.isfinite, (keep_heading or 0.0, *(face or ())))):
            raise ValueError("keep_heading and face must be finite numbers")
        self._held = HeldHeading(keep_heading or 0.0, face)
        try:
            return self.plan(grid, start, goal, heading, stretch)
        finally:
            self._held = None

    def way_out(self, grid: Grid, solid: Grid, start: Pose) -> list[Pose] | None:
        return escape(grid, solid, self.footprint, start, self._can_start(grid), sideways=True)

    def warm_up(self) -> None:
        """Load the compiled code, for sideways moves too, so that the first plan is not slow."""
        super().warm_up()
        size = 10 * self.footprint.radius + 1
        grid = Grid.empty(size, size, size / 30).with_shapes([Shape([(size / 2, size / 2)])])
        start = Pose(0.2 * size, size / 2, 0.0)
        self.plan_holding(grid, start, (0.8 * size, size / 2), 1.0, keep_heading=0.0)
        glide_is_free(grid, self.footprint, start, (0.0, 0.0, 0.0))

    def _plan(self, grid: Grid, start: Pose, goal: Point, heading: float | None) -> Plan:
        if self._held is None:
            return super()._plan(grid, start, goal, heading)
        end = self._held.pose_at(*goal) if heading is None else Pose(*goal, heading)
        if collides(grid, self.footprint, start):
            return Plan("start_blocked")
        if collides(grid, self.footprint, end):
            return Plan("goal_blocked")
        (left, bottom), side, point = grid.origin, grid.resolution, self._held.point
        held = self._held._replace(point=point and grid.in_cells(*point))
        space, margins = space_of(grid, self.footprint), self._margins_on(grid)
        openings = itertools.islice(self._turns_to_held(grid, self._held, start), 2)
        closing = next(self._turns_to_held(grid, self._held, end), None)
        if closing is None:
            return Plan("no_path")
        for opening in openings:
            ends = (grid.in_cells(*poses[-1][:2]) for poses in (opening, closing))
            if route := held_route(space, margins, held, *ends):
                middle = [Pose(left + x * side, bottom + y * side, h) for x, y, h in route]
                return plan_of_glides(
                    start, goal, end.heading, _unwound([*opening, *middle, *closing[::-1]])
                )
        return Plan("no_path")

    def _turns_to_held(self, grid: Grid, held: HeldHeading, pose: Pose) -> Iterator[list[Pose]]:
        """Ways from a pose to one at the held heading: a turn here, or else a slide and a turn."""
        radius, footprint = self.footprint.radius, self.footprint
        slides = [(0.0, 0)] + [(far * radius, side) for far in _SLIDES_TO_ROOM for side in range(8)]
        for distance, side in slides:
            there = pose.moved(
                distance * math.cos(side * EIGHTH), distance * math.sin(side * EIGHTH)
            )
            if distance and not (
                turn_is_free(grid, footprint, there, math.tau)
                and glide_is_free(grid, footprint, pose, (there.x - pose.x, there.y - pose.y, 0.0))
            ):
                continue
            short = wrap(held.pose_at(there.x, there.y).heading - there.heading)
            for turn in (short, short - math.copysign(math.tau, short)):
                if abs(turn) < SAME or turn_is_free(grid, footprint, there, turn):
                    yield [
                        pose,
                        *(there._replace(heading=there.heading + turn * i / 3) for i in range(4)),
                    ]
                    break

    def _new_lattice(self, grid: Grid, margins: FloatArray) -> Lattice:
        lattice = _HolonomicLattice(self.footprint, grid, margins)
        lattice.price_steps(self._sight)
        return lattice

    def _direct(
        self, space: CollisionSpace, margins: FloatArray, source: End, target: End, lowest: int
    ) -> PoseList | None:
        """One glide that is in sight; or else a turn, a drive and a turn, run into each other."""
        (x, y, heading), (to_x, to_y, to_heading) = source, target
        any_last, sight, budget = math.isnan(to_heading), self._sight, math.inf
        change = (to_x - x, to_y - y, 0.0 if any_last else wrap(to_heading - heading))
        if lowest == ROOMY:
            budget = 1.001 * open_cost(space.radius, _IN_SIGHT, heading, *change, 1.0) + SAME
        if glide_cost(space, margins, sight, *source, *change, 1.0, lowest, budget) < math.inf:
            return [(to_x, to_y, heading + change[2])]
        route = super()._direct(space, margins, source, target, lowest)
        if route is None:
            return None
        backward = Pose(*route[0]).local(to_x, to_y)[0] < 0
        if lowest == ROOMY and backward and sight[len(sight) // 2] > REVERSING:
            return None
        spread: PoseList = spread_turns(
            space, margins, sight, np.array([source, *route]), any_last
        ).tolist()
        return spread

    def _shortened(
        self, space: CollisionSpace, margins: FloatArray, route: FloatArray, any_last: bool
    ) -> FloatArray:
        return shorten_glides(space, margins, self._sight, route, any_last)

    def _plan_along(self, start: Pose, goal: Point, heading: float | None, route: PoseList) -> Plan:
        return plan_of_glides(start, goal, heading, route)


def plan_of_glides(
    start: Pose, goal: Point, heading: float | None, route: Iterable[Sequence[float]]
) -> Plan:
    """The plan along a route whose headings run on from the wrapped start's; ends exact."""
    poses, facing = [start], wrap(start.heading)
    for x, y, to_heading in route:
        last, angle = poses[-1], to_heading - facing
        if last.distance_to(x, y) <= SAME:
            x, y = last.x, last.y
        elif math.dist((x, y), goal) <= SAME:
            x, y = goal
        if abs(angle) <= SAME:
            poses += [] if (x, y) == last[:2] else [Pose(x, y, last.heading)]
            continue
        parts = math.ceil(abs(angle) / LONGEST_TURN)
        for left in (part / parts for part in reversed(range(parts))):
            place = (x - left * (x - last.x), y - left * (y - last.y))
            poses.append(Pose(*place, wrap(to_heading - left * angle)))
        facing = to_heading
    end = Pose(*goal, poses[-1].heading if heading is None else heading)
    return Plan("ok", [*(poses[:-1] or poses), end])


def _unwound(poses: list[Pose]) -> PoseList:
    """The route through poses between which the robot turns the shorter way, with no idle pose."""
    route: PoseList = [(poses[0].x, poses[0].y, wrap(poses[0].heading))]
    for x, y, heading in poses[1:]:
        turn = wrap(heading - route[-1][2])
        spinning = len(route) > 1 and math.dist(route[-2][:2], (x, y)) <= SAME
        to = (x, y, route[-1][2] + turn)
        route[len(route) - (spinning and math.dist(route[-1][:2], (x, y)) <= SAME) :] = [to]
    return route
