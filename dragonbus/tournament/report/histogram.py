"""Sorts whole numbers into the bins of a histogram."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_FEWEST_BINS, _MOST_BINS = 9, 30


class Bin(NamedTuple):
    label: str
    counts: list[int]
    """One for each series."""


def bins_of(series: Sequence[Sequence[int]]) -> list[Bin]:
    """Bins of one size that cover all the series."""
    values = [value for each in series for value in each]
    low, high = min(values), max(values)
    size = math.ceil((high - low + 1) / _MOST_BINS)
    number = max((high - low) // size + 1, _FEWEST_BINS)
    padded = low - (number - (high - low) // size - 1) // 2
    low = max(padded, 0) if low >= 0 else padded
    counts = [Counter((value - low) // size for value in each) for each in series]
    return [
        Bin(f"{low + place * size}{'+' * (size > 1)}", [count[place] for count in counts])
        for place in range(number)
    ]
