"""Finds the factors that correct a robot's odometry, from a drive among landmarks."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from planner.geometry import FloatArray, Pose
from planner.kinematics import Twist

# A long stretch shows the scale best, until the wheels' own random error outgrows the sensors'.
_LONGEST_STRETCH = 5.0
_FEWEST_STRETCHES = 7
_FEWEST_MEASUREMENTS = 30  # in a stretch; one with fewer is left out
_FEWEST_USABLE = 5  # stretches; fewer say too little about the standard errors
_ROUNDS = 6
_DIFFERENCE_STEP = 1e-6
_OUTLIER = 3.0
_LEVER = 0.14  # metres that a wheel rolls in a radian of turning

Correction = Callable[[Sequence[float]], FloatArray]
"""From factors to the 3 x 3 matrix that takes a counted move to the true one."""


class WheelFit(NamedTuple):
    """The factors that fit best, in the order in which the `Correction` takes them."""

    factors: tuple[float, ...]
    deviations: tuple[float, ...]
    """Their standard errors, from how much the fit changes when a stretch is left out."""


class _Stretch(NamedTuple):
    moves: FloatArray
    step: np.ndarray
    about: FloatArray
    velocity: FloatArray
    residual: FloatArray
    derivatives: FloatArray


class DriveLog:
    """Wheel travel and measurements, in the order in which they came."""

    def __init__(self, correction: Correction, first_guess: Sequence[float]) -> None:
        self._correction = correction
        self._first_guess = first_guess
        self._shared = len(first_guess) + 1  # the factors, and the measurements' delay
        self._moves = [Twist(0.0, 0.0, 0.0)]
        self._rows: list[tuple[float, ...]] = []

    def add_step(self, step: Twist) -> None:
        """As it was counted, with no correction."""
        self._moves.append(step)

    def add_measurements(
        self, about: Pose, velocity: Twist, measurements: Iterable[Iterable[float]]
    ) -> None:
        """Each is laid out as a `Measurement`, for a robot that is near `about` now."""
        state = (len(self._moves) - 1, *about, *velocity)
        self._rows += [(*state, *measurement) for measurement in measurements]

    def fit(self) -> WheelFit:
        """Gauss-Newton on the factors and on where each stretch of the drive began.

        Raises ValueError if too little was measured.
        """
        stretches = self._stretches()
        if len(stretches) < _FEWEST_USABLE:
            raise ValueError("too few landmarks were seen")
        shared = np.array([*self._first_guess, 0.0])
        starts = [stretch.about[0].copy() for stretch in stretches]
        for done in range(_ROUNDS):
            gate = _OUTLIER * 2.0 ** max(0, 3 - done)
            parts = [
                self._equations(*pair, shared, gate) for pair in zip(stretches, starts, strict=True)
            ]
            matrices, vectors = (np.array([part[i] for part in parts]) for i in (0, 1))
            matrix, vector = matrices.sum(0) + 1e-6 * np.eye(self._shared), vectors.sum(0)
            change = np.linalg.solve(matrix, vector)
            shared += change
            for start, (_, _, alone, coupling) in zip(starts, parts, strict=True):
                start += alone - coupling @ change
        left_out = np.linalg.solve(matrix - matrices, (vector - vectors)[..., None])[..., 0]
        variances = (len(parts) - 1) * left_out.var(axis=0)
        deviations = np.sqrt(np.maximum(variances, np.diag(np.linalg.inv(matrix))))
        return WheelFit(tuple(shared[:-1].tolist()), tuple(deviations[:-1].tolist()))

    def _stretches(self) -> list[_Stretch]:
        moves, rows = np.array(self._moves), np.array(self._rows).reshape(-1, 12)
        steps = rows[:, 0].astype(int)
        rolled = np.maximum(np.hypot(*moves.T[:2]), _LEVER * np.abs(moves[:, 2])).cumsum()
        count = max(_FEWEST_STRETCHES, rolled[-1] // _LONGEST_STRETCH + 1)
        numbers = (rolled * count // (rolled[-1] + 1e-3))[steps]
        stretches = []
        for number in np.unique(numbers):
            own, step = rows[numbers == number], steps[numbers == number]
            if len(own) >= _FEWEST_MEASUREMENTS:
                heading, speed, sideways, turn_rate = own[:, 3:7].T
                on_table = (speed + 1j * sideways) * np.exp(1j * heading)
                velocity = np.column_stack((on_table.real, on_table.imag, turn_rate))
                scaled = own[:, 7:] / np.sqrt(own[:, 8:9])
                travel = moves[step[0] : step[-1] + 1]
                stretches.append(
                    _Stretch(
                        travel, step - step[0], own[:, 1:4], velocity, scaled[:, 0], scaled[:, 2:]
                    )
                )
        return stretches

    def _residuals(self, stretch: _Stretch, unknowns: FloatArray) -> FloatArray:
        """Of each measurement, in standard deviations, if the robot drove as the unknowns say."""
        *factors, delay, x, y, heading = unknowns
        ahead, sideways, turns = self._correction(factors) @ stretch.moves.T
        headings = heading + turns.cumsum()
        places = ((ahead + 1j * sideways) * np.exp(1j * (headings - turns / 2))).cumsum()
        places += complex(x, y)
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
        count = self._shared
        inverse = np.linalg.pinv(matrix[count:, count:])
        alone, coupling = inverse @ vector[count:], inverse @ matrix[count:, :count]
        link = matrix[:count, count:]
        return (
            matrix[:count, :count] - link @ coupling,
            vector[:count] - link @ alone,
            alone,
            coupling,
        )
