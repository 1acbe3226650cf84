"""The search over (column, row, heading), with a mask for each step and each 45 degree turn."""

import math

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace, Footprint
from planner.maps.grid import Bits, Grid
from planner.maps.raster import Cells
from planner.search import joins as j
from planner.search.joins import EIGHTH
from planner.search.lattice_moves import (
    DIAGONAL,
    DX,
    DY,
    FROM_END,
    MASK,
    PRICE,
    STRAIGHT,
    TURN,
    Moves,
    move_masks,
    move_table,
)
from planner.search.mask_layers import MaskLayers, is_set
from planner.search.move_costs import (
    BLOCKED,
    PENALTY,
    REVERSING,
    ROOMY,
    TIGHT,
    TOUCHING,
    link,
)

IntArray = NDArray[np.int32]
PoseList = list[tuple[float, float, float]]

# The estimate is overstated, which trades a little length, most of it won back by shortening,
# for a much smaller search.
_HEURISTIC_WEIGHT = 1.4
_EXTRA_EXPANSIONS = 400
"""States to expand, after the goal is first reached, in search of a better way into it."""

# How a state was reached: by a move, counted from 1, or from the start.
# A queue entry is a state and a move, or a join and _FROM_START.
_MOVES = _HAS_JOIN = 16
_MOVE = _FROM_START = _MOVES - 1
_TAKEN = 2
_NO_PATH, _QUEUE_FULL = -1, -2
_NEXT, _ITEM, _SPENT = range(3)


@kernel
def _level(blocked: Bits, per_level: int, mask: int, cell: int) -> int:
    for level in range(ROOMY, TOUCHING, -1):
        if not is_set(blocked, (level - TIGHT) * per_level + mask, cell):
            return level
    return BLOCKED


@kernel
def _heuristic(dx: int, dy: int, direction: int, turn: int) -> int:
    """The cost of moving by (dx, dy) on an empty map, turning first or else reversing."""
    far, near = max(abs(dx), abs(dy)), min(abs(dx), abs(dy))
    drive = STRAIGHT * far + (DIAGONAL - STRAIGHT) * near
    # The goal lies between this direction and the next.
    sector = int(abs(dy) > abs(dx))
    sector = 3 - sector if dx < 0 else sector
    sector = 7 - sector if dy < 0 else sector
    turns = min((sector - direction) & 7, (direction - sector - 1) & 7)
    return int(_HEURISTIC_WEIGHT * drive) + min(turns * turn, drive)


@kernel
def _test_join(
    space: CollisionSpace, margins: FloatArray, pivots: FloatArray, join: FloatArray, time: float
) -> None:
    """Replace a join's lower bound by its cost, which is infinite if it collides."""
    if not join[j.TESTED]:
        pivot = pivots[int(join[j.PIVOT])]
        pose = (pivot[j.X], pivot[j.Y], pivot[j.HEADING])
        moves = (join[j.FIRST_TURN], join[j.DISTANCE], join[j.LAST_TURN])
        cost = link(space, margins, *pose, *moves, time, TOUCHING, math.inf)
        join[j.COST], join[j.TESTED] = pivot[j.SPENT] + cost, True


@kernel
def _search(
    space: CollisionSpace,
    margins: FloatArray,
    moves: Moves,
    turn: int,
    blocked: Bits,
    stride: int,
    first: int,
    pivots: FloatArray,
    joins: FloatArray,
    start_joins: int,
    all_joins: int,
    states: NDArray[np.int64],
    came_by: NDArray[np.uint8],
    buckets: IntArray,
    entries: NDArray[np.int64],
) -> int:
    """Return the goal's join that the best way ends in, leaving the way itself in `came_by`.

    A state is its cell's bit index times 8 plus its direction. pivots[0] are the start's, and
    pivots[1] the goal's. The queue is a ring of buckets, each a stack of linked `entries`.
    `turn` is what the estimate counts for each turn toward the goal.
    """
    goal_x, goal_y = int(pivots[1, 0, j.X]), int(pivots[1, 0, j.Y])
    per_level = len(blocked) // (ROOMY - TOUCHING)
    ring = len(buckets) - 1
    cursor, waiting, used, spare = 1 << 60, 0, 0, -1
    best_join, best_cost, expansions_left = _NO_PATH, math.inf, _EXTRA_EXPANSIONS
    # What a step has found: item, cost so far, and estimate of the rest.
    found, count = entries[: len(joins)], 0
    entries = entries[len(joins) :]

    for join in range(all_joins):
        column, row = int(joins[join, j.COLUMN]), int(joins[join, j.ROW])
        states[join] = (first + row * stride + column) * 8 + int(joins[join, j.DIRECTION])
        if join >= start_joins:
            came_by[states[join]] = _HAS_JOIN
        else:
            found[count, 0] = join * _MOVES + _FROM_START
            found[count, 1] = int(STRAIGHT * joins[join, j.COST])
            found[count, 2] = _heuristic(goal_x - column, goal_y - row, states[join] & 7, turn)
            count += 1

    while True:
        if used + count > len(entries):
            return _QUEUE_FULL
        for i in range(count):
            entry = spare
            if entry < 0:
                entry, used = used, used + 1
            else:
                spare = entries[entry, _NEXT]
            total = found[i, 1] + found[i, 2]
            entries[entry, _ITEM], entries[entry, _SPENT] = found[i, 0], found[i, 1]
            entries[entry, _NEXT], buckets[total & ring] = buckets[total & ring], entry
            cursor = min(cursor, total)
        waiting, count = waiting + count - 1, 0
        if waiting < 0 or cursor >= best_cost or not expansions_left:
            return best_join
        while buckets[cursor & ring] < 0:
            cursor += 1
        entry = buckets[cursor & ring]
        buckets[cursor & ring], entries[entry, _NEXT], spare = entries[entry, _NEXT], spare, entry
        item, spent = entries[entry, _ITEM], entries[entry, _SPENT]
        move, join = item & _MOVE, item >> 4
        state = states[join] if move == _FROM_START else item >> 4
        if came_by[state] & _MOVE:
            continue
        cell, direction = state >> 3, state & 7
        row = int((cell - first + stride + 0.5) / stride) - 1
        column = cell - first - row * stride
        if column >= space.columns or not 0 <= row < space.rows:
            continue

        if move == _FROM_START:
            if not joins[join, j.TESTED]:
                _test_join(space, margins, pivots[0], joins[join], 1.0)
                if joins[join, j.COST] < math.inf:
                    found[0, 0], found[0, 1] = item, int(STRAIGHT * joins[join, j.COST])
                    found[0, 2], count = (
                        _heuristic(goal_x - column, goal_y - row, direction, turn),
                        1,
                    )
                continue
            joins[join, j.TESTED] = _TAKEN
        if came_by[state] & _HAS_JOIN:
            for join in range(start_joins, all_joins):
                if states[join] == state and spent + STRAIGHT * joins[join, j.COST] < best_cost:
                    _test_join(space, margins, pivots[1], joins[join], -1.0)
                    if spent + STRAIGHT * joins[join, j.COST] < best_cost:
                        best_join, best_cost = join, spent + STRAIGHT * joins[join, j.COST]
        expansions_left -= best_join >= 0
        came_by[state] = move
        for index in range(moves.shape[1]):
            dx, dy = moves[direction, index, DX], moves[direction, index, DY]
            to_cell = cell + dy * stride + dx
            to = to_cell * 8 + ((direction + moves[direction, index, TURN]) & 7)
            if came_by[to] & _MOVE:
                continue
            at = to_cell if moves[direction, index, FROM_END] else cell
            level = _level(blocked, per_level, moves[direction, index, MASK], at)
            if level != BLOCKED:
                found[count, 0] = to * _MOVES + index + 1
                found[count, 1] = spent + moves[direction, index, PRICE] * PENALTY[level]
                found[count, 2] = _heuristic(goal_x - column - dx, goal_y - row - dy, to & 7, turn)
                count += 1


@kernel
def _follow_back(
    moves: Moves,
    came_by: NDArray[np.uint8],
    state: int,
    heading: float,
    stride: int,
    first: int,
    route: FloatArray,
) -> tuple[int, int]:
    """List the poses at which the moves to a state change kind, last first, as far as they fit.

    Returns how many there are, and the first state.
    """
    count = 0
    while came_by[state] & _MOVE != _FROM_START:
        move, direction = came_by[state] & _MOVE, state & 7
        step = moves[direction, move - 1]
        if step[TURN]:
            state += ((direction - step[TURN]) & 7) - direction
            heading -= step[TURN] * EIGHTH
        while not step[TURN] and came_by[state] & _MOVE == move:
            state -= (step[DY] * stride + step[DX]) * 8
        if count < len(route):
            row, column = divmod((state >> 3) - first, stride)
            route[count, 0], route[count, 1], route[count, 2] = column + 0.5, row + 0.5, heading
        count += 1
    return count, state


class Lattice:
    """The masks and buffers for one footprint on maps of one size. Lengths are in cells."""

    sides = 1
    """How many lines through the robot it can step along: see `move_masks`."""
    extra_joins = 0

    def __init__(self, footprint: Footprint, grid: Grid, margins: FloatArray) -> None:
        scale = 1 / grid.resolution
        masks = move_masks(footprint, scale, margins, self.sides)
        self._radius = footprint.radius * scale
        self._moves = move_table(self._radius, [(0, 1), (4, REVERSING)])
        self._turn_estimate = self._moves.item(0, -1, PRICE)
        self._layers = MaskLayers(masks, grid.columns, grid.rows)
        self._margins = margins
        self._joins = np.concatenate([j.new_joins(self.extra_joins)] * 2)
        self._states = np.empty(len(self._joins), np.int64)
        self._came_by = np.zeros(self._layers.blocked.shape[1] * 64 * 8, np.uint8)
        # A ring that is too small would only spoil the order, not lose an entry.
        span = 16 * (grid.columns + grid.rows) + 512 * len(masks[0])
        self._buckets = np.empty(1 << span.bit_length(), np.int32)
        self._entries = np.empty((4 * len(self._joins), 3), np.int64)

    def search(
        self,
        grid: Grid,
        space: CollisionSpace,
        pivots: FloatArray,
        start_roots: int,
        goal_roots: int,
    ) -> PoseList | None:
        """A route from a root in pivots[0] to one in pivots[1]; its headings count whole turns."""
        layers, joins, half = self._layers, self._joins, len(self._joins) // 2
        layers.update(grid)
        while True:
            starts = self._find_joins(space, pivots[0], start_roots, 1.0, joins[:half])
            goals = self._find_joins(space, pivots[1], goal_roots, -1.0, joins[starts:])
            self._came_by.fill(0)
            self._buckets.fill(-1)
            rules = (self._margins, self._moves, self._turn_estimate)
            masks = (layers.blocked, layers.stride, layers.first)
            ends = (pivots, joins, starts, starts + goals)
            buffers = (self._states, self._came_by, self._buckets, self._entries)
            arguments = (space, *rules, *masks, *ends, *buffers)
            last = _search(*arguments)
            if last != _QUEUE_FULL:
                return None if last == _NO_PATH else self._route(pivots, starts, last)
            self._entries = np.empty((4 * len(self._entries), 3), np.int64)

    def _find_joins(
        self, space: CollisionSpace, pivots: FloatArray, roots: int, time: float, joins: FloatArray
    ) -> int:
        return j.find_joins(space, self._margins, pivots, roots, time, joins)

    def _route(self, pivots: FloatArray, start_joins: int, last: int) -> PoseList:
        """Follow the search back from the goal's join, then reverse."""
        route = j.join_route(pivots[1], self._joins[last].tolist())
        end = (self._moves, self._came_by, self._states.item(last), route[-1][2])
        count, middle = 64, np.empty((0, 3))
        while count > len(middle):
            middle = np.empty((count, 3))
            count, state = _follow_back(*end, self._layers.stride, self._layers.first, middle)
        route += middle[:count].tolist()
        joins = (
            self._joins[i].tolist() for i in (self._states[:start_joins] == state).nonzero()[0]
        )
        opening = j.join_route(pivots[0], next(join for join in joins if join[j.TESTED] == _TAKEN))
        turns = math.tau * round((opening[-1][2] - route[-1][2]) / math.tau)
        return opening + [(x, y, facing + turns) for x, y, facing in reversed(route)]

    def expanded(self) -> Cells:
        return self._layers.on_map(np.any(self._came_by.reshape(-1, 8) & _MOVE, axis=1))
