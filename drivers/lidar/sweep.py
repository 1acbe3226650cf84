"""What every rangefinder protocol decodes to."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Sweep:
    """One scan. Angles are radians, 0 ahead and left positive; NaN is no echo."""

    first_angle: float
    angle_step: float
    ranges: NDArray[np.float32]
    period: float
    """Seconds for one whole turn of the mirror."""
    device_time: float
    """The device's own clock when the scan began, in seconds. It wraps and may restart."""

    @property
    def duration(self) -> float:
        """Seconds from the first beam to the last."""
        return self.period * self.angle_step * (len(self.ranges) - 1) / math.tau

    @property
    def angles(self) -> NDArray[np.float64]:
        return self.first_angle + self.angle_step * np.arange(len(self.ranges), dtype=np.float64)


def to_metres(millimetres: NDArray[np.generic], low: float, high: float) -> NDArray[np.float32]:
    """Ranges in metres, with NaN for readings outside low to high millimetres."""
    ranges = millimetres.astype(np.float32)
    ranges[(ranges < low) | (ranges > high)] = np.nan
    ranges /= 1000
    return ranges


def to_millimetres(ranges: NDArray[np.floating], highest: int) -> NDArray[np.intp]:
    """Whole millimetres, with 0 for no echo and for what the wire format cannot hold."""
    millimetres = np.fmax(ranges * 1000.0 + 0.5, 0)
    millimetres[millimetres >= highest + 1] = 0
    return millimetres.astype(np.intp)
