"""The shape of a trajectory: straight lines, turns on the spot, and the corners between lines."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.geometry import FloatArray, Pose, wrap

SweepTest = Callable[[FloatArray], bool]
"""Whether the robot is free all along an N x 3 array of poses that lie close together."""

NEGLIGIBLE = 1e-7
SAMPLE_DISTANCE = 0.02
SAMPLE_ANGLE = 0.05
SHARPEST_CORNER = math.radians(135)
# A new path is joined on between corners, so a long corner would make the robot slow to react.
LONGEST_CORNER = 0.35
SHORTEST_CORNER = 0.01
PIECES_PER_HALF_CORNER = 4
_GAUSS_NODE = math.sqrt(0.15)


class Segment(NamedTuple):
    """A drive of `length` (negative is backward) or, with no length, a `spin` on the spot.

    A drive turns by `curvature` radians for each metre covered, and that figure itself grows by
    `sharpness` a metre: a piece of a clothoid.
    """

    start: Pose
    length: float = 0.0
    spin: float = 0.0
    curvature: float = 0.0
    sharpness: float = 0.0

    @property
    def extent(self) -> float:
        """Metres for a drive and radians for a spin: the unit of `along` in each method."""
        return abs(self.length or self.spin)

    @property
    def is_line(self) -> bool:
        return not (self.spin or self.sharpness)

    @property
    def end(self) -> Pose:
        return self.pose_at(self.extent)

    def curvature_at(self, along: float) -> float:
        return self.curvature + self.sharpness * along

    def pose_at(self, along: float) -> Pose:
        (x, y, heading), length, spin, curvature, sharpness = self
        if spin:
            return Pose(x, y, wrap(heading + math.copysign(along, spin)))
        travel = math.copysign(along, length)
        if not sharpness:
            return Pose(x + travel * math.cos(heading), y + travel * math.sin(heading), heading)
        # Three-point Gauss quadrature is exact to a nanometre on pieces as short as ours.
        for node, weight in ((-_GAUSS_NODE, 5 / 18), (0.0, 8 / 18), (_GAUSS_NODE, 5 / 18)):
            at = along * (0.5 + node)
            direction = heading + at * (curvature + sharpness * at / 2)
            x += travel * weight * math.cos(direction)
            y += travel * weight * math.sin(direction)
        return Pose(x, y, wrap(heading + along * (curvature + sharpness * along / 2)))

    def part(self, begin: float, end: float) -> "Segment":
        start = self.pose_at(begin)
        if self.spin:
            return Segment(start, spin=math.copysign(end - begin, self.spin))
        length = math.copysign(end - begin, self.length)
        return Segment(start, length, 0.0, self.curvature_at(begin), self.sharpness)

    def flows_into(self, following: "Segment") -> bool:
        """Whether the robot can pass from one to the other without stopping."""
        if self.spin:
            return self.spin * following.spin > 0
        jump = self.curvature_at(self.extent) - following.curvature
        return self.length * following.length > 0 and abs(jump) < 1e-4


def segments_of(path: Sequence[Pose]) -> list[Segment]:
    """The lines and spins of a path on which, between two poses, the robot does just one."""
    segments = []
    for here, there in pairwise(path):
        ahead, left = here.local(there.x, there.y)
        turn = wrap(there.heading - here.heading)
        if abs(left) > 1e-4 or (abs(ahead) > 1e-4 and abs(turn) > 1e-4):
            raise ValueError(f"from {here} to {there} is neither a straight line nor a turn")
        segments += [Segment(here, ahead), Segment(there._replace(heading=here.heading), spin=turn)]
    return merged(segments)


def merged(segments: Iterable[Segment]) -> list[Segment]:
    """The same motion with no empty segment, and each run of lines or of spins made one."""
    result: list[Segment] = []
    for segment in segments:
        if segment.extent < NEGLIGIBLE:
            continue
        last = result[-1] if result else None
        if last and last.flows_into(segment) and not (last.sharpness or segment.sharpness):
            result[-1] = Segment(last.start, last.length + segment.length, last.spin + segment.spin)
        else:
            result.append(segment)
    return result


def split(segments: Sequence[Segment], extent: float) -> tuple[list[Segment], list[Segment]]:
    """What comes before and after the point at which the extents add up to `extent`."""
    extent = max(extent, 0.0)
    for index, segment in enumerate(segments):
        if extent < segment.extent:
            before = [*segments[:index], segment.part(0.0, extent)]
            return before, [segment.part(extent, segment.extent), *segments[index + 1 :]]
        extent -= segment.extent
    return list(segments), []


def total_extent(segments: Iterable[Segment]) -> float:
    return sum(segment.extent for segment in segments)


def sample_poses(segments: Sequence[Segment]) -> FloatArray:
    """N x 3 poses along the segments, ends included, close enough for a `SweepTest`."""
    poses = [segments[0].start]
    for segment in segments:
        extent = segment.extent
        bend = max(abs(segment.curvature), abs(segment.curvature_at(extent)))
        turn = abs(segment.spin) + bend * extent
        count = math.ceil(max(abs(segment.length) / SAMPLE_DISTANCE, turn / SAMPLE_ANGLE))
        poses += [segment.pose_at(extent * step / count) for step in range(1, count + 1)]
    return np.array(poses)


def round_corners(
    segments: Sequence[Segment], deviation: float, is_free: SweepTest | None = None
) -> list[Segment]:
    """Replaces each spin between two lines by a corner that passes within `deviation` of it.

    A corner that `is_free` refuses is made smaller, and in the end stays a spin.
    """
    pending = merged(segments)
    result: list[Segment] = []
    for index, segment in enumerate(pending):
        corner = None
        if _is_corner(pending, index):
            before, after = result[-1], pending[index + 1]
            room_after = after.extent / 2 if _is_corner(pending, index + 2) else after.extent
            room = min(before.extent, room_after)
            corner = _largest_corner(before, segment.spin, room, deviation, is_free)
        if corner is None:
            result.append(segment)
            continue
        tangent, pieces = corner
        result[-1:] = [before.part(0.0, before.extent - tangent), *pieces]
        pending[index + 1] = after.part(tangent, after.extent)
    return merged(result)


def _is_corner(segments: Sequence[Segment], index: int) -> bool:
    if not 0 < index < len(segments) - 1:
        return False
    before, turn, after = segments[index - 1 : index + 2]
    lines = before.is_line and after.is_line and before.length * after.length > 0
    return lines and 0 < abs(turn.spin) <= SHARPEST_CORNER


def _largest_corner(
    before: Segment, turn: float, room: float, deviation: float, is_free: SweepTest | None
) -> tuple[float, list[Segment]] | None:
    """How much of each line the corner takes, and its pieces."""
    apex = _clothoids(Pose(0.0, 0.0, 0.0), 1.0, abs(turn))[PIECES_PER_HALF_CORNER].start
    unit_tangent = apex.x + apex.y * math.tan(abs(turn) / 2)
    unit_deviation = apex.y / math.cos(turn / 2)
    tangent = min(room, LONGEST_CORNER, deviation * unit_tangent / unit_deviation)
    while tangent >= SHORTEST_CORNER:
        start = before.pose_at(before.extent - tangent)
        pieces = _clothoids(start, math.copysign(tangent / unit_tangent, before.length), turn)
        if is_free is None or is_free(sample_poses(pieces)):
            return tangent, pieces
        tangent /= 2
    return None


def _clothoids(start: Pose, half_length: float, turn: float) -> list[Segment]:
    """A corner whose curvature rises evenly from zero and falls back to it."""
    length = half_length / PIECES_PER_HALF_CORNER
    sharpness = turn / half_length**2
    pieces = []
    for index in range(2 * PIECES_PER_HALF_CORNER):
        curvature = sharpness * abs(length) * min(index, 2 * PIECES_PER_HALF_CORNER - index)
        rising = index < PIECES_PER_HALF_CORNER
        pieces.append(Segment(start, length, 0.0, curvature, sharpness if rising else -sharpness))
        start = pieces[-1].end
    return pieces
