"""Ways between an exact pose and the lattice of cell centres and eight headings.

Both ends of a plan are worked outward. From a tight end, chains of *pivots* lead toward open
space: straight ahead or back and, if that fails, by turning as far as there is room and driving on,
as a car leaves a parking place. A *join* is a turn, a drive and a turn from a pivot to a lattice
state. Joins are only proposed here; the search tests the few that it wants.
"""

import math

import numpy as np

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace, circle_hits, drive_hits, free_turn
from planner.search.move_costs import (
    BLOCKED,
    ROOMY,
    TIGHT,
    TOUCHING,
    aim,
    drive_cost,
    drive_level,
    shorter,
    turn_cost,
    turn_level,
)
from planner.search.routes import add_pose

EIGHTH = math.pi / 4

# A pivot's row: its pose, the pivot before it (or -1), and the cost of the way from the end.
X, Y, HEADING, PARENT, SPENT = range(5)
# A join's row. COST counts from the end, and is a lower bound until TESTED is set.
PIVOT, COLUMN, ROW, DIRECTION, FIRST_TURN, DISTANCE, LAST_TURN, COST, TESTED = range(9)

_LINKS = 14
_MAX_PIVOTS = 8 * (1 + 2 * _LINKS + 4 * 2 * _LINKS)
_MAX_JOINS = 8192
_LOOK_AHEAD = (-7.0, -2.0, 2.0, 7.0)


def new_pivots(extra: int = 0) -> FloatArray:
    return np.empty((_MAX_PIVOTS + extra, SPENT + 1))


def new_joins(extra: int = 0) -> FloatArray:
    return np.empty((_MAX_JOINS + extra, TESTED + 1))


@kernel
def has_room(space: CollisionSpace, margins: FloatArray, x: float, y: float) -> bool:
    """Whether the robot can turn freely here, at this cell's centre, and between the two."""
    return not circle_hits(space, x, y, margins[TIGHT] + 0.75)


@kernel
def set_pivot(
    pivots: FloatArray, index: int, x: float, y: float, heading: float, parent: float, spent: float
) -> None:
    pivots[index, X], pivots[index, Y], pivots[index, HEADING] = x, y, heading
    pivots[index, PARENT], pivots[index, SPENT] = parent, spent


@kernel
def find_roots(
    space: CollisionSpace, x: float, y: float, heading: float, pivots: FloatArray
) -> int:
    """Store an end's free poses as the first pivots, and count them.

    For a heading of NaN, which stands for any, that is one pose in each eighth of the circle.
    """
    given = not math.isnan(heading)
    count = 0
    for sector in range(1 if given else 8):
        for attempt in range(1 if given else 45):
            degrees = (attempt + 1) // 2 * (1 if attempt % 2 else -1)
            facing = heading if given else sector * EIGHTH + math.radians(degrees)
            if not drive_hits(space, x, y, facing, 0.0, 0.0):
                set_pivot(pivots, count, x, y, facing, -1.0, 0.0)
                count += 1
                break
    return count


@kernel
def _chain(
    space: CollisionSpace,
    margins: FloatArray,
    pivots: FloatArray,
    count: int,
    parent: int,
    way: float,
    side: float,
    time: float,
) -> tuple[int, bool]:
    """Add pivots that drive one `way` and turn to one `side` (or 0); say if they find room."""
    x, y, heading, spent = pivots[parent, X], pivots[parent, Y], pivots[parent, HEADING], 0.0
    stride = max(1.0, space.radius / 5)
    for _ in range(_LINKS):
        angle = 0.8 * free_turn(space, x, y, heading, side * EIGHTH / 2, 0.0)
        if abs(angle) > 1e-3:
            level = max(TOUCHING, turn_level(space, margins, x, y, heading, angle, TIGHT))
            heading += angle
            spent += turn_cost(space.radius, angle, level)
            set_pivot(pivots, count, x, y, heading, float(parent), spent)
            parent, count = count, count + 1
        distance, level = way * stride * (2 if side else 1), BLOCKED
        for _ in range(5):
            level = drive_level(space, margins, x, y, heading, distance, TOUCHING)
            if level != BLOCKED:
                break
            distance /= 2
        if level != BLOCKED:
            x, y = x + distance * math.cos(heading), y + distance * math.sin(heading)
            spent += drive_cost(time * distance, level)
            set_pivot(pivots, count, x, y, heading, float(parent), spent)
            parent, count = count, count + 1
            if has_room(space, margins, x, y):
                return count, True
        if abs(distance) < stride:
            if not side:
                break
            way = -way
    return count, False


@kernel
def propose(
    joins: FloatArray,
    count: int,
    pivot: int,
    column: int,
    row: int,
    direction: int,
    along: float,
    turn: float,
    distance: float,
) -> float:
    """Store a join but for its cost, and return its last turn."""
    last_turn = shorter(direction * EIGHTH - along)
    joins[count, PIVOT], joins[count, COLUMN], joins[count, ROW] = pivot, column, row
    joins[count, DIRECTION], joins[count, FIRST_TURN] = direction % 8, turn
    joins[count, DISTANCE], joins[count, LAST_TURN] = distance, last_turn
    return last_turn


@kernel
def find_joins(
    space: CollisionSpace,
    margins: FloatArray,
    pivots: FloatArray,
    roots: int,
    time: float,
    joins: FloatArray,
) -> int:
    """Grow pivots from the roots and propose their joins. `time` is -1 at the goal, else 1."""
    pivot_count = roots
    found_room = has_room(space, margins, pivots[0, X], pivots[0, Y])
    for sides in ((0.0, math.nan), (-1.0, 1.0)):
        if found_room:
            break
        for root in range(roots):
            for side in sides:
                for way in (1.0, -1.0):
                    if not math.isnan(side):
                        pivot_count, found = _chain(
                            space, margins, pivots, pivot_count, root, way, side, time
                        )
                        found_room |= found

    count = 0
    for pivot in range(pivot_count):
        x, y, heading = pivots[pivot, X], pivots[pivot, Y], pivots[pivot, HEADING]
        if count + 40 > len(joins) or not (0 <= x < space.columns and 0 <= y < space.rows):
            continue
        roomy = has_room(space, margins, x, y)
        level = max(TOUCHING, drive_level(space, margins, x, y, heading, 0.0, TIGHT))
        dx, dy = int(x) + 0.5 - x, int(y) + 0.5 - y
        cos, sin = math.cos(heading), math.sin(heading)
        turn, distance = aim(heading, dx, dy, math.copysign(1.0, dx * cos + dy * sin))
        for direction in range(8):
            propose(joins, count, pivot, int(x), int(y), direction, heading + turn, turn, distance)
            # Where there is room, shortening takes out the jog to the cell's centre.
            straight_on = turn_cost(space.radius, shorter(direction * EIGHTH - heading), level)
            joins[count, COST], joins[count, TESTED] = pivots[pivot, SPENT] + straight_on, roomy
            count += 1
        if roomy:
            continue
        for ahead in _LOOK_AHEAD:
            for corner in range(4):
                column = math.floor(x + ahead * cos - 0.5) + corner % 2
                row = math.floor(y + ahead * sin - 0.5) + corner // 2
                if not (0 <= column < space.columns and 0 <= row < space.rows):
                    continue
                way = math.copysign(1.0, ahead)
                turn, distance = aim(heading, column + 0.5 - x, row + 0.5 - y, way)
                along = heading + turn
                cost = turn_cost(space.radius, turn, level) + drive_cost(time * distance, level)
                below = math.floor(along / EIGHTH)
                for direction in range(below, below + 2):
                    last = propose(
                        joins, count, pivot, column, row, direction, along, turn, distance
                    )
                    joins[count, COST] = (
                        pivots[pivot, SPENT] + cost + turn_cost(space.radius, last, ROOMY)
                    )
                    joins[count, TESTED] = False
                    count += 1
    return count


@kernel
def add_way_in(pivots: FloatArray, join: FloatArray, route: FloatArray, count: int) -> int:
    """Add the poses from the lattice along a join to its end, as `add_pose` does."""
    pivot, x, y = int(join[PIVOT]), join[COLUMN] + 0.5, join[ROW] + 0.5
    along = pivots[pivot, HEADING] + join[FIRST_TURN]
    count = add_pose(route, count, x, y, along + join[LAST_TURN])
    count = add_pose(route, count, x, y, along)
    count = add_pose(route, count, pivots[pivot, X], pivots[pivot, Y], along)
    while pivot >= 0:
        count = add_pose(route, count, pivots[pivot, X], pivots[pivot, Y], pivots[pivot, HEADING])
        pivot = int(pivots[pivot, PARENT])
    return count
