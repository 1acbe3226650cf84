"""Timing: how fast the robot may go along each segment, and where it should be when."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from planner.geometry import Pose
from planner.trajectory.glide import Glide
from planner.trajectory.limits import Bounds, Limits, bounds_of, twists_at
from planner.trajectory.segments import (
    NEGLIGIBLE,
    AnySegment,
    Segment,
    SweepTest,
    flows_into,
    merged,
    round_corners,
    segments_of,
)

_LARGEST_PIECE_TURN = 0.3
"""A glide is timed in pieces, since the wheels' share of it changes with the heading."""


class Reference(NamedTuple):
    """Where the robot should be at one instant, and how it should be moving."""

    pose: Pose
    speed: float = 0.0
    turn_rate: float = 0.0
    acceleration: float = 0.0
    turn_acceleration: float = 0.0

    @property
    def sideways(self) -> float:
        return 0.0

    @property
    def sideways_acceleration(self) -> float:
        return 0.0


class GlideReference(NamedTuple):
    """A `Reference` that also moves to its left. Programs unpack that one, so it cannot grow."""

    pose: Pose
    speed: float
    turn_rate: float
    acceleration: float
    turn_acceleration: float
    sideways: float
    sideways_acceleration: float


class TooFastError(ValueError):
    """From this starting speed the segments cannot be followed within the limits."""


class _Phase(NamedTuple):
    """A span of constant acceleration on one segment."""

    segment_index: int
    along: float
    rate: float
    acceleration: float


class Trajectory:
    """A path with timing: driven as fast as the limits allow, and ending at rest.

    `along` makes one from a plan. `rate` is how fast the robot already moves along the first
    segment, in m/s, or rad/s for a turn on the spot.
    """

    def __init__(self, segments: Sequence[AnySegment], limits: Limits, rate: float = 0.0) -> None:
        self.segments: list[AnySegment] = [
            piece
            for each in merged(segments)
            for piece in (each.pieces(_LARGEST_PIECE_TURN) if isinstance(each, Glide) else [each])
        ]
        self.limits = limits
        self.end = segments[-1].end
        self.duration = 0.0
        self._phases: list[_Phase] = []
        self._phase_times: list[float] = []
        bounds = [bounds_of(segment, limits) for segment in self.segments]
        for index, (entry, leave) in enumerate(pairwise(self._junction_rates(bounds, rate))):
            self._time_segment(index, bounds[index], entry, leave)

    @classmethod
    def along(
        cls, path: Sequence[Pose], limits: Limits, is_free: SweepTest | None = None
    ) -> "Trajectory":
        """The smoothed trajectory, from rest, along a path such as the planners give."""
        segments = segments_of(path, holonomic=limits.wheels is not None)
        segments = round_corners(segments, limits.corner_deviation, is_free)
        return cls(segments or [Segment(path[-1])], limits)

    def at(self, time: float) -> Reference | GlideReference:
        """The pose, speeds and accelerations that the robot should have after `time` seconds."""
        if time >= self.duration:
            return Reference(self.end)
        index, along, rate, acceleration = self._state(time)
        segment = self.segments[index]
        pose = segment.pose_at(along)
        if isinstance(segment, Glide):
            twist, change = twists_at(segment, along)
            return GlideReference(
                pose,
                twist.ahead * rate,
                twist.turn * rate,
                twist.ahead * acceleration + change.ahead * rate * rate,
                twist.turn * acceleration + change.turn * rate * rate,
                twist.sideways * rate,
                twist.sideways * acceleration + change.sideways * rate * rate,
            )
        if segment.spin:
            sign = math.copysign(1.0, segment.spin)
            return Reference(pose, 0.0, sign * rate, 0.0, sign * acceleration)
        sign = math.copysign(1.0, segment.length)
        curvature = segment.curvature + segment.sharpness * along
        turning = curvature * acceleration + segment.sharpness * rate * rate
        return Reference(pose, sign * rate, curvature * rate, sign * acceleration, turning)

    def remaining(self, time: float) -> tuple[list[AnySegment], float]:
        """The segments that are left after `time` seconds, and the `rate` at which they start."""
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

    def _junction_rates(self, bounds: Sequence[Bounds], rate: float) -> list[float]:
        segments = self.segments
        rates = [0.0] * (len(segments) + 1)
        for index in reversed(range(len(segments))):
            if index == 0 or flows_into(segments[index - 1], segments[index]):
                highest = bounds[index].fastest(rates[index + 1], segments[index].extent)
                rates[index] = min(highest, bounds[max(index - 1, 0)].top_rate)
        if rate > rates[0] + 2e-3:
            raise TooFastError(f"the trajectory can start at {rates[0]:.3f}, not at {rate:.3f}")
        rates[0] = min(rates[0], rate)
        for index, segment in enumerate(segments):
            reachable = bounds[index].fastest(rates[index], segment.extent)
            rates[index + 1] = min(rates[index + 1], reachable)
        return rates

    def _time_segment(self, index: int, bounds: Bounds, entry: float, leave: float) -> None:
        along = 0.0
        for distance, first, last in bounds.spans(self.segments[index].extent, entry, leave):
            if distance > 1e-12:
                duration = 2 * distance / (first + last)
                self._phases.append(_Phase(index, along, first, (last - first) / duration))
                self._phase_times.append(self.duration)
                self.duration += duration
                along += distance


def split_at_stop(
    segments: Sequence[AnySegment], limits: Limits, rate: float
) -> tuple[list[AnySegment], list[AnySegment]]:
    """The stretch that it takes to brake from `rate`, and what lies beyond it."""
    for index, segment in enumerate(segments):
        braking = bounds_of(segment, limits).braking(rate)
        needed = rate**2 / (2 * braking)
        if needed <= segment.extent + NEGLIGIBLE:
            needed = min(needed, segment.extent)
            beyond = merged([segment.part(needed, segment.extent), *segments[index + 1 :]])
            return [*segments[:index], segment.part(0.0, needed)], beyond
        rate = math.sqrt(rate**2 - 2 * braking * segment.extent)
        if index + 1 < len(segments) and not flows_into(segment, segments[index + 1]):
            return list(segments[: index + 1]), list(segments[index + 1 :])
    return list(segments), []
