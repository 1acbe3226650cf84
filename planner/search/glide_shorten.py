"""Straighten a holonomic robot's route, and spread its turns along the way.

Between two poses of a route, x, y and heading change evenly. Its headings count whole turns.
"""

import math

import numpy as np

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace
from planner.search.glide_costs import glide_cost, level_at, open_cost, sampled_penalty
from planner.search.move_costs import ROOMY, TINY, TOUCHING, shorter

# A stop's row: its pose, and the cost and the level of the glide that arrives there.
_X, _Y, _HEADING, _COST, _LEVEL = range(5)
_PIECES = 16
_LOOK_AHEAD = 120
_LONGEST_SPREAD = 8
_STOP_COST = 0.1
"""Of the robot's radius, for each pose: of two routes that are as long, the plainer is better."""


@kernel
def _add_stop(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    stops: FloatArray,
    index: int,
    to_x: float,
    to_y: float,
    to_heading: float,
    time: float,
) -> None:
    """Price the glide to it, which is known to be free, by samples."""
    x, y, heading = stops[index - 1, _X], stops[index - 1, _Y], stops[index - 1, _HEADING]
    change = (to_x - x, to_y - y, to_heading - heading)
    penalty, level = sampled_penalty(space, margins, x, y, heading, *change, TOUCHING)
    stops[index, _X], stops[index, _Y], stops[index, _HEADING] = to_x, to_y, to_heading
    stops[index, _COST] = penalty * open_cost(space.radius, sight, heading, *change, time)
    stops[index, _LEVEL] = level


@kernel
def _find_stops(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    route: FloatArray,
    time: float,
    most_pieces: float,
    stops: FloatArray,
) -> int:
    """Cut the route's long glides into pieces, and price them."""
    whole = 0.0
    for i in range(1, len(route)):
        whole += math.hypot(route[i, 0] - route[i - 1, 0], route[i, 1] - route[i - 1, 1])
    spacing, count = max(whole / most_pieces, space.radius / 4) + TINY, 1
    stops[0, _X], stops[0, _Y], stops[0, _HEADING] = route[0, 0], route[0, 1], route[0, 2]
    for i in range(1, len(route)):
        x, y, heading = stops[count - 1, _X], stops[count - 1, _Y], stops[count - 1, _HEADING]
        dx, dy, turn = route[i, 0] - x, route[i, 1] - y, route[i, 2] - heading
        if abs(dx) + abs(dy) + abs(turn) < TINY:
            continue
        pieces = int(math.hypot(dx, dy) / spacing) + 1
        for piece in range(1, pieces + 1):
            share = piece / pieces
            to = (x + share * dx, y + share * dy, heading + share * turn)
            _add_stop(space, margins, sight, stops, count, *to, time)
            count += 1
    return count


@kernel
def _budget(
    space: CollisionSpace, margins: FloatArray, stops: FloatArray, here: int, far: int
) -> tuple[float, int]:
    """The cost of the route between two stops, and its lowest level."""
    cost, lowest = 0.0, ROOMY
    for i in range(here + 1, far + 1):
        cost, lowest = cost + stops[i, _COST], min(lowest, int(stops[i, _LEVEL]))
    for i in (here, far):
        if lowest > TOUCHING:
            pose = (stops[i, _X], stops[i, _Y], stops[i, _HEADING])
            lowest = min(lowest, level_at(space, margins, *pose, TOUCHING))
    return cost, lowest


@kernel
def _append(route: FloatArray, count: int, x: float, y: float, heading: float) -> int:
    """Add a pose, or move the last one there if that only lengthens a glide."""
    if count > 1:
        a, b = route[count - 2], route[count - 1]
        before = abs(b[0] - a[0]) + abs(b[1] - a[1]) + abs(b[2] - a[2])
        after = abs(x - b[0]) + abs(y - b[1]) + abs(heading - b[2])
        bend = 0.0
        for axis, value in enumerate((x, y, heading)):
            bend += abs((b[axis] - a[axis]) * after - (value - b[axis]) * before)
        if bend <= 1e-11 * (before + after):
            count -= 1
    route[count, 0], route[count, 1], route[count, 2] = x, y, heading
    return count + 1


@kernel
def _shorten_pass(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    route: FloatArray,
    time: float,
    stops: FloatArray,
    shortened: FloatArray,
) -> int:
    """From each stop, link to a far one that pays: by one glide, or by a turn and a slide."""
    last = _find_stops(space, margins, sight, route, time, float(_PIECES), stops) - 1
    here, heading = 0, stops[0, _HEADING]
    count = _append(shortened, 0, stops[0, _X], stops[0, _Y], heading)
    while here < last:
        x, y, far = stops[here, _X], stops[here, _Y], min(last, here + _LOOK_AHEAD)
        to, first, turn = here + 1, 0.0, stops[here + 1, _HEADING] - stops[here, _HEADING]
        while far > to:
            budget, lowest = _budget(space, margins, stops, here, far)
            budget += _STOP_COST * space.radius
            dx, dy = stops[far, _X] - x, stops[far, _Y] - y
            angle, ends = shorter(stops[far, _HEADING] - heading), (time, lowest)
            cost = glide_cost(space, margins, sight, x, y, heading, dx, dy, angle, *ends, budget)
            # A turn first pays where the glide is blocked, or sets off in an unseen direction.
            spin = open_cost(space.radius, sight, heading, 0.0, 0.0, angle, time)
            turned = spin + open_cost(space.radius, sight, heading + angle, dx, dy, 0.0, time)
            budget = min(budget, cost)
            if turned < budget:
                spin = glide_cost(
                    space, margins, sight, x, y, heading, 0.0, 0.0, angle, *ends, budget
                )
                slide = (x, y, heading + angle, dx, dy, 0.0)
                if glide_cost(space, margins, sight, *slide, *ends, budget - spin) < math.inf:
                    first, cost = angle, 0.0
            if cost < math.inf:
                to, turn = far, angle
            far -= 1 + (far - here) // 6
        if first:
            count = _append(shortened, count, x, y, heading + first)
        here, heading = to, heading + turn
        count = _append(shortened, count, stops[to, _X], stops[to, _Y], heading)
    return count


@kernel
def _spread_turns(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    route: FloatArray,
    any_last: bool,
    stops: FloatArray,
    headings: FloatArray,
) -> int:
    """Over each stretch of the route, move the headings toward an even turn, where that pays."""
    last = _find_stops(space, margins, sight, route, 1.0, 1.0, stops) - 1
    for here in range(last):
        for far in range(min(last, here + _LONGEST_SPREAD), here, -1):
            free = any_last and far == last
            if far == here + 1 and not free:
                break
            if _spread(space, margins, sight, stops, here, far, last, free, headings):
                break
    count = 0
    for i in range(last + 1):
        count = _append(route, count, stops[i, _X], stops[i, _Y], stops[i, _HEADING])
    return count


@kernel
def _spread(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    stops: FloatArray,
    here: int,
    far: int,
    last: int,
    free: bool,
    headings: FloatArray,
) -> bool:
    """Try all of the way toward an even turn, and then less. A `free` end needs no turn at all."""
    whole = budget = 0.0
    for i in range(here + 1, far + 1):
        whole += math.hypot(stops[i, _X] - stops[i - 1, _X], stops[i, _Y] - stops[i - 1, _Y])
        budget += 0.99 * stops[i, _COST]
    old_turn = stops[far, _HEADING] - stops[here, _HEADING]
    for share in (1.0, 0.8, 0.6, 0.4, 0.2):
        turn = 0.0 if free else shorter(old_turn) if share == 1 else old_turn
        done, least, headings[here] = 0.0, 0.0, stops[here, _HEADING]
        for i in range(here + 1, far + 1):
            dx, dy = stops[i, _X] - stops[i - 1, _X], stops[i, _Y] - stops[i - 1, _Y]
            done += math.hypot(dx, dy)
            even = stops[here, _HEADING] + turn * (done / whole if whole else 1.0)
            headings[i] = stops[i, _HEADING] + share * (even - stops[i, _HEADING])
            change = (dx, dy, headings[i] - headings[i - 1])
            least += open_cost(space.radius, sight, headings[i - 1], *change, 1.0)
        if least >= budget:
            continue
        spent = 0.0
        for i in range(here + 1, far + 1):
            x, y = stops[i - 1, _X], stops[i - 1, _Y]
            change = (stops[i, _X] - x, stops[i, _Y] - y, headings[i] - headings[i - 1])
            # Some clearance may be traded, at its price, for not having to stop and turn.
            lowest = min(ROOMY - 1, _budget(space, margins, stops, i - 1, i)[1])
            ends = (1.0, lowest, budget - spent)
            spent += glide_cost(space, margins, sight, x, y, headings[i - 1], *change, *ends)
            if spent == math.inf:
                break
        else:
            whole_turns = headings[far] - stops[far, _HEADING]
            for i in range(here + 1, far + 1):
                to = (stops[i, _X], stops[i, _Y], headings[i])
                _add_stop(space, margins, sight, stops, i, *to, 1.0)
            for i in range(far + 1, last + 1):
                stops[i, _HEADING] += whole_turns
            return True
    return False


def shorten_glides(
    space: CollisionSpace, margins: FloatArray, sight: FloatArray, route: FloatArray, any_last: bool
) -> FloatArray:
    """Pull from the start and then from the goal. With `any_last` the last heading may change."""
    first_heading = route[0, 2]
    for time in (1.0, -1.0):
        size = len(route) + _PIECES + 2
        stops, shortened = np.empty((size, _LEVEL + 1)), np.empty((2 * size, 3))
        count = _shorten_pass(space, margins, sight, route, time, stops, shortened)
        route = shortened[count - 1 :: -1].copy()
    route[:, 2] += first_heading - route[0, 2]
    return spread_turns(space, margins, sight, route, any_last)


def spread_turns(
    space: CollisionSpace, margins: FloatArray, sight: FloatArray, route: FloatArray, any_last: bool
) -> FloatArray:
    """The same way, with its turns made while it moves wherever that pays. Overwrites `route`."""
    stops, headings = np.empty((len(route), _LEVEL + 1)), np.empty(len(route))
    return route[: _spread_turns(space, margins, sight, route, any_last, stops, headings)]
