"""Straighten a route with links that are cheaper and come no nearer to obstacles."""

import math

import numpy as np

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace
from planner.search.move_costs import (
    ROOMY,
    TIGHT,
    TINY,
    TOUCHING,
    aim,
    drive_cost,
    drive_level,
    link,
    sampled_drive_cost,
    shorter,
    turn_cost,
    turn_level,
)
from planner.search.routes import add_pose, reverse

# A stop on the route: where it is, the heading that leaves it, the cost of the turn there and of
# the drive to the next stop, and the lower of their levels. Then, for the way to it from the stop
# that is being linked: its cost and its lowest level.
_X, _Y, _LEAVING, _TURN, _DRIVE, _LEVEL, _SPENT, _LOWEST = range(8)
_PIECES = 20
_LOOK_AHEAD = 40


@kernel
def best_link(
    space: CollisionSpace,
    margins: FloatArray,
    x: float,
    y: float,
    heading: float,
    to_x: float,
    to_y: float,
    to_heading: float,
    time: float,
    lowest: int,
    budget: float,
) -> tuple[float, float, float]:
    """The cost of the better link, ahead or back, and its headings along the drive and after it.

    A heading of NaN stands for any.
    """
    best, best_along, best_after = math.inf, 0.0, 0.0
    length = math.sqrt((to_x - x) * (to_x - x) + (to_y - y) * (to_y - y))
    for way in (time, -time):
        limit = min(best, budget)
        if length >= TINY and drive_cost(time * way * length, ROOMY) >= limit:
            continue
        facing = math.atan2(way * (to_y - y), way * (to_x - x)) if math.isnan(heading) else heading
        turn, distance = aim(facing, to_x - x, to_y - y, way)
        along = facing + turn
        last = 0.0 if math.isnan(to_heading) else shorter(to_heading - along)
        if distance == 0 and way != time:
            last -= math.copysign(math.tau, last)
        cost = link(space, margins, x, y, facing, turn, distance, last, time, lowest, limit)
        if cost < best:
            best, best_along, best_after = cost, along, along + last
    return best, best_along, best_after


@kernel
def _find_stops(
    space: CollisionSpace, margins: FloatArray, route: FloatArray, time: float, stops: FloatArray
) -> int:
    """Cut the route's drives into pieces, and price them."""
    whole = 0.0
    for i in range(1, len(route)):
        whole += abs(route[i, 0] - route[i - 1, 0]) + abs(route[i, 1] - route[i - 1, 1])
    spacing = max(whole / _PIECES, space.radius / 4)
    count, arriving = 0, route[0, 2]
    for i in range(len(route)):
        x, y, heading = route[i, 0], route[i, 1], route[i, 2]
        ahead = min(i + 1, len(route) - 1)
        dx, dy = route[ahead, 0] - x, route[ahead, 1] - y
        distance = dx * math.cos(heading) + dy * math.sin(heading)
        if abs(distance) < TINY and ahead != i:
            continue
        pieces = int(abs(distance) / spacing) + 1
        for piece in range(pieces):
            at_x, at_y = x + dx * piece / pieces, y + dy * piece / pieces
            angle, length = heading - arriving, distance / pieces
            turn = max(TOUCHING, turn_level(space, margins, x, y, arriving, angle, TIGHT))
            drive = max(TOUCHING, drive_level(space, margins, at_x, at_y, heading, length, TIGHT))
            stops[count, _X], stops[count, _Y], stops[count, _LEAVING] = at_x, at_y, heading
            stops[count, _TURN] = turn_cost(space.radius, angle, turn)
            stops[count, _DRIVE] = sampled_drive_cost(
                space, margins, at_x, at_y, heading, length, time, drive
            )
            stops[count, _LEVEL] = min(turn, drive)
            count, arriving = count + 1, heading
    return count


@kernel
def _append(route: FloatArray, count: int, x: float, y: float, heading: float) -> int:
    """Add a pose, or move the last one there if that only lengthens a drive."""
    if count > 1 and abs(route[count - 1, 2] - heading) + abs(route[count - 2, 2] - heading) < TINY:
        last_x, last_y = route[count - 1, 0], route[count - 1, 1]
        before_x, before_y = route[count - 2, 0], route[count - 2, 1]
        if (x - last_x) * (last_x - before_x) + (y - last_y) * (last_y - before_y) >= 0:
            count -= 1
    return add_pose(route, count, x, y, heading)


@kernel
def _shorten_pass(
    space: CollisionSpace,
    margins: FloatArray,
    route: FloatArray,
    time: float,
    any_first: bool,
    any_last: bool,
    stops: FloatArray,
    shortened: FloatArray,
) -> int:
    """From each stop, link to the farthest one that pays."""
    last = _find_stops(space, margins, route, time, stops) - 1
    here, count = 0, 1
    # Links turn the shorter way, so the new headings differ from the old by whole turns.
    arriving, turns = route[0, 2], 0.0
    shortened[0, 0], shortened[0, 1], shortened[0, 2] = stops[0, _X], stops[0, _Y], arriving
    while here < last:
        x, y, leaving = stops[here, _X], stops[here, _Y], stops[here, _LEAVING] + turns
        free = any_first and here == 0
        to, along = here + 1, leaving
        farthest, spent, lowest = min(last, here + _LOOK_AHEAD), 0.0, ROOMY
        for i in range(here, farthest + 1):
            lowest = min(lowest, int(stops[i, _LEVEL]))
            stops[i, _SPENT], stops[i, _LOWEST] = spent + stops[i, _TURN], lowest
            spent += stops[i, _TURN] + stops[i, _DRIVE]
        for far in range(farthest, here, -1):
            budget, lowest = stops[far, _SPENT] - 1e-3, int(stops[far, _LOWEST])
            cost, new_along, after = best_link(
                space,
                margins,
                x,
                y,
                math.nan if free else arriving,
                stops[far, _X],
                stops[far, _Y],
                math.nan if any_last and far == last else stops[far, _LEAVING],
                time,
                lowest,
                budget,
            )
            if cost < math.inf:
                to, along, turns = far, new_along, after - stops[far, _LEAVING]
                level = turn_level(
                    space, margins, stops[to, _X], stops[to, _Y], along, after - along, lowest
                )
                stops[to, _TURN] = turn_cost(space.radius, after - along, max(level, lowest))
                break
        if free:
            shortened[0, 2] = along
        count = _append(shortened, count, x, y, along)
        count = _append(shortened, count, stops[to, _X], stops[to, _Y], along)
        here, arriving = to, along
    ending = arriving if any_last else stops[last, _LEAVING] + turns
    return _append(shortened, count, stops[last, _X], stops[last, _Y], ending)


@kernel
def _shorten(
    space: CollisionSpace,
    margins: FloatArray,
    route: FloatArray,
    any_last: bool,
    stops: FloatArray,
    results: FloatArray,
) -> int:
    """Leave the route in results[1], and return its length."""
    first_heading, count = route[0, 2], 0
    for side in range(2):
        free_ends, time = (any_last and side == 1, any_last and side == 0), 1.0 - 2 * side
        count = _shorten_pass(space, margins, route, time, *free_ends, stops, results[side])
        route = results[side][:count]
        reverse(route, 0, count)
    whole_turns = first_heading - route[0, 2]
    for i in range(count):
        route[i, 2] += whole_turns
    return count


def shorten(
    space: CollisionSpace, margins: FloatArray, route: FloatArray, any_last: bool
) -> FloatArray:
    """Pull from the start, which overshoots corners, and then from the goal.

    A route's headings count whole turns. With `any_last` its last heading may change.
    """
    size = 2 * (len(route) + _PIECES + 2) + _PIECES + 2  # a pass may double the poses
    stops, results = np.empty((size, _LOWEST + 1)), np.empty((2, 2 * size, 3))
    return results[1, : _shorten(space, margins, route, any_last, stops, results)]
