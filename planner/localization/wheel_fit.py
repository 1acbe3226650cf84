"""Finds the true sizes of the odometry wheels from a drive on which landmarks were measured."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from planner.geometry import FloatArray, Pose

# A long stretch shows the scale best, until the wheels' own random error outgrows the sensors'.
_LONGEST_STRETCH = 5.0
_FEWEST_STRETCHES = 7
_FEWEST_MEASUREMENTS = 30  # in a stretch; one with fewer is left out
_FEWEST_USABLE = 5  # stretches; fewer say too little about the standard errors
_ROUNDS = 6
_DIFFERENCE_STEP = 1e-6
_OUTLIER = 3.0
_SHARED = 4  # the left wheel, the right wheel, the track, and the measurements' delay


class WheelFit(NamedTuple):
    """Factors on the sizes that the drive was counted with: left wheel, right wheel and track."""

    factors: tuple[float, float, float]
    deviations: tuple[float, float, float]
    """Their standard errors, from how much the fit changes when a stretch is left out."""


class _Stretch(NamedTuple):
    rolls: FloatArray
    step: np.ndarray
    about: FloatArray
    velocity: FloatArray
    residual: FloatArray
    derivatives: FloatArray


class DriveLog:
    """Wheel travel and measurements, in the order in which they came."""

    def __init__(self, track: float) -> None:
        self._track = track
        self._rolls: list[tuple[float, float]] = [(0.0, 0.0)]
        self._rows: list[tuple[float, ...]] = []

    def add_step(self, distance: float, turn: float) -> None:
        swing = turn * self._track / 2
        self._rolls.append((distance - swing, distance + swing))

    def add_measurements(
        self, about: Pose, speed: float, turn_rate: float, measurements: Iterable[Iterable[float]]
    ) -> None:
        """Each is laid out as a `Measurement`, for a robot that is near `about` now."""
        state = (len(self._rolls) - 1, *about, speed, turn_rate)
        self._rows += [(*state, *measurement) for measurement in measurements]

    def fit(self) -> WheelFit:
        """Gauss-Newton on the three sizes and on where each stretch of the drive began.

        Raises ValueError if too little was measured.
        """
        stretches = self._stretches()
        if len(stretches) < _FEWEST_USABLE:
            raise ValueError("too few landmarks were seen")
        shared = np.array([1.0, 1.0, 1.0, 0.0])
        starts = [stretch.about[0].copy() for stretch in stretches]
        for done in range(_ROUNDS):
            gate = _OUTLIER * 2.0 ** max(0, 3 - done)
            parts = [
                self._equations(*pair, shared, gate) for pair in zip(stretches, starts, strict=True)
            ]
            matrices, vectors = (np.array([part[i] for part in parts]) for i in (0, 1))
            matrix, vector = matrices.sum(0) + 1e-6 * np.eye(_SHARED), vectors.sum(0)
            change = np.linalg.solve(matrix, vector)
            shared += change
            for start, (_, _, alone, coupling) in zip(starts, parts, strict=True):
                start += alone - coupling @ change
        left_out = np.linalg.solve(matrix - matrices, (vector - vectors)[..., None])[..., 0]
        variances = (len(parts) - 1) * left_out.var(axis=0)
        left, right, track, _ = np.sqrt(np.maximum(variances, np.diag(np.linalg.inv(matrix))))
        factors = (float(shared[0]), float(shared[1]), float(shared[2]))
        return WheelFit(factors, (float(left), float(right), float(track)))

    def _stretches(self) -> list[_Stretch]:
        rolls, rows = np.array(self._rolls), np.array(self._rows).reshape(-1, 11)
        steps = rows[:, 0].astype(int)
        rolled = np.abs(rolls).mean(axis=1).cumsum()
        count = max(_FEWEST_STRETCHES, rolled[-1] // _LONGEST_STRETCH + 1)
        numbers = (rolled * count // (rolled[-1] + 1e-3))[steps]
        stretches = []
        for number in np.unique(numbers):
            own, step = rows[numbers == number], steps[numbers == number]
            if len(own) >= _FEWEST_MEASUREMENTS:
                heading, speed, turn_rate = own[:, 3:6].T
                velocity = np.column_stack(
                    (speed * np.cos(heading), speed * np.sin(heading), turn_rate)
                )
                scaled = own[:, 6:] / np.sqrt(own[:, 7:8])
                travel = rolls[step[0] : step[-1] + 1]
                stretches.append(
                    _Stretch(
                        travel, step - step[0], own[:, 1:4], velocity, scaled[:, 0], scaled[:, 2:]
                    )
                )
        return stretches

    def _residuals(self, stretch: _Stretch, unknowns: FloatArray) -> FloatArray:
        """Of each measurement, in standard deviations, if the robot drove as the unknowns say."""
        left_factor, right_factor, track_factor, delay, x, y, heading = unknowns
        left, right = (stretch.rolls * (left_factor, right_factor)).T
        turns = (right - left) / (self._track * track_factor)
        headings = heading + turns.cumsum()
        places = complex(x, y) + ((left + right) / 2 * np.exp(1j * (headings - turns / 2))).cumsum()
        poses = np.column_stack((places.real, places.imag, headings))[stretch.step]
        shifts = poses - delay * stretch.velocity - stretch.about
        shifts[:, 2] = (shifts[:, 2] + np.pi) % (2 * np.pi) - np.pi
        residuals: FloatArray = stretch.residual - (stretch.derivatives * shifts).sum(axis=1)
        return residuals

    def _equations(
        self, stretch: _Stretch, start: FloatArray, shared: FloatArray, gate: float
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The normal equations for the shared unknowns, with the stretch's start eliminated.

        After them come the start's own change, and how it depends on that of the shared ones.
        """
        unknowns = np.concatenate((shared, start))
        residuals = self._residuals(stretch, unknowns)
        offsets = _DIFFERENCE_STEP * np.eye(len(unknowns))
        shifted = [self._residuals(stretch, unknowns + offset) for offset in offsets]
        slopes = (residuals - np.array(shifted)) / _DIFFERENCE_STEP
        weighted = slopes / (1 + (residuals / gate) ** 2)
        matrix, vector = weighted @ slopes.T, weighted @ residuals
        inverse = np.linalg.pinv(matrix[_SHARED:, _SHARED:])
        alone, coupling = inverse @ vector[_SHARED:], inverse @ matrix[_SHARED:, :_SHARED]
        link = matrix[:_SHARED, _SHARED:]
        return (
            matrix[:_SHARED, :_SHARED] - link @ coupling,
            vector[:_SHARED] - link @ alone,
            alone,
            coupling,
        )
