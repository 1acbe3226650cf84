"""Feedback that keeps a robot on a trajectory."""

import cmath
import math
from typing import NamedTuple

from planner.geometry import Pose, wrap
from planner.kinematics import Twist
from planner.trajectory import Trajectory
from planner.trajectory.glide import TURN_LENGTH
from planner.trajectory.limits import WheelLimits
from planner.trajectory.segments import AnySegment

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

    def remaining(self) -> tuple[list[AnySegment], float]:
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
        lead = self._lead(pose)
        if lead > 0:
            self.time += min(lead, _LONGEST_SKIP)
            self.reference = self.trajectory.at(self.time)

    def steer(self, pose: Pose) -> tuple[float, float]:
        """The speed and the turn rate to command. It also sets `error`."""
        target, speed, turn_rate, acceleration, turn_acceleration = self.reference[:5]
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

    def twist(self, pose: Pose) -> Twist:
        """What `steer` gives, for any drive."""
        speed, turn_rate = self.steer(pose)
        return Twist(speed, 0.0, turn_rate)

    def _lead(self, pose: Pose) -> float:
        """Seconds by which the robot is ahead of the reference."""
        target, speed, turn_rate = self.reference[:3]
        if speed:
            return target.local(pose.x, pose.y)[0] / speed
        return wrap(pose.heading - target.heading) / turn_rate if turn_rate else 0.0

    def _limited_rates(self) -> list[tuple[float, float, float]]:
        """Each speed of the reference, its acceleration, and the limit of that."""
        _, speed, turn_rate, acceleration, turn_acceleration = self.reference[:5]
        limits = self.trajectory.limits
        return [
            (speed, acceleration, limits.acceleration),
            (turn_rate, turn_acceleration, limits.angular_acceleration),
        ]

    def _fastest_pace_growth(self) -> float:
        growth = math.inf
        for rate, change, limit in self._limited_rates():
            if rate:
                spare = limit - self.pace**2 * (change if rate > 0 else -change)
                growth = min(growth, max(spare, 0.0) / abs(rate))
        return growth


class HolonomicFollower(Follower):
    """Closes an error to the side by moving sideways, and keeps each wheel within its speed."""

    def __init__(self, trajectory: Trajectory, gains: Gains, wheels: WheelLimits) -> None:
        super().__init__(trajectory, gains)
        self._wheels = wheels
        self._own_share = 1.0

    def advance(self, seconds: float, share: float = 1.0) -> None:
        """The reference also waits for wheels that were asked for more than they may give."""
        super().advance(seconds, share * self._own_share)

    def twist(self, pose: Pose) -> Twist:
        reference, gains, pace = self.reference, self.gains, self.pace
        target, limits = reference.pose, self.trajectory.limits
        error = complex(*pose.local(target.x, target.y))
        turn = wrap(target.heading - pose.heading)
        self.error = TrackingError(error.real, error.imag, turn)
        of_rate, of_change = pace + gains.lag * self._pace_growth, gains.lag * pace * pace
        velocity = of_rate * complex(reference.speed, reference.sideways)
        velocity += of_change * complex(reference.acceleration, reference.sideways_acceleration)
        velocity *= cmath.rect(1.0, turn)
        velocity += _shorten(gains.along * error, _LARGEST_SPEED_CORRECTION)
        velocity = _shorten(velocity, limits.speed * _CATCH_UP_ALLOWANCE)
        turn_rate = of_rate * reference.turn_rate + of_change * reference.turn_acceleration
        turn_rate += _clamp(gains.heading * turn, _LARGEST_TURN_CORRECTION)
        turn_rate = _clamp(turn_rate, limits.angular_speed * _CATCH_UP_ALLOWANCE)
        wanted = Twist(velocity.real, velocity.imag, turn_rate)
        fastest = max(map(abs, self._wheels.kinematics.wheel_speeds(wanted)))
        self._own_share = self._wheels.speed / max(fastest, self._wheels.speed)
        return Twist(*(part * self._own_share for part in wanted))

    def _lead(self, pose: Pose) -> float:
        target, speed, turn_rate = self.reference[:3]
        (ahead, left), sideways = target.local(pose.x, pose.y), self.reference.sideways
        turning = TURN_LENGTH**2 * turn_rate
        lead = ahead * speed + left * sideways + wrap(pose.heading - target.heading) * turning
        square = speed**2 + sideways**2 + turn_rate * turning
        return lead / square if square else 0.0

    def _limited_rates(self) -> list[tuple[float, float, float]]:
        _, ahead, turn, gain, turn_gain = self.reference[:5]
        sideways, side_gain = self.reference.sideways, self.reference.sideways_acceleration
        limits, wheels = self.trajectory.limits, self._wheels
        speed = math.hypot(ahead, sideways)
        along = (ahead * gain + sideways * side_gain) / speed if speed else 0.0
        rims = wheels.kinematics.wheel_speeds(Twist(ahead, sideways, turn))
        changes = wheels.kinematics.wheel_speeds(Twist(gain, side_gain, turn_gain))
        return [
            (speed, along, limits.acceleration),
            (turn, turn_gain, limits.angular_acceleration),
            *(
                (rim, change, wheels.acceleration)
                for rim, change in zip(rims, changes, strict=True)
            ),
        ]


def follower_of(trajectory: Trajectory, gains: Gains) -> Follower:
    """The follower for the drive that the trajectory was timed for."""
    wheels = trajectory.limits.wheels
    return HolonomicFollower(trajectory, gains, wheels) if wheels else Follower(trajectory, gains)


def _shorten(vector: complex, longest: float) -> complex:
    return vector * (longest / max(abs(vector), longest))


def _clamp(value: float, bound: float) -> float:
    return bound if value > bound else -bound if value < -bound else value
