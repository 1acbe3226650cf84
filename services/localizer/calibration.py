"""The `[calibration]` table."""

import math
from typing import Annotated, ClassVar

import msgspec

from bus import Settings
from configs.sections import Robot
from planner.localization.odometry import WheelPair

Factor = Annotated[float, msgspec.Meta(ge=0.5, le=2)]


class Calibration(Settings):
    """Measured sizes as multiples of those in `[robot]`. `dragonbus calibrate` writes them."""

    section: ClassVar[str] = "calibration"

    left_wheel: Factor = 1.0
    """The left odometry wheel's diameter."""
    right_wheel: Factor = 1.0
    """The right odometry wheel's diameter."""
    track: Factor = 1.0
    """The distance between the odometry wheels."""

    def wheels(self, robot: Robot) -> WheelPair:
        step = math.pi * robot.odometry_diameter / robot.odometry_counts
        track = robot.odometry_track * self.track
        return WheelPair(step * self.left_wheel, step * self.right_wheel, track)
