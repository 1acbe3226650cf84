"""For each of some masks, the cells at which it would cover an obstacle: 64 cells an operation.

The map, framed by blocked cells, is one string of bits. A mask is a list of horizontal runs, so
its layer is the OR of shifted copies of that string, each smeared over a run's length.
A search looks at few words of the layers, so each word is worked out when it is first needed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.maps.grid import Bits, Grid
from planner.maps.raster import Cells

IntArray = NDArray[np.int64]

MAX_REACH = 256
_ALL = np.uint64(2**64 - 1)
_UNKNOWN = np.uint64(0x5555_5555_5555_5555)
"""Marks a word that is not worked out. One that really has this value is only slower to read."""
_SMEAR_LENGTHS = (*range(1, 33), 64, 128, 256, 512)
"""A run of any other length is made of two smears that overlap."""


class Layers(NamedTuple):
    """`MaskLayers` as the kernels take them."""

    words: Bits
    """A row for each word of the map, with a column for each layer."""
    smears: Bits
    """The smeared strings, one after the other."""
    runs: IntArray
    """Where each run begins in `smears`, in bits, for a mask at bit 0 of the map."""
    starts: IntArray
    """The first run of each layer, and then the number of runs."""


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
def _from_bit(string: Bits, bit: int) -> np.uint64:
    """The 64 bits from this one on."""
    # Unsigned indices spare the test for negative ones.
    word, shift, one = np.uint64(bit >> 6), np.uint64(bit & 63), np.uint64(1)
    return np.uint64(string[word] >> shift | (string[word + one] << one) << np.uint64(~bit & 63))


@kernel
def _work_out(layers: Layers, layer: int, word: int) -> np.uint64:
    bits = np.uint64(0)
    for run in range(layers.starts[layer], layers.starts[layer + 1]):
        bits |= _from_bit(layers.smears, layers.runs[np.uint64(run)] + 64 * word)
    layers.words[word, layer] = bits
    return bits


@kernel
def is_set(layers: Layers, layer: int, index: int) -> bool:
    """Whether a layer's mask covers an obstacle at the cell with this bit index."""
    bits = layers.words[np.uint64(index >> 6), np.uint64(layer)]
    if bits == _UNKNOWN:
        bits = _work_out(layers, layer, index >> 6)
    return bool((bits >> np.uint64(index & 63)) & np.uint64(1))


@kernel
def _read_layer(layers: Layers, layer: int, flags: Cells) -> None:
    for index in range(len(flags)):
        flags[index] = is_set(layers, layer, index)


@kernel
def _update(
    layers: Layers,
    lengths: IntArray,
    first: int,
    stride: int,
    reach: int,
    cells: Bits,
    columns: int,
) -> None:
    """Put a map into the frame, and forget the words within `reach` words of a change."""
    words, smears, size = layers.words, layers.smears, len(layers.words)
    low, high = size, -1
    for row in range(len(cells)):
        for part in range(cells.shape[1]):
            word, inside = ((first + row * stride) >> 6) + part, columns - 64 * part
            bits = cells[row, part] | (_ALL << np.uint64(inside) if inside < 64 else np.uint64(0))
            if smears[word] != bits:
                smears[word], low, high = bits, min(low, word), word
    if high < 0:
        return
    for smear in range(1, len(lengths)):
        shorter, growth = (smear - 1) * size, lengths[smear] - lengths[smear - 1]
        for word in range(shorter + low - reach, shorter + high + 1):
            bits = smears[np.uint64(word)] | _from_bit(smears, 64 * word + growth)
            smears[np.uint64(word + size)] = bits
    for word in range(max(low - reach, 2 * reach), min(high + 1 + reach, size - 2 * reach)):
        for layer in range(words.shape[1]):
            words[np.uint64(word), layer] = _UNKNOWN


class MaskLayers:
    """The layers of equal-sized `blank_mask`s on maps of one size.

    Cell (column, row) has the bit index `first + row * stride + column`, of `size` in all.
    """

    def __init__(self, masks: Sequence[Cells], columns: int, rows: int) -> None:
        border = len(masks[0]) // 2
        # One border serves as the right of a row and the left of the next.
        self.stride = -(-(columns + border) // 64) * 64
        reach = (border * self.stride + 2 * border) // 64 + 2  # in words, of any run
        self.first = 2 * reach * 64
        self.size = 2 * self.first + rows * self.stride
        self._shape = (rows, columns)

        edges = np.diff(np.pad(np.array(masks, np.int8), ((0, 0), (0, 0), (1, 1))))
        layer, row, left = np.nonzero(edges == 1)
        length = np.nonzero(edges == -1)[2] - left
        lengths = np.array([each for each in _SMEAR_LENGTHS if each <= length.max()], np.int64)
        smear = np.searchsorted(lengths, length, "right") - 1
        begin = smear * self.size + (row - border) * self.stride + left - border
        both = np.concatenate([begin, begin + length - lengths[smear]])
        runs = np.array(sorted(set(zip(layer.tolist() * 2, both.tolist(), strict=True))), np.int64)
        self.blocked = Layers(
            np.full((self.size // 64, len(masks)), _ALL),
            np.full(len(lengths) * self.size // 64, _ALL),
            runs[:, 1].copy(),
            np.searchsorted(runs[:, 0], np.arange(len(masks) + 1)),
        )
        self._frame = (self.blocked, lengths, self.first, self.stride, reach)

    def update(self, grid: Grid) -> None:
        """Follow a change to another map of the same size."""
        if (grid.rows, grid.columns) != self._shape:
            raise ValueError(f"these layers are for maps of {self._shape} rows and columns")
        _update(*self._frame, grid.bits, grid.columns)

    def on_map(self, flags: Cells) -> Cells:
        """A view by row and column of one flag for each bit."""
        rows, columns = self._shape
        return flags[self.first : self.first + rows * self.stride].reshape(rows, -1)[:, :columns]

    def cells(self, layer: int) -> Cells:
        """By row and column, where the layer's mask covers an obstacle."""
        flags = np.empty(self.size, np.bool_)
        _read_layer(self.blocked, layer, flags)
        return self.on_map(flags)
