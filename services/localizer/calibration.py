"""The `[calibration]` table."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from bus import Settings
from configs.sections import Robot
from planner.geometry import FloatArray
from planner.kinematics import Twist
from planner.localization.odometry import WheelPair
from services.support.drive import kinematics_of

Factor = Annotated[float, msgspec.Meta(ge=0.5, le=2)]

_ROLLER_WHEELS = ("first_wheel", "second_wheel", "third_wheel", "fourth_wheel")


class Calibration(Settings):
    """Measured sizes as multiples of those in `[robot]`. `dragonbus calibrate` writes them."""

    section: ClassVar[str] = "calibration"

    left_wheel: Factor = 1.0
    """The left odometry wheel's true diameter, as a multiple of that in `[robot]`. With no odometry
    wheels, it is the driven wheel's.
    """
    right_wheel: Factor = 1.0
    """The same factor for the right wheel."""
    track: Factor = 1.0
    """The true distance between those wheels, as a multiple of that in `[robot]`."""
    first_wheel: Factor = 1.0
    """The same factor for the first omni or mecanum wheel's diameter, allowing for its slip."""
    second_wheel: Factor = 1.0
    """The same factor for the second wheel."""
    third_wheel: Factor = 1.0
    """The same factor for the third wheel."""
    fourth_wheel: Factor = 1.0
    """The same factor for the fourth wheel."""
    sideways: Factor = 1.0
    """Metres that an omni or mecanum robot really moves sideways, for each metre that it counts."""
    turn: Factor = 1.0
    """Radians that an omni or mecanum robot really turns, for each radian that it counts."""

    def wheels(self, robot: Robot) -> WheelPair:
        """The two wheels that a differential robot counts."""
        step = math.pi * robot.wheel_diameter / robot.wheel_counts
        if robot.odometry_wheels:
            step = math.pi * robot.odometry_diameter / robot.odometry_counts
        track = _counted_track(robot) * self.track
        return WheelPair(step * self.left_wheel, step * self.right_wheel, track)

    def correction(self, robot: Robot) -> Callable[[Twist], Twist]:
        """From a move by the sizes in `[robot]` to the true one."""
        factors = [getattr(self, key) for key in calibration_keys(robot)]
        if all(factor == 1 for factor in factors):
            return lambda step: step
        rows = correction_matrix(robot, factors).tolist()
        return lambda step: Twist(*(a * step[0] + b * step[1] + c * step[2] for a, b, c in rows))


def calibration_keys(robot: Robot) -> tuple[str, ...]:
    """Those of `[calibration]` that apply to its drive."""
    if robot.holonomic:
        return (*_ROLLER_WHEELS[: len(robot.driven_wheels())], "sideways", "turn")
    return "left_wheel", "right_wheel", "track"


def correction_matrix(robot: Robot, factors: Sequence[float]) -> FloatArray:
    """Takes a move by the sizes in `[robot]` to the true one, given each of `calibration_keys`."""
    if robot.holonomic:
        *sizes, sideways, turn = factors
        rims = np.array(kinematics_of(robot).rows)
    else:
        *sizes, track = factors
        half, sideways, turn = _counted_track(robot) / 2, 1.0, 1 / track
        rims = np.array(((1.0, 0.0, -half), (1.0, 0.0, half)))
    by_sizes = np.eye(3) + np.linalg.pinv(rims) @ np.diag(np.subtract(sizes, 1)) @ rims
    matrix: FloatArray = np.diag((1.0, sideways, turn)) @ by_sizes
    return matrix


def _counted_track(robot: Robot) -> float:
    return robot.odometry_track if robot.odometry_wheels else robot.track
