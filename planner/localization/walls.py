"""Corrects a pose from straight walls at known places, whatever else stands before them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.beams import Beams
from planner.geometry import FloatArray, Point, Pose, wrap
from planner.localization.pose_filter import GATE, PoseFilter

_BEAMS_USED = 64
_FEWEST_ECHOES = 8
_FEWEST_BEHIND = 3
_MODEL_ERROR = 0.01
_WIDEST_GATE = 0.25
# Beams of one scan share errors of timing and mounting, so they count for less than their number.
_SHARED_ERROR_FACTOR = 4.0
_SEARCH_GATES = (1.0, 0.6, 0.3, 0.15, 0.08)


class ScanPoints(NamedTuple):
    """A thinned scan in the robot's frame. Points are complex numbers, x + iy."""

    origins: np.ndarray
    points: np.ndarray
    blur: float = 0.0

    @classmethod
    def of(cls, beams: Beams) -> "ScanPoints":
        index = np.flatnonzero(np.isfinite(beams.ranges))
        index = index[:: len(index) // _BEAMS_USED + 1]
        x, y, direction = beams.ray(index)
        origins = x + 1j * y
        return cls(origins, origins + beams.ranges[index] * np.exp(1j * direction), beams.blur)


class Walls:
    def __init__(self, walls: Sequence[tuple[Point, Point]], range_noise: float) -> None:
        self._starts = np.array([complex(*start) for start, _ in walls])[:, None]
        spans = np.array([complex(*end) for _, end in walls])[:, None] - self._starts
        self._lengths = np.abs(spans)
        self._into_wall_frames = spans.conj() / self._lengths
        self._normals = (1j * spans / self._lengths)[:, 0]
        self.variance = range_noise**2 + _MODEL_ERROR**2

    def correct(self, estimate: PoseFilter, echoes: ScanPoints) -> float:
        """Uses the echoes that lie on a wall, and says what share of all echoes they are."""
        residuals, derivatives = self.measure(estimate.pose, echoes)
        spread = ((derivatives @ estimate.covariance) * derivatives).sum(1) + self.variance
        fitting = residuals**2 <= np.minimum(GATE**2 * spread, _WIDEST_GATE**2)
        count = int(np.count_nonzero(fitting))
        if count >= _FEWEST_ECHOES:
            variance = self.variance * _SHARED_ERROR_FACTOR
            variance += echoes.blur**2 * float(np.sum(derivatives[fitting, 2] ** 2))
            estimate.correct_all(residuals[fitting], derivatives[fitting], variance)
        return count / max(len(echoes.points), 1)

    def measure(self, pose: Pose, echoes: ScanPoints) -> tuple[FloatArray, FloatArray]:
        """For each beam aimed at a wall: how far its echo lies behind it, and the derivatives."""
        position, turned = complex(pose.x, pose.y), np.exp(1j * pose.heading)
        rotation = turned * self._into_wall_frames
        shift = (position - self._starts) * self._into_wall_frames
        origins = echoes.origins * rotation + shift
        points = echoes.points * rotation + shift
        rays = points - origins
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = -origins.imag / rays.imag
            along = origins.real + reach * rays.real
        reach[~((reach > 0) & (along >= 0) & (along <= self._lengths))] = np.inf
        beam = np.flatnonzero(reach.min(0) < np.inf)
        wall = reach.argmin(0)[beam]
        side = np.sign(origins.imag[wall, beam])
        normals = self._normals[wall] * side
        derivatives = np.empty((len(beam), 3))
        derivatives[:, 0], derivatives[:, 1] = normals.real, normals.imag
        derivatives[:, 2] = (normals * (echoes.points[beam] * turned).conj()).imag
        return -side * points.imag[wall, beam], derivatives

    def relocate(self, near: Pose, echoes: ScanPoints, reach: float) -> Pose | None:
        """A pose within `reach` (metres, and radians) that explains the scan clearly better.

        Only echoes behind a wall show that `near` is wrong: furniture could explain all others.
        """
        on, behind = self.count(near, echoes)
        score = on - behind + max(_FEWEST_ECHOES, 0.15 * len(echoes.points))
        if behind < _FEWEST_BEHIND or score > len(echoes.points):
            return None
        best = None
        for turn in (0.0, -0.4 * reach, 0.4 * reach):
            pose = self.settle(near.moved(0.0, 0.0, turn), echoes)
            jump = max(near.distance_to(pose.x, pose.y), abs(wrap(pose.heading - near.heading)))
            on, behind = self.count(pose, echoes)
            if jump <= reach and on - behind > score:
                best, score = pose, on - behind
        return best

    def settle(self, pose: Pose, echoes: ScanPoints) -> Pose:
        """The nearby pose at which the echoes lie best on the walls."""
        for gate in _SEARCH_GATES:
            residuals, derivatives = self.measure(pose, echoes)
            # An echo before a wall may be furniture; one behind it can only mean a wrong pose.
            weights = 1 / (1 + (residuals / np.where(residuals > 0, gate, gate / 3)) ** 2) ** 2
            weighted = derivatives.T * weights
            dx, dy, turn = np.linalg.solve(
                weighted @ derivatives + 0.05 * np.eye(3), weighted @ residuals
            ).tolist()
            pose = Pose(pose.x + dx, pose.y + dy, wrap(pose.heading + turn))
        return pose

    def count(self, pose: Pose, echoes: ScanPoints) -> tuple[int, int]:
        """The echoes on a wall, and those behind one."""
        residuals, _ = self.measure(pose, echoes)
        tolerance = GATE * self.variance**0.5
        return int(np.sum(np.abs(residuals) <= tolerance)), int(np.sum(residuals > tolerance))
