"""Where each kind of base reports its odometry, what the numbers mean, and how good they are."""

import math
from typing import Any, NamedTuple

from bus import Topic
from configs.sections import Robot
from planner.geometry import Pose
from planner.kinematics import Twist
from planner.localization.odometry import (
    Odometer,
    Reading,
    StepBetween,
    WheelPair,
    arc_between,
    counter_delta,
)
from planner.localization.pose_filter import OdometryNoise
from services import topics
from services.localizer.calibration import Calibration
from services.support.drive import kinematics_of
from services.topics.can import COUNTER_MODULUS

# Wheels that carry the robot's weight and drive it slip, and their track is ill defined.
_DRIVEN_NOISE = OdometryNoise(0.02, 0.06, 0.04, 0.005)
_ROLLER_NOISE = OdometryNoise(0.025, 0.04, 0.03, 0.008, sideways_per_metre=0.05)
# Whatever its limits, a robot may be pushed by hand.
_LEAST_TOP_SPEED, _LEAST_TOP_TURN_RATE = 1.0, 3.0


class OdometrySource(NamedTuple):
    """The fields of the topic's messages, in order, are a `Reading`."""

    topic: Topic[Any]
    step_between: StepBetween
    noise: OdometryNoise
    robot: Robot

    def odometer(self, pose: Pose) -> Odometer:
        top_speed = max(self.robot.max_speed, _LEAST_TOP_SPEED)
        top_turn_rate = max(self.robot.max_turn_rate, _LEAST_TOP_TURN_RATE)
        return Odometer(self.step_between, pose, top_speed, top_turn_rate)


def odometry_source(robot: Robot, calibration: Calibration) -> OdometrySource:
    """The one that moves the robot's pose."""
    noise = OdometryNoise() if robot.odometry_wheels else _DRIVEN_NOISE
    if robot.holonomic:
        noise = _ROLLER_NOISE
    if robot.control != "wheels":
        return OdometrySource(topics.BASE_POSE, _board_pose(robot, calibration), noise, robot)
    if robot.holonomic:
        return OdometrySource(topics.WHEEL_ODOMETRY, _rollers(robot, calibration), noise, robot)
    topic = topics.ODOMETRY if robot.odometry_wheels else topics.MOTOR_ODOMETRY
    return OdometrySource(topic, _wheel_pair(calibration.wheels(robot)), noise, robot)


def motor_source(robot: Robot) -> OdometrySource:
    """The driven wheels of a differential robot, as they were designed."""
    wheels = WheelPair(_driven_step(robot), _driven_step(robot), robot.track)
    return OdometrySource(topics.MOTOR_ODOMETRY, _wheel_pair(wheels), _DRIVEN_NOISE, robot)


def _driven_step(robot: Robot) -> float:
    return math.pi * robot.wheel_diameter / robot.wheel_counts


def _wheel_pair(wheels: WheelPair) -> StepBetween:
    def step_between(before: Reading, after: Reading) -> Twist:
        distance, turn = wheels.motion(
            counter_delta(before[0], after[0], COUNTER_MODULUS),
            counter_delta(before[1], after[1], COUNTER_MODULUS),
        )
        return Twist(distance, 0.0, turn)

    return step_between


def _rollers(robot: Robot, calibration: Calibration) -> StepBetween:
    kinematics, step = kinematics_of(robot), _driven_step(robot)
    correct, wheels = calibration.correction(robot), range(len(robot.driven_wheels()))

    def step_between(before: Reading, after: Reading) -> Twist:
        travel = [step * counter_delta(before[i], after[i], COUNTER_MODULUS) for i in wheels]
        return correct(kinematics.twist(travel))

    return step_between


def _board_pose(robot: Robot, calibration: Calibration) -> StepBetween:
    correct = calibration.correction(robot)
    return lambda before, after: correct(arc_between(Pose(*before[:3]), Pose(*after[:3])))
