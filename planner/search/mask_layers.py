"""For each of some masks, the cells at which it would cover an obstacle: 64 cells an operation.

The map, framed by blocked cells, is one string of bits. A mask is a list of horizontal runs, so
its layer is the OR of shifted copies of that string, each smeared over a run's length.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.maps.grid import Bits, Grid, pack
from planner.maps.raster import Cells

Bytes = NDArray[np.uint8]

MAX_REACH = 256
_BLOCK = 16  # words; a whole number of these leaves the vector loops no slow remainder


def blank_mask(reach: float) -> Cells:
    """A square that holds all within `reach` cells of its middle cell."""
    if reach > MAX_REACH:
        raise ValueError(
            f"the footprint and its clearance reach {reach:.0f} cells from the axis, and the limit "
            f"is {MAX_REACH}: give the footprint in metres, or use larger cells"
        )
    side = 2 * (int(reach) + 2) + 1
    return np.zeros((side, side), np.bool_)


@kernel
def is_set(layers: Bits, layer: int, index: int) -> bool:
    word = layers[np.uint64(layer), np.uint64(index >> 6)]
    return bool((word >> np.uint64(index & 63)) & np.uint64(1))


@kernel
def _or_shifted(target: Bits, source: Bits, first: int, end: int, offset: int) -> None:
    """target[bit] |= source[bit + offset], in the words from `first` to `end`."""
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    low, high = np.uint64(offset & 63), np.uint64(63 - (offset & 63))
    to, of, one = np.uint64(first), np.uint64(first + (offset >> 6)), np.uint64(1)
    for step in range(end - first):
        i = np.uint64(step)
        target[to + i] |= (source[of + i] >> low) | ((source[of + i + one] << one) << high)


@kernel
def _refresh(
    layers: Bytes,
    old: Bits,
    new: Bits,
    runs: NDArray[np.int64],
    reach: int,
    shifted: Bits,
    shifted_bytes: Bytes,
) -> None:
    """Recompute the words that a change can affect; no run reaches `reach` words away.

    Runs come by length and then by their offset within a byte, so that many share one shift.
    """
    first, end = 0, len(new)
    while first < end and old[first] == new[first]:
        first += 1
    while first < end and old[end - 1] == new[end - 1]:
        end -= 1
    if first == end:
        return
    first, end = max(first - reach, 2 * reach), min(end + reach, len(new) - 2 * reach - _BLOCK)
    end += (first - end) % _BLOCK
    to, size = np.uint64(8 * first), 8 * (end - first)
    for layer in range(len(layers)):
        for step in range(size):
            layers[np.uint64(layer), to + np.uint64(step)] = 0
    smeared, length, shift = old, 0, -1
    for word in range(first - reach, end + reach):
        smeared[word] = 0
    for run in range(len(runs)):
        while length < runs[run, 0]:
            _or_shifted(smeared, new, first - reach, end + reach, length)
            length, shift = length + 1, -1
        if shift != runs[run, 2] & 7:
            shift = runs[run, 2] & 7
            for step in range(end - first + 2 * reach):
                shifted[np.uint64(first - reach + step)] = 0
            _or_shifted(shifted, smeared, first - reach, end + reach, shift)
        row, of = np.uint64(runs[run, 1]), np.uint64(8 * first + (runs[run, 2] >> 3))
        for step in range(size):
            layers[row, to + np.uint64(step)] |= shifted_bytes[of + np.uint64(step)]


class MaskLayers:
    """The layers of equal-sized `blank_mask`s on maps of one size.

    Cell (column, row) is bit `first + row * stride + column` of each row of `blocked`.
    """

    def __init__(self, masks: Sequence[Cells], columns: int, rows: int) -> None:
        border = len(masks[0]) // 2
        # One border serves as the right of a row and the left of the next. With whole bytes
        # to a row, runs above each other share their offset within a byte.
        self.stride = -(-(columns + border) // 8) * 8
        self._reach = (border * self.stride + 2 * border) // 64 + 2
        self.first = 2 * self._reach * 64
        self._framed = np.ones(2 * self.first + rows * self.stride + 64 * (1 + _BLOCK), np.bool_)
        self._shape = (rows, columns)
        self._inside = self.on_map(self._framed)
        self._bits = pack(self._framed)
        self.blocked: Bits = np.full((len(masks), len(self._bits)), 2**64 - 1, np.uint64)

        edges = np.diff(np.pad(np.array(masks, np.int8), ((0, 0), (0, 0), (1, 1))))
        layer, row, left = np.nonzero(edges == 1)
        lengths = np.nonzero(edges == -1)[2] - left
        offsets = (row - border) * self.stride + left - border
        self._runs = np.column_stack([lengths, layer, offsets])[np.lexsort((offsets & 7, lengths))]
        self._blocked_bytes = self.blocked.view(np.uint8)
        shifted = np.empty_like(self._bits)
        self._shifted = (shifted, shifted.view(np.uint8))

    def update(self, grid: Grid) -> None:
        self._inside[:] = grid.blocked
        old, self._bits = self._bits, pack(self._framed)
        _refresh(self._blocked_bytes, old, self._bits, self._runs, self._reach, *self._shifted)

    def on_map(self, flags: Cells) -> Cells:
        """A view by row and column of one flag for each bit."""
        rows, columns = self._shape
        return flags[self.first : self.first + rows * self.stride].reshape(rows, -1)[:, :columns]

    def cells(self, layer: int) -> Cells:
        flags = np.unpackbits(self.blocked[layer].view(np.uint8), bitorder="little")
        return self.on_map(flags.view(np.bool_))
