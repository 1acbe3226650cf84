"""Further joins for a holonomic robot: it slides from an exact pose onto the lattice.

They have the rows of those in `joins`, and are all tested here. Their drive is a slide to the
cell's centre, whichever way that lies.
"""

import math

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace
from planner.search import joins as j
from planner.search.glide_costs import glide_cost
from planner.search.joins import EIGHTH, has_room, propose, set_pivot
from planner.search.move_costs import ROOMY, TOUCHING, turn_cost

SLIDE_PIVOTS = 8 * 8
SLIDE_JOINS = 8 * 8 + SLIDE_PIVOTS * 8
_LONGEST_SLIDE = 24  # strides
_SIDES = (2, -2, 1, -1, 3, -3)  # eighths of a turn; `joins` has ahead and back


@kernel
def _snap(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    pivots: FloatArray,
    root: int,
    time: float,
    joins: FloatArray,
    count: int,
) -> int:
    """Add the joins to the four nearest cells, at the nearest of the eight headings."""
    x, y, heading = pivots[root, j.X], pivots[root, j.Y], pivots[root, j.HEADING]
    direction = round(heading / EIGHTH)
    turn = direction * EIGHTH - heading
    ends = (time, TOUCHING, math.inf)
    turning = glide_cost(space, margins, sight, x, y, heading, 0.0, 0.0, turn, *ends)
    first = turn if turning < math.inf else 0.0
    for corner in range(4):
        column, row = math.floor(x - 0.5) + corner % 2, math.floor(y - 0.5) + corner // 2
        if not (0 <= column < space.columns and 0 <= row < space.rows):
            continue
        dx, dy = column + 0.5 - x, row + 0.5 - y
        cost = glide_cost(space, margins, sight, x, y, heading + first, dx, dy, 0.0, *ends)
        if turning < math.inf:
            cost += turning
        elif cost < math.inf:
            cost += glide_cost(
                space, margins, sight, x + dx, y + dy, heading, 0.0, 0.0, turn, *ends
            )
        if cost < math.inf:
            propose(joins, count, root, column, row, direction, heading + first, first, 0.0)
            joins[count, j.COST], joins[count, j.TESTED] = cost, True
            count += 1
    return count


@kernel
def find_slide_joins(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    pivots: FloatArray,
    roots: int,
    time: float,
    joins: FloatArray,
) -> int:
    """From tight roots, join the cells nearby, and slide out to where there is room to turn.

    The new pivots take the last SLIDE_PIVOTS rows. `time` is -1 at the goal, else 1.
    """
    x, y = pivots[0, j.X], pivots[0, j.Y]
    if has_room(space, margins, x, y):
        return 0
    count, pivot, strides = 0, len(pivots) - SLIDE_PIVOTS, _LONGEST_SLIDE
    stride = max(1.0, space.radius / 3)
    for root in range(roots):
        count, heading = (
            _snap(space, margins, sight, pivots, root, time, joins, count),
            pivots[root, j.HEADING],
        )
        for side in _SIDES:
            way = heading + side * EIGHTH
            dx, dy, spent = stride * math.cos(way), stride * math.sin(way), 0.0
            for step in range(1, strides + 1):
                to_x, to_y = x + step * dx, y + step * dy
                place = (to_x - dx, to_y - dy, heading)
                spent += glide_cost(
                    space, margins, sight, *place, dx, dy, 0.0, time, TOUCHING, math.inf
                )
                if spent == math.inf:
                    break
                if has_room(space, margins, to_x, to_y):
                    set_pivot(pivots, pivot, to_x, to_y, heading, float(root), spent)
                    for direction in range(8):
                        cell = (int(to_x), int(to_y))
                        last = propose(joins, count, pivot, *cell, direction, heading, 0.0, 0.0)
                        joins[count, j.COST] = spent + turn_cost(space.radius, last, ROOMY)
                        joins[count, j.TESTED] = True
                        count += 1
                    # Once there is one way out, a much longer one is not worth the tests.
                    pivot, strides = pivot + 1, min(strides, step + 2)
                    break
    return count
