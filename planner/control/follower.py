"""Feedback that keeps a differential drive on a trajectory."""

import math
from typing import NamedTuple

from planner.geometry import Pose, wrap
from planner.trajectory import Trajectory
from planner.trajectory.segments import Segment

_AIM_FADE_SPEED = 0.2
_LARGEST_SPEED_CORRECTION = 0.2
_LARGEST_TURN_CORRECTION = 1.5
_CATCH_UP_ALLOWANCE = 1.1
_LONGEST_SKIP = 0.1


class Gains(NamedTuple):
    """How fast, per second, each error is closed; and how late the wheels answer, in seconds."""

    along: float = 5.0
    across: float = 2.5
    heading: float = 5.5
    lag: float = 0.06


class TrackingError(NamedTuple):
    """Where the reference is, seen from the robot."""

    ahead: float
    left: float
    turn: float


class Follower:
    """Moves a reference along a trajectory and steers after it.

    The reference has its own clock, which runs at `pace` times real time. That lets it wait for a
    robot that something else slows, and then gather speed again within the limits.
    """

    def __init__(self, trajectory: Trajectory, gains: Gains) -> None:
        self.trajectory = trajectory
        self.gains = gains
        self.time = 0.0
        self.pace = 1.0
        self.reference = trajectory.at(0.0)
        self.error = TrackingError(0.0, 0.0, 0.0)
        self._pace_growth = 0.0

    @property
    def finished(self) -> bool:
        return self.time >= self.trajectory.duration

    def remaining(self) -> tuple[list[Segment], float]:
        """What is left of the trajectory, and the reference's true rate along it."""
        segments, rate = self.trajectory.remaining(self.time)
        return segments, rate * self.pace

    def advance(self, seconds: float, share: float = 1.0) -> None:
        """Moves the reference on, given the share of the last command that the wheels got."""
        self.pace *= share
        self.time += seconds * self.pace
        self.reference = self.trajectory.at(self.time)
        self._pace_growth = 0.0
        if self.pace < 1.0 and seconds > 0:
            pace = min(1.0, self.pace + seconds * self._fastest_pace_growth())
            self._pace_growth = (pace - self.pace) / seconds if share == 1.0 else 0.0
            self.pace = pace

    def catch_up(self, pose: Pose) -> None:
        """Skips the reference towards a robot that has rolled on past it."""
        target, speed, turn_rate, _, _ = self.reference
        if speed:
            lead = target.local(pose.x, pose.y)[0] / speed
        else:
            lead = wrap(pose.heading - target.heading) / turn_rate if turn_rate else 0.0
        if lead > 0:
            self.time += min(lead, _LONGEST_SKIP)
            self.reference = self.trajectory.at(self.time)

    def steer(self, pose: Pose) -> tuple[float, float]:
        """The speed and the turn rate to command. It also sets `error`."""
        target, speed, turn_rate, acceleration, turn_acceleration = self.reference
        gains, pace, limits = self.gains, self.pace, self.trajectory.limits
        if pace < 1.0:
            acceleration = acceleration * pace * pace + speed * self._pace_growth
            turn_acceleration = turn_acceleration * pace * pace + turn_rate * self._pace_growth
            speed *= pace
            turn_rate *= pace
        ahead, left = pose.local(target.x, target.y)
        turn = wrap(target.heading - pose.heading)
        self.error = TrackingError(ahead, left, turn)
        # Aim back at the line; less so when slow, in order to stop with the right heading.
        aim = math.atan(gains.across * left * speed / (speed * speed + _AIM_FADE_SPEED**2))
        speed += gains.lag * acceleration
        speed += _clamp(gains.along * ahead, _LARGEST_SPEED_CORRECTION)
        turn_rate += gains.lag * turn_acceleration
        turn_rate += _clamp(gains.heading * (turn + aim), _LARGEST_TURN_CORRECTION)
        return (
            _clamp(speed, limits.speed * _CATCH_UP_ALLOWANCE),
            _clamp(turn_rate, limits.angular_speed * _CATCH_UP_ALLOWANCE),
        )

    def _fastest_pace_growth(self) -> float:
        _, speed, turn_rate, acceleration, turn_acceleration = self.reference
        limits, growth = self.trajectory.limits, math.inf
        for rate, change, limit in (
            (speed, acceleration, limits.acceleration),
            (turn_rate, turn_acceleration, limits.angular_acceleration),
        ):
            if rate:
                spare = limit - self.pace**2 * (change if rate > 0 else -change)
                growth = min(growth, max(spare, 0.0) / abs(rate))
        return growth


def _clamp(value: float, bound: float) -> float:
    return bound if value > bound else -bound if value < -bound else value
