"""Turns a velocity into the message that the robot's board takes."""

from typing import Any

from bus import Service
from configs.sections import Robot
from planner.kinematics import Twist
from services import topics
from services.support.drive import kinematics_of


class BaseCommands:
    def __init__(self, guard: Service[Any], robot: Robot) -> None:
        self._guard, self._robot = guard, robot
        self._kinematics = kinematics_of(robot)

    def send(self, twist: Twist) -> None:
        """`twist` is in m/s and rad/s, in the robot's frame."""
        robot, publish = self._robot, self._guard.publish
        if robot.control == "velocity":
            publish(topics.BASE_VELOCITY, topics.BaseVelocity(*twist))
        elif robot.holonomic:
            speeds = [*self._kinematics.wheel_speeds(twist), 0.0]  # omni3 has no fourth wheel
            publish(topics.WHEEL_SPEEDS, topics.WheelSpeeds(*speeds[:4]))
        else:
            difference = twist.turn * robot.track / 2
            wheels = topics.Wheels(twist.ahead - difference, twist.ahead + difference)
            publish(topics.WHEELS, wheels)
