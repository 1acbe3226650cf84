"""A board that closes the position loop itself, as a team's microcontroller does."""

import math
from collections.abc import Mapping
from typing import Any

from configs.sections import Robot
from sim.devices.drive_boards import Send, VelocityBoard
from sim.robots.body import Body, Motion

_STOP, _DRIVE, _REVERSE, _TURN, _SET_POSE = range(5)
_NEAR = (0.002, 0.006)  # metres and radians
_GAIN = 9.0  # 1/s, for the last millimetres
_STEERING = 5.0  # rad/s for each radian off the bearing
_LEAD = 0.07  # seconds by which its tuning allows for the motors' lag
_STOPPING = 2.0  # times the robot's acceleration, for a stop or a lowered limit
_STEERS_BEYOND = 0.04
_TURNS_FIRST = 0.5
_STUCK_TIME = 0.6
_STEPS_PER_STATUS = 3


class GoalBoard(VelocityBoard):
    """Speeds up and slows down within `[robot]`'s limits, by its own odometry alone."""

    def __init__(self, robot: Robot, body: Body) -> None:
        super().__init__(robot, body)
        self._id, self._arrived, self._stuck = 0, False, False
        self._reported: object = None
        self._motion: Motion = (0.0, 0.0, 0.0)
        self._last_pose, self._pushing = self.pose, 0.0

    def restart(self) -> None:
        super().restart()
        self._id, self._arrived, self._stuck = 0, False, False
        self._motion = (0.0, 0.0, 0.0)

    def report(self, send: Send, step: int) -> None:
        super().report(send, step)
        status = {"id": self._id, "arrived": self._arrived, "stuck": self._stuck}
        if status != self._reported or step % _STEPS_PER_STATUS == 0:
            self._reported = status
            send("BaseStatus", **status)

    def velocity(self, command: Mapping[str, Any], dt: float) -> Motion:
        if not command:
            self._motion = (0.0, 0.0, 0.0)
            return self._motion
        action, target = command["action"], (command["x"], command["y"], command["heading"])
        if command["id"] != self._id:
            self._id, self._pushing = command["id"], 0.0
            self._arrived, self._stuck = action == _SET_POSE, False
            if action == _SET_POSE:
                self.pose = target
        wanted: Motion = (0.0, 0.0, 0.0)
        if action in (_DRIVE, _REVERSE, _TURN) and not (self._arrived or self._stuck):
            wanted = self._toward(action, target, command["limit"])
            self._arrived = not any(wanted)
        self._ramp(wanted, dt)
        self._watch_progress(dt)
        return self._motion

    def _toward(self, action: int, target: Motion, limit: float) -> Motion:
        robot, (x, y, heading) = self.robot, self.pose
        turn = math.remainder(target[2] - heading, math.tau)
        if action == _TURN:
            return 0.0, 0.0, self._turn_rate(turn, limit)
        offset = complex(target[0] - x, target[1] - y) / complex(
            math.cos(heading), math.sin(heading)
        )
        speed = math.hypot(*self._motion[:2])
        if robot.holonomic:
            distance = abs(offset)
            speed = _approach(distance, speed, limit, robot.max_acceleration, _NEAR[0])
            if not speed:
                return 0.0, 0.0, self._turn_rate(turn, robot.max_turn_rate)
            if abs(turn):
                speed = min(speed, robot.max_turn_rate * distance / abs(turn))
            pace = speed / distance
            return offset.real * pace, offset.imag * pace, turn * pace
        way = 1.0 if action == _DRIVE else -1.0
        far = abs(offset) > _STEERS_BEYOND
        bearing = math.atan2(way * offset.imag, way * offset.real) if far else 0.0
        if abs(bearing) > _TURNS_FIRST:
            return 0.0, 0.0, self._turn_rate(bearing, robot.max_turn_rate)
        speed = _approach(offset.real, self._motion[0], limit, robot.max_acceleration, _NEAR[0])
        return speed, 0.0, _STEERING * bearing if speed else 0.0

    def _turn_rate(self, turn: float, limit: float) -> float:
        return _approach(turn, self._motion[2], limit, self.robot.max_turn_acceleration, _NEAR[1])

    def _ramp(self, wanted: Motion, dt: float) -> None:
        """Changes every part of the velocity by the same share, which keeps a line straight."""
        robot, present = self.robot, self._motion
        ahead, sideways, turn = (new - old for new, old in zip(wanted, present, strict=True))
        needed = max(
            math.hypot(ahead, sideways) / robot.max_acceleration,
            abs(turn) / robot.max_turn_acceleration,
        )
        if math.hypot(*wanted[:2]) < math.hypot(*present[:2]) or abs(wanted[2]) < abs(present[2]):
            needed /= 1.0 if math.hypot(*wanted[:2]) > math.hypot(*present[:2]) else _STOPPING
        if needed <= dt:
            self._motion = wanted
        else:
            share = dt / needed
            self._motion = (
                present[0] + ahead * share,
                present[1] + sideways * share,
                present[2] + turn * share,
            )

    def _watch_progress(self, dt: float) -> None:
        """It is stuck when its motors are driven, and stall or spin with no travel."""
        (x, y, heading), before = self.pose, self._last_pose
        self._last_pose, radius = self.pose, self.robot.radius
        moved = math.hypot(x - before[0], y - before[1])
        moved += abs(math.remainder(heading - before[2], math.tau)) * radius
        driven = (math.hypot(*self._motion[:2]) + abs(self._motion[2]) * radius) * dt
        stalled = driven and (moved < 0.2 * driven or self.body.blocked)
        self._pushing = self._pushing + dt if stalled else 0.0
        self._stuck |= self._pushing > _STUCK_TIME


def _approach(error: float, rate: float, limit: float, acceleration: float, near: float) -> float:
    """The rate from which it can still stop within `error`. Zero once it is there."""
    if abs(error) < near and abs(rate) < near * _GAIN * 2:
        return 0.0
    error -= rate * _LEAD
    most = min(limit, math.sqrt(2 * acceleration * abs(error)), 2 * _GAIN * abs(error))
    return math.copysign(max(most, 1e-6), error)
