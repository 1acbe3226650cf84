"""Timing: how fast the robot may go along each segment, and where it should be when."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import NamedTuple

from planner.geometry import Pose
from planner.trajectory.segments import (
    NEGLIGIBLE,
    Segment,
    SweepTest,
    merged,
    round_corners,
    segments_of,
)

# In a corner, tightening the curve and changing speed both spend angular acceleration.
# The first may take this share, so that some is always left for braking.
_TIGHTENING_SHARE = 0.85


@dataclass(frozen=True, slots=True)
class Limits:
    """The six limits, in metres, radians and seconds."""

    speed: float = 1.0
    angular_speed: float = 3.0
    acceleration: float = 1.0
    angular_acceleration: float = 6.0
    centripetal_acceleration: float = 1.0
    corner_deviation: float = 0.05

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (0 < value < math.inf or (field.name, value) == ("corner_deviation", 0)):
                raise ValueError(f"the limit {field.name} must be above zero, not {value}")


class Reference(NamedTuple):
    """Where the robot should be at one instant, and how it should be moving."""

    pose: Pose
    speed: float = 0.0
    turn_rate: float = 0.0
    acceleration: float = 0.0
    turn_acceleration: float = 0.0


class TooFastError(ValueError):
    """From this starting speed the segments cannot be followed within the limits."""


class _Bounds(NamedTuple):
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


def _bounds(segment: Segment, limits: Limits) -> _Bounds:
    if segment.spin:
        return _Bounds(limits.angular_speed, limits.angular_acceleration)
    if segment.is_line:
        return _Bounds(limits.speed, limits.acceleration)
    bend = max(abs(segment.curvature), abs(segment.curvature_at(segment.extent)))
    sharpness = abs(segment.sharpness)
    top_rate = min(
        limits.speed,
        limits.angular_speed / bend,
        math.sqrt(limits.centripetal_acceleration / bend),
        math.sqrt(_TIGHTENING_SHARE * limits.angular_acceleration / sharpness),
    )
    return _Bounds(top_rate, limits.acceleration, bend, sharpness, limits.angular_acceleration)


class _Phase(NamedTuple):
    """A span of constant acceleration on one segment."""

    segment_index: int
    along: float
    rate: float
    acceleration: float


class Trajectory:
    """Segments timed as fast as the limits allow, ending at rest.

    `rate` is how fast the robot already moves along the first segment.
    """

    def __init__(self, segments: Sequence[Segment], limits: Limits, rate: float = 0.0) -> None:
        self.segments = merged(segments)
        self.limits = limits
        self.end = segments[-1].end
        self.duration = 0.0
        self._phases: list[_Phase] = []
        self._phase_times: list[float] = []
        bounds = [_bounds(segment, limits) for segment in self.segments]
        for index, (entry, leave) in enumerate(pairwise(self._junction_rates(bounds, rate))):
            self._time_segment(index, bounds[index], entry, leave)

    @classmethod
    def along(
        cls, path: Sequence[Pose], limits: Limits, is_free: SweepTest | None = None
    ) -> "Trajectory":
        """The smoothed trajectory, from rest, along a path such as the planners give."""
        segments = round_corners(segments_of(path), limits.corner_deviation, is_free)
        return cls(segments or [Segment(path[-1])], limits)

    def at(self, time: float) -> Reference:
        if time >= self.duration:
            return Reference(self.end)
        index, along, rate, acceleration = self._state(time)
        segment = self.segments[index]
        pose = segment.pose_at(along)
        if segment.spin:
            sign = math.copysign(1.0, segment.spin)
            return Reference(pose, 0.0, sign * rate, 0.0, sign * acceleration)
        sign = math.copysign(1.0, segment.length)
        curvature = segment.curvature + segment.sharpness * along
        turning = curvature * acceleration + segment.sharpness * rate * rate
        return Reference(pose, sign * rate, curvature * rate, sign * acceleration, turning)

    def remaining(self, time: float) -> tuple[list[Segment], float]:
        """What is left at that time, and the rate at which it starts."""
        if time >= self.duration:
            return [Segment(self.end)], 0.0
        index, along, rate, _ = self._state(time)
        current = self.segments[index]
        left = merged([current.part(along, current.extent), *self.segments[index + 1 :]])
        return left or [Segment(self.end)], rate

    def _state(self, time: float) -> _Phase:
        phase = bisect_right(self._phase_times, time) - 1
        index, along, rate, acceleration = self._phases[phase]
        elapsed = time - self._phase_times[phase]
        along += elapsed * (rate + acceleration * elapsed / 2)
        return _Phase(index, along, rate + acceleration * elapsed, acceleration)

    def _junction_rates(self, bounds: Sequence[_Bounds], rate: float) -> list[float]:
        segments = self.segments
        rates = [0.0] * (len(segments) + 1)
        for index in reversed(range(len(segments))):
            if index == 0 or segments[index - 1].flows_into(segments[index]):
                highest = bounds[index].fastest(rates[index + 1], segments[index].extent)
                rates[index] = min(highest, bounds[max(index - 1, 0)].top_rate)
        if rate > rates[0] + 2e-3:
            raise TooFastError(f"the trajectory can start at {rates[0]:.3f}, not at {rate:.3f}")
        rates[0] = min(rates[0], rate)
        for index, segment in enumerate(segments):
            reachable = bounds[index].fastest(rates[index], segment.extent)
            rates[index + 1] = min(rates[index + 1], reachable)
        return rates

    def _time_segment(self, index: int, bounds: _Bounds, entry: float, leave: float) -> None:
        extent = self.segments[index].extent
        if bounds.bend and entry + leave > 0:
            spans = [(extent, entry, leave)]
        else:
            acceleration = bounds.braking(bounds.top_rate)
            unbounded = math.sqrt(acceleration * extent + (entry**2 + leave**2) / 2)
            peak = min(bounds.top_rate, unbounded)
            rising = (peak**2 - entry**2) / (2 * acceleration)
            falling = (peak**2 - leave**2) / (2 * acceleration)
            level = extent - rising - falling
            spans = [(rising, entry, peak), (level, peak, peak), (falling, peak, leave)]
        along = 0.0
        for distance, first, last in spans:
            if distance > 1e-12:
                duration = 2 * distance / (first + last)
                self._phases.append(_Phase(index, along, first, (last - first) / duration))
                self._phase_times.append(self.duration)
                self.duration += duration
                along += distance


def split_at_stop(
    segments: Sequence[Segment], limits: Limits, rate: float
) -> tuple[list[Segment], list[Segment]]:
    """The stretch that it takes to brake from `rate`, and what lies beyond it."""
    for index, segment in enumerate(segments):
        braking = _bounds(segment, limits).braking(rate)
        needed = rate**2 / (2 * braking)
        if needed <= segment.extent + NEGLIGIBLE:
            needed = min(needed, segment.extent)
            beyond = merged([segment.part(needed, segment.extent), *segments[index + 1 :]])
            return [*segments[:index], segment.part(0.0, needed)], beyond
        rate = math.sqrt(rate**2 - 2 * braking * segment.extent)
        if index + 1 < len(segments) and not segment.flows_into(segments[index + 1]):
            return list(segments[: index + 1]), list(segments[index + 1 :])
    return list(segments), []
