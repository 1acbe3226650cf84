"""Geometry that the guard keeps for itself. Points are complex numbers, x + iy."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from planner.geometry import FloatArray, Point

Points = NDArray[np.complex128]
NO_POINTS: Points = np.empty(0, np.complex128)


class Edges:
    """The sides of some polygons."""

    def __init__(self, polygons: Iterable[Sequence[Point]]) -> None:
        pairs = [
            (complex(*corners[index - 1]), complex(*corner))
            for corners in polygons
            for index, corner in enumerate(corners)
            if corners[index - 1] != corner
        ]
        starts, ends = np.array(pairs, np.complex128).reshape(-1, 2).T
        self._starts, self._ends = starts[:, None], ends[:, None]
        self._sides = self._ends - self._starts

    def distances(self, points: Points) -> FloatArray:
        """From each point to the nearest edge."""
        offsets = points - self._starts
        feet = np.clip((offsets / self._sides).real, 0.0, 1.0) * self._sides
        nearest: FloatArray = np.abs(offsets - feet).min(axis=0, initial=np.inf)
        return nearest

    def exits(self, origin: complex, directions: Points) -> FloatArray:
        """How far each ray goes before it leaves the polygon; 0 for one that starts outside."""
        # Each ray becomes the positive real axis.
        starts, ends = (self._starts - origin) / directions, (self._ends - origin) / directions
        crosses = (starts.imag > 0) != (ends.imag > 0)
        share = starts.imag / np.where(crosses, starts.imag - ends.imag, 1.0)
        along = starts.real + share * (ends.real - starts.real)
        ahead = crosses & (along > 0)
        nearest = np.where(ahead, along, np.inf).min(axis=0)
        return np.where(ahead.sum(axis=0) % 2 == 1, nearest, 0.0)
