"""Finds how far a lidar has moved from its scans alone, with no map and no odometry."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from planner.geometry import Pose
from services.topics import Scan

Points = NDArray[np.complex128]

_FARTHEST = 8.0
_CELL = 0.04
_MOST_POINTS = 500
_NEIGHBOURHOOD = 0.13
_SCALES = (0.3, 0.15, 0.08, 0.04, 0.02, 0.02)  # metres beyond which an echo counts for little
_FITS = 0.05
_LEAST_SUPPORT = 4.0  # echoes that hold the match in its weakest direction


def points_of(scans: Iterable[Scan], nearest: float) -> Points:
    """The echoes as x + iy in the lidar's frame, averaged in small cells."""
    parts = [np.empty(0, complex)]
    for scan in scans:
        angles = scan.first_angle + scan.angle_step * np.arange(len(scan.ranges))
        used = (scan.ranges > nearest) & (scan.ranges < _FARTHEST)
        parts.append(scan.ranges[used] * np.exp(1j * angles[used]))
    points = np.concatenate(parts)
    _, cell, counts = np.unique(np.round(points / _CELL), return_inverse=True, return_counts=True)
    means = (np.bincount(cell, points.real) + 1j * np.bincount(cell, points.imag)) / counts
    thinned: Points = np.asarray(means, complex)[:: 1 + len(means) // _MOST_POINTS]
    return thinned


class ScanMatcher:
    """Point-to-line ICP against what the lidar saw before it moved."""

    def __init__(self, reference: Points) -> None:
        self._points = reference
        offsets = reference[None, :] - reference[:, None]
        near = np.abs(offsets) < _NEIGHBOURHOOD * np.maximum(1.0, np.abs(reference) / 2)[:, None]
        counts = np.maximum(near.sum(axis=1), 1)
        spread = (offsets - ((offsets * near).sum(axis=1) / counts)[:, None]) * near
        # The sum of the squared offsets points at twice the direction of their line.
        squares = (spread**2).sum(axis=1)
        self._normals = 1j * np.exp(0.5j * np.angle(squares))
        self._on_line = (counts > 2) & (np.abs(squares) > 0.8 * (np.abs(spread) ** 2).sum(axis=1))

    def match(self, points: Points, guess: Pose) -> tuple[Pose, bool]:
        """The lidar's pose in its earlier frame, and whether the scene pins that down."""
        if min(len(points), len(self._points)) < 10:
            return guess, False
        shift, turn = complex(guess.x, guess.y), guess.heading
        for scale in _SCALES:
            turned = points * np.exp(1j * turn)
            placed = turned + shift
            # The nearest point, without the root or the terms that do not depend on it.
            products = _pairs(placed) @ _pairs(self._points).T
            nearest = (np.abs(self._points) ** 2 - 2 * products).argmin(axis=1)
            normals, apart = self._normals[nearest], placed - self._points[nearest]
            errors = (apart * normals.conj()).real
            usable = self._on_line[nearest] & (np.abs(apart) < 2 * scale + _NEIGHBOURHOOD)
            weights = usable / (1 + (errors / scale) ** 2) ** 2
            slopes = np.stack((normals.real, normals.imag, (1j * turned * normals.conj()).real), 1)
            information = slopes.T @ (slopes * weights[:, None])
            step = np.linalg.solve(information + 0.01 * np.eye(3), -slopes.T @ (weights * errors))
            shift, turn = shift + complex(step[0], step[1]), turn + float(step[2])
        fitting = np.count_nonzero(usable & (np.abs(errors) < _FITS))
        sure = np.linalg.eigvalsh(information)[0] > _LEAST_SUPPORT and fitting > len(points) / 4
        return Pose(shift.real, shift.imag, turn), bool(sure and math.isfinite(turn))


def _pairs(points: Points) -> NDArray[np.float64]:
    return np.stack((points.real, points.imag), axis=1)
