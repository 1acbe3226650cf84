"""Paths on which a holonomic robot holds a heading, or faces a point.

The heading then follows from the place, so the search is over places alone. They lie a cell apart,
in rows that run through the goal along the robot's own axes, so a slot that ends there is found
at any angle. Lengths are in cells.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.geometry import FloatArray, Point, Pose, wrap
from planner.maps.collision import CollisionSpace
from planner.maps.glide_collision import glide_hits
from planner.search.glide_costs import TOLERANCE, glide_cost, level_at
from planner.search.heap import FULL, pop, push
from planner.search.move_costs import PENALTY, ROOMY, TIGHT, TOUCHING, shorter
from planner.trajectory.held_heading import HeldHeading

# How a place was reached: 1 to 9 for the step to it, from (-1, -1) to (1, 1).
_FROM_START = 5
_HEURISTIC_WEIGHT = 1.4
_LOOK_AHEAD = 400
_EVEN = np.ones(1)


@kernel
def _heading_at(x: float, y: float, heading: float, face_x: float, face_y: float) -> float:
    return heading if math.isnan(face_x) else math.atan2(face_y - y, face_x - x)


@kernel
def _push(
    heap: FloatArray, waiting: int, estimate: float, spent: float, i: int, k: int, step: int
) -> int:
    heap[-1, 0], heap[-1, 1], heap[-1, 2], heap[-1, 3], heap[-1, 4] = estimate, spent, i, k, step
    return push(heap, waiting)


@kernel
def _search(
    space: CollisionSpace,
    margins: FloatArray,
    start: Point,
    goal: tuple[float, float, float],
    point: Point,
    came_by: NDArray[np.uint8],
    heap: FloatArray,
) -> int:
    """A* that tests a step when it is taken: 1 if there is a way, else 0 or FULL.

    The goal is the middle of the square `came_by`.
    """
    goal_x, goal_y, heading = goal
    cos, sin, middle = math.cos(heading), math.sin(heading), len(came_by) // 2
    dx, dy = start[0] - goal_x, start[1] - goal_y
    first_i, first_k = round(dx * cos + dy * sin), round(dy * cos - dx * sin)
    # As in the lattice search, the margin may be given up to leave or reach a tight end.
    end_zone = margins[TIGHT] + space.radius / 2
    waiting = 0
    for i in range(-1, 2):
        for k in range(-1, 2):
            spent = math.hypot(i, k)
            waiting = _push(heap, waiting, 0.0, spent, first_i + i, first_k + k, _FROM_START)
    while waiting:
        if waiting + 9 >= len(heap):
            return FULL
        waiting = pop(heap, waiting)
        spent, i, k, step = heap[-1, 1], int(heap[-1, 2]), int(heap[-1, 3]), int(heap[-1, 4])
        if max(abs(i), abs(k)) >= middle or came_by[middle + i, middle + k]:
            continue
        x, y = goal_x + i * cos - k * sin, goal_y + i * sin + k * cos
        by_i, by_k = (step - 1) // 3 - 1, (step - 1) % 3 - 1
        from_x, from_y = x - by_i * cos + by_k * sin, y - by_i * sin - by_k * cos
        if step == _FROM_START:
            from_x, from_y = start
        before = _heading_at(from_x, from_y, heading, *point)
        turn = shorter(_heading_at(x, y, heading, *point) - before)
        near_end = min(math.hypot(i, k), math.hypot(i - first_i, k - first_k)) < end_zone + 2
        lowest = TOUCHING if near_end else TIGHT
        change = (x - from_x, y - from_y, turn)
        if glide_hits(space, from_x, from_y, before, *change, margins[lowest], TOLERANCE):
            continue
        came_by[middle + i, middle + k] = step
        if i == 0 and k == 0:
            return 1
        penalty = PENALTY[level_at(space, margins, x, y, before + turn, lowest)]
        for onward in range(1, 10):
            by_i, by_k = (onward - 1) // 3 - 1, (onward - 1) % 3 - 1
            if not came_by[middle + i + by_i, middle + k + by_k]:
                reached = spent + penalty * math.hypot(by_i, by_k)
                left = _HEURISTIC_WEIGHT * math.hypot(i + by_i, k + by_k)
                waiting = _push(heap, waiting, reached + left, reached, i + by_i, k + by_k, onward)
    return 0


def held_route(
    space: CollisionSpace, margins: FloatArray, held: HeldHeading, start: Point, goal: Point
) -> list[Pose] | None:
    """Poses from `start` to `goal`, each at the held heading; or None if there is no way."""
    direct = held.line(start, goal)
    if route_cost(space, margins, direct, ROOMY) < math.inf:
        return direct
    end = held.pose_at(*goal)
    middle = int(math.hypot(space.columns, space.rows)) + 3
    task = (space, margins, start, end, held.point or (math.nan, math.nan))
    found, rows = FULL, 64 * middle
    while found == FULL:
        came_by = np.zeros((2 * middle + 1,) * 2, np.uint8)
        found, rows = _search(*task, came_by, np.empty((rows, 5))), 4 * rows
    if not found:
        return direct if route_cost(space, margins, direct, TOUCHING) < math.inf else None
    places, i, k = [goal], 0, 0
    while (step := came_by.item(middle + i, middle + k)) != _FROM_START:
        i, k = i - ((step - 1) // 3 - 1), k - ((step - 1) % 3 - 1)
        places.append(end.moved(i, k)[:2])
    return _shortened(space, margins, held, [start, *reversed(places)])


def route_cost(space: CollisionSpace, margins: FloatArray, poses: list[Pose], lowest: int) -> float:
    """Of even glides between the poses. Infinite if any is below the level `lowest`."""
    cost = 0.0
    for here, there in itertools.pairwise(poses):
        change = (there.x - here.x, there.y - here.y, wrap(there.heading - here.heading))
        cost += glide_cost(space, margins, _EVEN, *here, *change, 1.0, lowest, math.inf)
        if cost == math.inf:
            break
    return cost


def _shortened(
    space: CollisionSpace, margins: FloatArray, held: HeldHeading, places: list[Point]
) -> list[Pose]:
    """From each place, take a straight line to a far one if that is as cheap and as roomy."""
    poses = [held.pose_at(*place) for place in places]
    levels = [level_at(space, margins, *pose, TOUCHING) for pose in poses]
    costs = [route_cost(space, margins, list(pair), TOUCHING) for pair in itertools.pairwise(poses)]
    route, here, last = poses[:1], 0, len(poses) - 1
    while here < last:
        far, line = min(last, here + _LOOK_AHEAD), poses[here : here + 2]
        while far > here + 1:
            straight = held.line(places[here], places[far])
            cost = route_cost(space, margins, straight, min(levels[here : far + 1]))
            if cost < 1.05 * sum(costs[here:far]):
                line = straight
                break
            far -= 1 + (far - here) // 12
        route, here = route + line[1:], max(far, here + 1)
    return route
