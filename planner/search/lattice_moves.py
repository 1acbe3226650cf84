"""The moves from one lattice state to the next: what each sweeps, and what it costs."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from planner.geometry import FloatArray, Pose
from planner.maps.collision import Footprint
from planner.maps.raster import Cells, paint
from planner.search.joins import EIGHTH
from planner.search.mask_layers import blank_mask
from planner.search.move_costs import ROOMY, TIGHT, TURNING

Moves = NDArray[np.int64]
"""For each of the eight headings, a row for each move."""

# A move's row. A move back, or to the right, sweeps what the opposite move sweeps from its end:
# it has that move's MASK. MASK_AT is what to add to a cell's index for the place of the mask, and
# JUMP is what the move adds to a state.
DX, DY, TURN, MASK, MASK_AT, JUMP, PRICE = range(7)

# Whole-number costs, for the bucket queue: 7 / 5 is close to the root of 2.
STRAIGHT, DIAGONAL = 5, 7

_STEPS = ((1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))
_TURN_SAMPLES = 400


def move_table(
    radius: float, stride: int, step_factors: Sequence[tuple[int, float]], turn_factor: int = 1
) -> Moves:
    """Steps, then a turn to each side, for a robot of this radius in cells, and rows of `stride`.

    A step is given as the eighths of a turn from the heading to its direction, and a cost factor.
    """
    turn_price = turn_factor * max(1, int(STRAIGHT * radius * EIGHTH * TURNING))
    table = []
    for heading in range(8):
        moves = []
        for side, factor in step_factors:
            way = (heading + side) % 8
            price = round((DIAGONAL if way % 2 else STRAIGHT) * factor)
            (dx, dy), mask = _STEPS[way], 8 + 8 * (side % 4) + heading
            cells = dy * stride + dx
            moves.append((dx, dy, 0, mask, cells * (side // 4), 8 * cells, price))
        for turn, mask in ((1, heading), (-1, (heading - 1) % 8)):
            moves.append((0, 0, turn, mask, 0, (heading + turn) % 8 - heading, turn_price))
        table.append(moves)
    return np.array(table, np.int64)


def move_masks(footprint: Footprint, scale: float, margins: FloatArray, sides: int) -> list[Cells]:
    """For each level from TIGHT up: the eight turns to the left, then eight steps for each side.

    The `sides` are ahead, and so many eighths of a turn to the left of that.
    """
    shape, radius = footprint.shape, footprint.radius * scale
    blank = blank_mask(radius + margins[ROOMY] + 1)
    middle, part = len(blank) / 2, EIGHTH / _TURN_SAMPLES
    place = (shape.starts, middle, middle)
    masks: list[Cells] = []
    for margin in margins[TIGHT:].tolist():
        pairs = [(blank.copy(), blank.copy()) for _ in range(1 + sides)]
        for i in range(2):
            for sample in range(_TURN_SAMPLES):
                heading = i * EIGHTH + (sample + 0.5) * part
                grown = margin + radius * part / 2
                paint(pairs[0][i], shape.corners, *place, heading, scale, 0.0, grown)
            for side in range(sides):
                corners = Pose(0.0, 0.0, -side * EIGHTH).place(shape.corners)
                way, length = i + side, math.hypot(1, (i + side) % 2) / scale
                paint(pairs[1 + side][i], corners, *place, way * EIGHTH, scale, length, margin)
        masks += [np.rot90(pair[i % 2], -(i // 2)) for pair in pairs for i in range(8)]
    return masks
