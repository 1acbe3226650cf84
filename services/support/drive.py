"""The kinematics of the configured robot."""

import math

from configs.sections import Robot
from planner.kinematics import Kinematics


def kinematics_of(robot: Robot) -> Kinematics:
    return Kinematics(
        (wheel.x, wheel.y, math.radians(wheel.heading_deg), math.radians(wheel.roller_deg))
        for wheel in robot.driven_wheels()
    )
