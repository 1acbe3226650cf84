"""The robot's limits, and the bounds that they set on one segment."""

import cmath
import functools
import math
from dataclasses import dataclass, fields
from typing import NamedTuple

from planner.kinematics import Kinematics, Twist
from planner.trajectory.glide import Glide
from planner.trajectory.segments import AnySegment, Segment

Span = tuple[float, float, float]
"""An extent covered at constant acceleration, and the rates at its two ends."""

# In a corner, tightening the curve and changing speed both spend angular acceleration.
# The first may take this share, so that some is always left for braking.
_TIGHTENING_SHARE = 0.85
# A wheel's speed is sampled along a segment, and may peak a little higher between the samples.
_WHEEL_SAMPLES = 5
_WHEEL_SHARE = 0.99


class WheelLimits(NamedTuple):
    """The wheels of a holonomic robot, and the most m/s and m/s² at the rim of each."""

    kinematics: Kinematics
    speed: float
    acceleration: float


@dataclass(frozen=True, slots=True)
class Limits:
    """The highest speeds and accelerations of a trajectory, in metres, radians and seconds.

    `corner_deviation` is how far a rounded corner may pass from its waypoint. Give `wheels` for a
    robot that can move sideways.
    """

    speed: float = 1.0
    angular_speed: float = 3.0
    acceleration: float = 1.0
    angular_acceleration: float = 6.0
    centripetal_acceleration: float = 1.0
    corner_deviation: float = 0.05
    wheels: WheelLimits | None = None

    def __post_init__(self) -> None:
        values = {field.name: getattr(self, field.name) for field in fields(Limits)[:6]}
        if self.wheels:
            values["wheels.speed"], values["wheels.acceleration"] = self.wheels[1:]
        for name, value in values.items():
            if not (0 < value < math.inf or (name, value) == ("corner_deviation", 0)):
                raise ValueError(f"the limit {name} must be above zero, not {value}")


class DifferentialBounds(NamedTuple):
    """The limits on one segment. A rate is a drive's speed, or a spin's angular speed."""

    top_rate: float
    acceleration: float
    bend: float = 0.0
    sharpness: float = 0.0
    turn_acceleration: float = 0.0

    def fastest(self, rate: float, extent: float) -> float:
        """The highest rate at one end of the segment, given the rate at its other end."""
        square = rate**2 + 2 * extent * self.acceleration
        if self.bend:
            reach = 2 * extent / self.bend
            turning = (rate**2 + reach * self.turn_acceleration) / (1 + reach * self.sharpness)
            square = min(square, turning)
        return min(math.sqrt(square), self.top_rate)

    def braking(self, rate: float) -> float:
        if not self.bend:
            return self.acceleration
        spare = self.turn_acceleration - self.sharpness * rate**2
        return min(self.acceleration, spare / self.bend)

    def spans(self, extent: float, entry: float, leave: float) -> list[Span]:
        if self.bend and entry + leave > 0:
            return [(extent, entry, leave)]
        acceleration = self.braking(self.top_rate)
        unbounded = math.sqrt(acceleration * extent + (entry**2 + leave**2) / 2)
        return _trapezoid(extent, entry, min(self.top_rate, unbounded), leave, acceleration)


class _Budget(NamedTuple):
    """`of_acceleration * |acceleration| + of_square * rate²` stays within `limit`."""

    of_acceleration: float
    of_square: float
    limit: float


class HolonomicBounds(NamedTuple):
    """As `DifferentialBounds`, with a budget of acceleration for the body and for each wheel."""

    top_rate: float
    budgets: tuple[_Budget, ...]

    def fastest(self, rate: float, extent: float) -> float:
        square = min(
            (first * rate**2 + 2 * extent * limit) / (first + 2 * extent * second)
            for first, second, limit in self.budgets
        )
        return min(math.sqrt(square), self.top_rate)

    def braking(self, rate: float) -> float:
        square = min(rate, self.top_rate) ** 2
        return min((limit - second * square) / first for first, second, limit in self.budgets)

    def spans(self, extent: float, entry: float, leave: float) -> list[Span]:
        peak = self.fastest(math.sqrt((entry**2 + leave**2) / 2), extent / 2)
        if peak <= max(entry, leave):
            return [(extent, entry, leave)]
        return _trapezoid(extent, entry, peak, leave, self.braking(peak))


Bounds = DifferentialBounds | HolonomicBounds


def bounds_of(segment: AnySegment, limits: Limits) -> Bounds:
    if limits.wheels:
        return _holonomic_bounds(segment, limits, limits.wheels)
    if isinstance(segment, Glide):
        raise ValueError("a robot that moves sideways needs the limits of its wheels")
    return _differential_bounds(segment, limits)


def twists_at(segment: AnySegment, along: float) -> tuple[Twist, Twist]:
    """The robot's own velocity at a rate of one, and how that changes for each unit of extent."""
    if isinstance(segment, Segment):
        way = math.copysign(1.0, segment.spin or segment.length)
        if segment.spin:
            return Twist(0.0, 0.0, way), Twist(0.0, 0.0, 0.0)
        return Twist(way, 0.0, segment.curvature_at(along)), Twist(0.0, 0.0, segment.sharpness)
    (dx, dy, turn), (bend_x, bend_y, bend) = segment.direction_at(along), segment.bend_at(along)
    unturn = cmath.rect(1.0, -segment.start.heading - segment.change(along)[2])
    velocity = complex(dx, dy) * unturn
    change = complex(bend_x, bend_y) * unturn - 1j * turn * velocity
    return Twist(velocity.real, velocity.imag, turn), Twist(change.real, change.imag, bend)


def _trapezoid(
    extent: float, entry: float, peak: float, leave: float, acceleration: float
) -> list[Span]:
    rising = (peak**2 - entry**2) / (2 * acceleration)
    falling = (peak**2 - leave**2) / (2 * acceleration)
    level = extent - rising - falling
    return [(rising, entry, peak), (level, peak, peak), (falling, peak, leave)]


def _differential_bounds(segment: Segment, limits: Limits) -> DifferentialBounds:
    if segment.spin:
        return DifferentialBounds(limits.angular_speed, limits.angular_acceleration)
    if segment.is_line:
        return DifferentialBounds(limits.speed, limits.acceleration)
    bend = max(abs(segment.curvature), abs(segment.curvature_at(segment.extent)))
    sharpness = abs(segment.sharpness)
    top_rate = min(
        limits.speed,
        limits.angular_speed / bend,
        math.sqrt(limits.centripetal_acceleration / bend),
        math.sqrt(_TIGHTENING_SHARE * limits.angular_acceleration / sharpness),
    )
    turning = (bend, sharpness, limits.angular_acceleration)
    return DifferentialBounds(top_rate, limits.acceleration, *turning)


@functools.lru_cache(maxsize=1024)
def _holonomic_bounds(segment: AnySegment, limits: Limits, wheels: WheelLimits) -> HolonomicBounds:
    """Cached, since what is left of a trajectory is timed again at each look ahead."""
    step = segment.extent / (_WHEEL_SAMPLES - 1)
    twists, changes = zip(
        *(twists_at(segment, i * step) for i in range(_WHEEL_SAMPLES)), strict=True
    )
    speed = max(math.hypot(twist.ahead, twist.sideways) for twist in twists)
    turn, bend = (max(abs(twist.turn) for twist in each) for each in (twists, changes))
    along, across = _path_bend(segment, turn)
    rims, rim_changes = (_peaks(wheels.kinematics, each) for each in (twists, changes))
    budgets = [
        _Budget(speed, along, limits.acceleration),
        _Budget(turn, bend, limits.angular_acceleration),
        *(
            _Budget(rim, change, _WHEEL_SHARE * wheels.acceleration)
            for rim, change in zip(rims, rim_changes, strict=True)
        ),
    ]
    slowness = max(
        speed / limits.speed,
        turn / limits.angular_speed,
        max(rims) / (_WHEEL_SHARE * wheels.speed),
        math.sqrt(across / limits.centripetal_acceleration),
        *(math.sqrt(second / (_TIGHTENING_SHARE * limit)) for _, second, limit in budgets),
    )
    return HolonomicBounds(1 / slowness, tuple(b for b in budgets if b.of_acceleration))


def _peaks(kinematics: Kinematics, twists: tuple[Twist, ...]) -> list[float]:
    wheels = zip(*map(kinematics.wheel_speeds, twists), strict=True)
    return [max(map(abs, samples)) for samples in wheels]


def _path_bend(segment: AnySegment, turn: float) -> tuple[float, float]:
    """The most acceleration along the path and across it, at a constant rate of one."""
    if isinstance(segment, Segment):
        return 0.0, 0.0 if segment.spin else turn
    ends = (0.0, segment.extent)
    bend = max((complex(*segment.bend_at(end)[:2]) for end in ends), key=abs)
    # The bend keeps its bearing, so the angle between it and the path changes one way only.
    first, last = (
        cmath.phase(complex(*segment.direction_at(e)[:2]) * bend.conjugate()) for e in ends
    )
    square_on = math.cos(first) * math.cos(last) <= 0
    across = 1.0 if square_on else max(abs(math.sin(first)), abs(math.sin(last)))
    return abs(bend) * max(abs(math.cos(first)), abs(math.cos(last))), abs(bend) * across
