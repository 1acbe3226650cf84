"""One sweep of a rangefinder, with the place from which each beam left."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.geometry import Pose, wrap

ALL_ROUND = 0.95
"""A sweep of over this share of a turn has no blind side."""


class Beams(NamedTuple):
    """Ranges, NaN for no echo, and where the sensor was at the first beam and at the last.

    With both poses, a scan taken while turning is not bent. The pose filter's corrections want
    them in the frame that the robot has now, so that a late scan still corrects the present pose;
    the map wants them in the table's.
    """

    first_angle: float
    angle_step: float
    ranges: NDArray[np.floating[Any]]
    first: Pose
    last: Pose
    blind: tuple[tuple[float, float], ...] = ()
    """Angles, from and to, in which NaN says nothing."""
    bend: Pose | None = None
    """How far the sensor was, in mid-sweep, from halfway between the two: it changed its speed."""
    blur: float = 0.0
    """The standard deviation of all directions, in radians, since the scan's time is unsure."""

    @property
    def all_round(self) -> bool:
        return abs(self.angle_step) * len(self.ranges) > ALL_ROUND * math.tau

    def ray(self, index: Any) -> tuple[Any, Any, Any]:
        """The origin and the direction of a beam, or of an array of beams."""
        share = index / max(len(self.ranges) - 1, 1)
        first, last = self.first, self.last
        x, y, direction = (
            first.x + (last.x - first.x) * share,
            first.y + (last.y - first.y) * share,
            first.heading
            + self.first_angle
            + wrap(last.heading - first.heading) * share
            + self.angle_step * index,
        )
        if self.bend is None:
            return x, y, direction
        bend, part = self.bend, 4 * share * (1 - share)
        return x + bend.x * part, y + bend.y * part, direction + bend.heading * part
