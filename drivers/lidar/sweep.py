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
    too_near: NDArray[np.bool_] | None = None
    """The NaN beams that met something nearer than the sensor can measure."""
    unknown: NDArray[np.bool_] | None = None
    """The NaN beams that failed or were lost, and so do not say that the way is free."""
    clockwise: bool = False
    """The last beam was measured first."""
    ended: float | None = None
    """For a sensor with no clock, when the sweep ended on the clock that its driver is given."""

    @property
    def duration(self) -> float:
        """Seconds from the first beam to the last."""
        return self.period * self.angle_step * (len(self.ranges) - 1) / math.tau

    @property
    def angles(self) -> NDArray[np.float64]:
        return self.first_angle + self.angle_step * np.arange(len(self.ranges), dtype=np.float64)


def runs(beams: NDArray[np.bool_], *, circular: bool = False) -> list[tuple[int, int]]:
    """The start and stop of each run of true beams. One across the seam stops past the end."""
    edges = np.diff(beams, prepend=False, append=False).nonzero()[0].tolist()
    found = list(zip(edges[0::2], edges[1::2], strict=True))
    if circular and len(found) > 1 and beams[0] and beams[-1]:
        return [*found[1:-1], (found[-1][0], len(beams) + found[0][1])]
    return found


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
