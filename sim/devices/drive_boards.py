"""The board that works the wheels, for each `robot.control`: what it obeys and what it reports."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from configs.layouts import base_frames
from configs.sections import Robot
from sim.robots.body import Body, Motion
from sim.robots.wiring import at_inputs
from sim.world.geometry import Pose, ahead_of

Send = Callable[..., None]
"""Takes a frame's name, and its signals as keywords."""

_WRAP = 1 << 24
_UPTIME_WRAP = 1 << 16
_FIRST_UPTIME = 1000
_STEPS_PER_MOTOR_ODOMETRY = 4
_ORDINALS = ("first", "second", "third", "fourth")


class _Encoders:
    """They start shortly before their wrap, as on a board that has been on for a long time."""

    def __init__(self, metres: list[float], counts_per_metre: float, wiring: Sequence[str]) -> None:
        self._wiring = wiring
        self._metres = metres
        self._scale = counts_per_metre
        self._zero: Sequence[float] = (0.5, 0.9, 0.7, 0.3)
        self.uptime = _FIRST_UPTIME

    def reset(self) -> None:
        self._zero = tuple(self._metres)
        self.uptime = 0

    def read(self) -> list[int]:
        """The counts for the next frame."""
        self.uptime = (self.uptime + 1) % _UPTIME_WRAP
        pairs = zip(self._metres, self._zero, strict=False)
        counts = [round((metres - zero) * self._scale) % _WRAP for metres, zero in pairs]
        if self._wiring:
            return [int(count) % _WRAP for count in at_inputs(counts, self._wiring)]
        return counts


class DriveBoard:
    """Takes a speed for each wheel, and reports its encoders' counts."""

    def __init__(self, robot: Robot, body: Body) -> None:
        self.robot, self.body = robot, body
        self.command = base_frames(robot).command
        """The name of the frame that it obeys."""
        self._signals = _ORDINALS[: len(body.speeds)] if robot.holonomic else ("left", "right")
        per_metre = robot.odometry_counts / (math.pi * robot.odometry_diameter)
        self._trailing = robot.odometry_wheels and not robot.holonomic
        self.odometry = _Encoders(body.rolled, per_metre, body.wiring)
        per_metre = robot.wheel_counts / (math.pi * robot.wheel_diameter)
        self.motors = _Encoders(body.driven, per_metre, () if self._trailing else body.wiring)

    def wheel_targets(self, command: Mapping[str, Any], dt: float) -> list[float]:
        """Rim speeds for the next `dt` seconds. `command` is empty if the wheels must stop."""
        return [command.get(name, 0.0) for name in self._signals]

    def reset_odometry(self) -> None:
        self.odometry.reset()

    def restart(self) -> None:
        """It loses all that it has counted."""
        self.reset_odometry()
        self.motors.reset()

    def report(self, send: Send, step: int) -> None:
        """Runs 50 times a second."""
        if self.robot.holonomic:
            first, second, third, fourth = (*self.motors.read(), 0)[:4]
            send("WheelCounts12", first=first, second=second, uptime=self.motors.uptime)
            send("WheelCounts34", third=third, fourth=fourth, uptime=self.motors.uptime)
            return
        if self.robot.odometry_wheels:
            left, right = self.odometry.read()
            send("Odometry", left=left, right=right, uptime=self.odometry.uptime)
        if step % _STEPS_PER_MOTOR_ODOMETRY == 0 or not self.robot.odometry_wheels:
            left, right = self.motors.read()
            send("MotorOdometry", left=left, right=right, uptime=self.motors.uptime)


class VelocityBoard(DriveBoard):
    """Takes a velocity, and reports a pose that it works out from its own encoders.

    A board that takes something else overrides `velocity`.
    """

    def __init__(self, robot: Robot, body: Body) -> None:
        super().__init__(robot, body)
        self.pose: Pose = (0.0, 0.0, 0.0)
        """In its own frame, which drifts from the table's. The heading is within ±π."""
        self.uptime = _FIRST_UPTIME
        self._metres = body.rolled if self._trailing else body.driven
        self._counted = list(self._metres)

    def velocity(self, command: Mapping[str, Any], dt: float) -> Motion:
        """Ahead, sideways and turn rate for the next `dt` seconds, by an up-to-date `pose`."""
        return command.get("speed", 0.0), command.get("sideways", 0.0), command.get("turn_rate", 0)

    def wheel_targets(self, command: Mapping[str, Any], dt: float) -> list[float]:
        self._count()
        return self.body.rim_speeds(*self.velocity(command, dt))

    def reset_odometry(self) -> None:
        self._count()
        self.pose, self.uptime = (0.0, 0.0, 0.0), 0

    def report(self, send: Send, step: int) -> None:
        self._count()
        self.uptime = (self.uptime + 1) % _UPTIME_WRAP
        x, y, heading = self.pose
        send("BasePose", x=x, y=y, heading=heading, uptime=self.uptime)

    def _count(self) -> None:
        if self._metres == self._counted:
            return
        travel = [now - before for now, before in zip(self._metres, self._counted, strict=True)]
        self._counted, travel = list(self._metres), at_inputs(travel, self.body.wiring)
        if self._trailing:
            left, right = travel
            motion = (left + right) / 2, 0.0, (right - left) / self.robot.odometry_track
        else:
            motion = self.body.driven_motion(travel)
        (x, y, heading), (ahead, sideways, turn) = self.pose, motion
        x, y = ahead_of((x, y, heading + turn / 2), ahead, sideways)
        self.pose = x, y, math.remainder(heading + turn, math.tau)
