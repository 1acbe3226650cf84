"""The search over (column, row, heading), with a mask for each step and each 45 degree turn."""

import math

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace, Footprint
from planner.maps.grid import Grid
from planner.maps.raster import Cells
from planner.search import joins as j
from planner.search.joins import EIGHTH
from planner.search.lattice_moves import (
    DIAGONAL,
    DX,
    DY,
    JUMP,
    MASK,
    MASK_AT,
    PRICE,
    STRAIGHT,
    TURN,
    Moves,
    move_masks,
    move_table,
)
from planner.search.mask_layers import Layers, MaskLayers, is_set
from planner.search.move_costs import (
    BLOCKED,
    PENALTY,
    REVERSING,
    ROOMY,
    TIGHT,
    TOUCHING,
    link,
)
from planner.search.routes import add_pose, reverse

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
def _level(blocked: Layers, per_level: int, mask: int, cell: int) -> int:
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
    sector = int(abs(dy) > abs(dx)) ^ (3 * (dx < 0)) ^ (7 * (dy < 0))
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
    blocked: Layers,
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
    pivots[1] the goal's. The queue is a ring of buckets, each a stack of linked `entries`;
    it is left empty. `turn` is what the estimate counts for each turn toward the goal.
    """
    goal_x, goal_y = int(pivots[1, 0, j.X]), int(pivots[1, 0, j.Y])
    per_level = blocked.words.shape[1] // (ROOMY - TOUCHING)
    ring, per_stride = len(buckets) - 1, 1 / stride
    cursor, highest, waiting, used, spare = 1 << 60, 0, 0, 0, -1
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

    # Unsigned indices spare the tests for negative ones.
    while True:
        if used + count > len(entries):
            best_join = _QUEUE_FULL
            break
        for i in range(count):
            entry = np.uint64(used if spare < 0 else spare)
            used, spare = used + (spare < 0), (spare if spare < 0 else entries[entry, _NEXT])
            total = found[i, 1] + found[i, 2]
            bucket = np.uint64(total & ring)
            entries[entry, _ITEM], entries[entry, _SPENT] = found[i, 0], found[i, 1]
            entries[entry, _NEXT], buckets[bucket] = buckets[bucket], entry
            cursor, highest = min(cursor, total), max(highest, total)
        waiting, count = waiting + count - 1, 0
        if waiting < 0 or cursor >= best_cost or not expansions_left:
            break
        while buckets[np.uint64(cursor & ring)] < 0:
            cursor += 1
        bucket = np.uint64(cursor & ring)
        entry = np.uint64(buckets[bucket])
        buckets[bucket], entries[entry, _NEXT] = entries[entry, _NEXT], spare
        spare = int(np.int64(entry))
        item, spent = entries[entry, _ITEM], entries[entry, _SPENT]
        move, join = item & _MOVE, item >> 4
        state = states[join] if move == _FROM_START else item >> 4
        if came_by[np.uint64(state)] & _MOVE:
            continue
        cell, direction = state >> 3, state & 7
        row = int((cell - first + stride + 0.5) * per_stride) - 1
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
            step = moves[direction, index]
            to = state + step[JUMP]
            if came_by[np.uint64(to)] & _MOVE:
                continue
            level = _level(blocked, per_level, step[MASK], cell + step[MASK_AT])
            if level != BLOCKED:
                dx, dy, new = goal_x - column - step[DX], goal_y - row - step[DY], np.uint64(count)
                found[new, 0] = to * _MOVES + index + 1
                found[new, 1] = spent + step[PRICE] * PENALTY[level]
                found[new, 2] = _heuristic(dx, dy, to & 7, turn)
                count += 1
    for total in range(cursor, min(highest, cursor + ring) + 1):
        buckets[total & ring] = -1
    return best_join


@kernel
def _follow_back(
    moves: Moves,
    stride: int,
    first: int,
    pivots: FloatArray,
    joins: FloatArray,
    states: NDArray[np.int64],
    came_by: NDArray[np.uint8],
    last: int,
    route: FloatArray,
) -> int:
    """List the poses of the way that ends in the join `last`, and return how many there are.

    If that is more than `route` holds, it is left unfinished.
    """
    count = j.add_way_in(pivots[1], joins[last], route, 0)
    reverse(route, 0, min(count, len(route)))
    state, heading = states[last], route[min(count, len(route)) - 1, 2]
    while came_by[state] & _MOVE != _FROM_START:
        move, direction = came_by[state] & _MOVE, state & 7
        turn = moves[direction, move - 1, TURN]
        if turn:
            state += ((direction - turn) & 7) - direction
            heading -= turn * EIGHTH
        while not turn and came_by[state] & _MOVE == move:
            state -= moves[direction, move - 1, JUMP]
        row, column = divmod((state >> 3) - first, stride)
        count = add_pose(route, count, column + 0.5, row + 0.5, heading)
    join = 0
    while states[join] != state or joins[join, j.TESTED] != _TAKEN:
        join += 1
    whole = j.add_way_in(pivots[0], joins[join], route, count)
    if whole <= len(route):
        turns = math.tau * round((route[count, 2] - heading) / math.tau)
        for i in range(count):
            route[i, 2] += turns
        reverse(route, 0, whole)
    return whole


class Lattice:
    """The masks and buffers for one footprint on maps of one size. Lengths are in cells."""

    sides = 1
    """How many lines through the robot it can step along: see `move_masks`."""
    extra_joins = 0

    def __init__(self, footprint: Footprint, grid: Grid, margins: FloatArray) -> None:
        scale = 1 / grid.resolution
        masks = move_masks(footprint, scale, margins, self.sides)
        self._radius = footprint.radius * scale
        self._layers = MaskLayers(masks, grid.columns, grid.rows)
        self._moves = move_table(self._radius, self._layers.stride, [(0, 1), (4, REVERSING)])
        self._turn_estimate = self._moves.item(0, -1, PRICE)
        self._margins = margins
        self._joins = np.concatenate([j.new_joins(self.extra_joins)] * 2)
        self._start_joins = self._joins[: len(self._joins) // 2]
        self._poses = np.empty((16, 3))
        self._states = np.empty(len(self._joins), np.int64)
        self._came_by = np.zeros(8 * self._layers.size, np.uint8)
        self._came_by_on_map = self._came_by[8 * self._layers.first :][
            : 8 * grid.rows * self._layers.stride
        ]
        # A ring that is too small would only spoil the order, not lose an entry.
        span = 16 * (grid.columns + grid.rows) + 512 * len(masks[0])
        self._buckets = np.full(1 << span.bit_length(), -1, np.int32)
        self._entries = np.empty((4 * len(self._joins), 3), np.int64)

    def search(
        self,
        grid: Grid,
        space: CollisionSpace,
        pivots: FloatArray,
        start_roots: int,
        goal_roots: int,
    ) -> FloatArray | None:
        """A route from a root in pivots[0] to one in pivots[1], valid until the next search.

        Its headings count whole turns.
        """
        layers, joins = self._layers, self._joins
        layers.update(grid)
        while True:
            starts = self._find_joins(space, pivots[0], start_roots, 1.0, self._start_joins)
            goals = self._find_joins(space, pivots[1], goal_roots, -1.0, joins[starts:])
            self._came_by_on_map.fill(0)
            rules = (self._margins, self._moves, self._turn_estimate)
            masks = (layers.blocked, layers.stride, layers.first)
            ends = (pivots, joins, starts, starts + goals)
            buffers = (self._states, self._came_by, self._buckets, self._entries)
            arguments = (space, *rules, *masks, *ends, *buffers)
            last = _search(*arguments)
            if last != _QUEUE_FULL:
                return None if last == _NO_PATH else self._route(pivots, last)
            self._entries = np.empty((4 * len(self._entries), 3), np.int64)

    def _find_joins(
        self, space: CollisionSpace, pivots: FloatArray, roots: int, time: float, joins: FloatArray
    ) -> int:
        return j.find_joins(space, self._margins, pivots, roots, time, joins)

    def _route(self, pivots: FloatArray, last: int) -> FloatArray:
        lattice = (self._moves, self._layers.stride, self._layers.first)
        found = (*lattice, pivots, self._joins, self._states, self._came_by, last)
        while (count := _follow_back(*found, self._poses)) > len(self._poses):
            self._poses = np.empty((2 * count, 3))
        return self._poses[:count]

    def expanded(self) -> Cells:
        return self._layers.on_map(np.any(self._came_by.reshape(-1, 8) & _MOVE, axis=1))
