"""For each of some masks, the cells at which it would cover an obstacle: 64 cells an operation.

The map, framed by blocked cells, is one string of bits. A mask is a list of horizontal runs, so
its layer is the OR of shifted copies of that string, each smeared over a run's length. Two smears
of a power of two make up any length. Each such smear is kept at eight shifts of a bit, so that the
rest of a shift is a matter of whole bytes.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.maps.grid import Bits, Grid
from planner.maps.raster import Cells

Bytes = NDArray[np.uint8]
IntArray = NDArray[np.int64]

MAX_REACH = 256
_ALL = np.uint64(2**64 - 1)
_LINE = 8  # words in a cache line; whole lines leave the vector loops no slow remainder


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
def _copy_in(
    framed: Bytes, first: int, stride: int, cells: Bits, columns: int, rows: int
) -> tuple[int, int]:
    """Put a map's bits into the frame. Returns the first word that changes, and the end of them."""
    low, high = len(framed), -1
    for row in range(rows):
        for byte in range((columns + 7) >> 3):
            to = ((first + row * stride) >> 3) + byte
            eight = np.int64(cells[row, byte >> 3] >> np.uint64(8 * (byte & 7)) & np.uint64(255))
            eight = (eight | 255 << min(columns - 8 * byte, 8)) & 255  # the frame, after the row
            if framed[to] != eight:
                framed[to], low, high = eight, min(low, to), to
    return low >> 3, (high >> 3) + 1


@kernel
def _smear(smears: Bits, rows: IntArray, first: int, end: int) -> None:
    """Make these rows anew from word `first` to `end`. Row 8 k + s is 2**k long, shifted by s."""
    for index in range(len(rows)):
        row = rows[index]
        doubles = row & 7 == 0
        source, offset = (row - 8, 1 << (row >> 3) - 1) if doubles else (row & -8, row & 7)
        # Unsigned indices spare the test for negative ones, which would stop vectorisation.
        to, of, one = np.uint64(row), np.uint64(source), np.uint64(1)
        down, up = np.uint64(offset & 63), np.uint64(63 - (offset & 63))
        kept = _ALL if doubles else np.uint64(0)
        for step in range(end - first):
            i = np.uint64(first + step)
            far = i + np.uint64(offset >> 6)
            shifted = (smears[of, far] >> down) | ((smears[of, far + one] << one) << up)
            smears[to, i] = shifted | (smears[of, i] & kept)


@kernel
def _combine(
    layers: Bytes, smears: Bytes, terms: IntArray, spans: IntArray, first: int, end: int
) -> None:
    """Make the layers anew from word `first` to `end`, each only within its span of words."""
    for row in range(len(terms)):
        layer = np.uint64(terms[row, 0])
        kept = np.uint8(255 if row and terms[row - 1, 0] == terms[row, 0] else 0)
        a, b, c = terms[row, 1], terms[row, 2], terms[row, 3]
        d, e, f = terms[row, 4], terms[row, 5], terms[row, 6]
        for i in range(8 * max(first, spans[layer, 0]), 8 * min(end, spans[layer, 1])):
            bits = smears[np.uint64(a + i)] | smears[np.uint64(b + i)] | smears[np.uint64(c + i)]
            bits |= smears[np.uint64(d + i)] | smears[np.uint64(e + i)] | smears[np.uint64(f + i)]
            layers[layer, np.uint64(i)] = bits | (layers[layer, np.uint64(i)] & kept)


def _terms_of(masks: Sequence[Cells], stride: int, words: int) -> tuple[list[list[int]], list[int]]:
    """Rows of a layer and the offsets in bytes of six smears; and the rows of smears to make."""
    border = len(masks[0]) // 2
    edges = np.diff(np.pad(np.array(masks, np.int8), ((0, 0), (0, 0), (1, 1))))
    layers, rows, lefts = np.nonzero(edges == 1)
    lengths = np.nonzero(edges == -1)[2] - lefts
    starts = (rows - border) * stride + lefts - border
    offsets: list[set[int]] = [set() for _ in masks]
    needed = set(range(0, 8 * int(lengths.max()).bit_length(), 8))
    for layer, start, length in zip(
        layers.tolist(), starts.tolist(), lengths.tolist(), strict=True
    ):
        power = length.bit_length() - 1
        for bit in (start, start + length - 2**power):
            needed.add(row := 8 * power + bit % 8)
            offsets[layer].add(8 * words * row + bit // 8)
    terms = []
    for layer, own in enumerate(map(sorted, offsets)):
        terms += [[layer, *(own[i : i + 6] * 6)[:6]] for i in range(0, len(own), 6)]
    return terms, sorted(needed)


def _whole_lines(words: int) -> int:
    return (words + _LINE - 1) & -_LINE


def _all_set(rows: int, words: int) -> Bits:
    """Rows that begin on a cache line, which makes stores to them much faster."""
    room = np.full(rows * words + _LINE, _ALL, np.uint64)
    return room[-room.ctypes.data // 8 % _LINE :][: rows * words].reshape(rows, words)


class MaskLayers:
    """The layers of equal-sized `blank_mask`s on maps of one size.

    Cell (column, row) is bit `first + row * stride + column` of each row of `blocked`.
    """

    def __init__(self, masks: Sequence[Cells], columns: int, rows: int) -> None:
        border = len(masks[0]) // 2
        # One border serves as the right of a row and the left of the next. With whole bytes
        # to a row, runs above each other share their offset within a byte.
        self.stride = -(-(columns + border) // 8) * 8
        self._reach = _whole_lines((border * self.stride + 2 * border) // 64 + 2)
        self.first = 2 * self._reach * 64
        self._end = _whole_lines((self.first + rows * self.stride) // 64 + 1)
        words = self._end + 2 * self._reach
        self._shape = (rows, columns)
        self.blocked = _all_set(len(masks), words)
        self._spans = np.array([self._span_of(mask) for mask in masks], np.int64)
        terms, needed = _terms_of(masks, self.stride, words)
        self._terms, self._needed = np.array(terms, np.int64), np.array(needed[1:], np.int64)
        self._smears = _all_set(needed[-1] + 1, words)  # the first is the framed map itself
        self._bytes = (self.blocked.view(np.uint8), self._smears.view(np.uint8).ravel())

    def update(self, grid: Grid) -> None:
        """Follow a change to another map of the same size."""
        if (grid.rows, grid.columns) != self._shape:
            raise ValueError(f"these layers are for maps of {self._shape} rows and columns")
        frame, reach = (self._bytes[1], self.first, self.stride), self._reach
        first, end = _copy_in(*frame, grid.bits, grid.columns, grid.rows)
        if first < end:
            # Only the words within reach of a change can be affected.
            first, end = max(first - reach, 2 * reach), min(end + reach, self._end)
            first, end = first & -_LINE, _whole_lines(end)
            _smear(self._smears, self._needed, first - reach, end + reach)
            _combine(*self._bytes, self._terms, self._spans, first, end)

    def _span_of(self, mask: Cells) -> tuple[int, int]:
        """The words outside which the mask sticks out of the map, and so is always blocked."""
        filled = mask.nonzero()[0] - len(mask) // 2
        lowest, end = -filled.item(0), self._shape[0] - filled.item(-1)
        first, end = ((self.first + row * self.stride) // 64 for row in (lowest, end))
        return first & -_LINE, _whole_lines(end + 1)

    def on_map(self, flags: Cells) -> Cells:
        """A view by row and column of one flag for each bit."""
        rows, columns = self._shape
        return flags[self.first : self.first + rows * self.stride].reshape(rows, -1)[:, :columns]

    def cells(self, layer: int) -> Cells:
        flags = np.unpackbits(self.blocked[layer].view(np.uint8), bitorder="little")
        return self.on_map(flags.view(np.bool_))
