"""Poses in the plane: metres, and radians counter-clockwise from +x."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = ["Point", "Pose", "wrap"]

Point = tuple[float, float]
FloatArray = NDArray[np.float64]


def wrap(angle: float) -> float:
    """Returns the same angle within [-pi, pi], in radians."""
    return math.remainder(angle, math.tau)


class Pose(NamedTuple):
    """A position (`x`, `y`, in metres) and a `heading` (radians, counter-clockwise from x).

    A robot's pose is that of its axis of rotation.
    """

    x: float
    y: float
    heading: float

    def moved(self, ahead: float, left: float = 0.0, turn: float = 0.0) -> "Pose":
        """Returns the pose `ahead` and `left` metres from this one, turned `turn` radians."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return Pose(
            self.x + ahead * cos - left * sin,
            self.y + ahead * sin + left * cos,
            wrap(self.heading + turn),
        )

    def local(self, x: float, y: float) -> Point:
        """Returns how many metres the point (x, y) is ahead of this pose, and to its left."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        dx, dy = x - self.x, y - self.y
        return dx * cos + dy * sin, dy * cos - dx * sin

    def place(self, points: FloatArray) -> FloatArray:
        """Converts N x 2 points from this pose's frame (metres ahead, left) to the table's."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        placed: FloatArray = points @ np.array(((cos, sin), (-sin, cos))) + (self.x, self.y)
        return placed

    def distance_to(self, x: float, y: float) -> float:
        """Returns the distance to the point (x, y), in metres."""
        return math.hypot(x - self.x, y - self.y)

    def bearing_to(self, x: float, y: float) -> float:
        """Returns the heading, in radians, at which this pose would face the point (x, y)."""
        return math.atan2(y - self.y, x - self.x)
