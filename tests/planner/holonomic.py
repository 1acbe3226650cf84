"""Holonomic drives for tests, and a judge of their limits that shares no code with the planner."""

import math

import numpy as np

from configs.sections import Robot
from planner.trajectory import Limits
from planner.trajectory.limits import WheelLimits
from services.support.drive import kinematics_of

DRIVES = ("omni3", "omni4", "mecanum")
STEP = 0.02
_SLACK = 1.002


def limits_of(robot, *six):
    return Limits(*six, wheels=WheelLimits(kinematics_of(robot), *robot.wheel_limits))


def random_drive(random):
    """A robot, and limits of which those of the wheels are often the tightest."""
    robot = Robot(
        drive=DRIVES[random.integers(3)],
        track=random.uniform(0.15, 0.4),
        max_wheel_speed=random.uniform(0.4, 1.5),
        max_wheel_acceleration=random.uniform(0.5, 3),
    )
    six = random.uniform((0.3, 0.5, 0.3, 1, 0.2, 0.005), (1.5, 5, 3, 12, 3, 0.2)).tolist()
    return robot, limits_of(robot, *six)


def sampled(trajectory, step=STEP):
    times = np.arange(0, trajectory.duration + 3 * step, step).tolist()
    return np.array([trajectory.at(time).pose for time in times])


def rim_speeds(robot, poses, step=STEP):
    """From how each wheel's hub moves over the floor: a roller takes what is across its axle."""
    headings = np.unwrap(poses[:, 2])
    rims = []
    for wheel in robot.driven_wheels():
        hubs = poses[:, 0] + 1j * poses[:, 1] + complex(wheel.x, wheel.y) * np.exp(1j * headings)
        axle = (headings[1:] + headings[:-1]) / 2 + math.radians(
            wheel.heading_deg + wheel.roller_deg
        )
        along = (np.diff(hubs) * np.exp(-1j * axle)).real
        rims.append(along / step / math.cos(math.radians(wheel.roller_deg)))
    return np.array(rims)


def assert_within_limits(robot, limits, poses):
    """Judges by differences of poses alone. Returns the largest share of a wheel's speed."""
    velocity = np.diff(poses[:, 0] + 1j * poses[:, 1]) / STEP
    turn_rate, rims = np.diff(np.unwrap(poses[:, 2])) / STEP, rim_speeds(robot, poses)
    middle = (velocity[1:] + velocity[:-1]) / 2
    across = (np.diff(velocity) * middle.conj()).imag / STEP / np.maximum(np.abs(middle), 0.05)
    wheel_speed, wheel_acceleration = robot.wheel_limits
    for name, values, limit in (
        ("speed", velocity, limits.speed),
        ("turn rate", turn_rate, limits.angular_speed),
        ("acceleration", np.diff(np.abs(velocity)) / STEP, limits.acceleration),
        ("turn acceleration", np.diff(turn_rate) / STEP, limits.angular_acceleration),
        ("centripetal acceleration", across, limits.centripetal_acceleration + 0.01),
        ("wheel speed", rims, wheel_speed),
        ("wheel acceleration", np.diff(rims) / STEP, wheel_acceleration),
    ):
        assert np.abs(values).max() <= limit * _SLACK, name
    return np.abs(rims).max() / wheel_speed
