"""The shape of a trajectory: lines, turns on the spot, glides, and the corners between them."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.geometry import FloatArray, Pose, wrap
from planner.trajectory.glide import TURN_LENGTH, Glide, Vector, glide_corner, plus, size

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
_SHORTEST_GLIDE_CORNER = 0.002
_SAME_DIRECTION = 1e-6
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

    def direction_at(self, along: float) -> Vector:
        """How x, y and heading change for each unit of extent."""
        if self.spin:
            return 0.0, 0.0, math.copysign(1.0, self.spin)
        way, heading = math.copysign(1.0, self.length), self.pose_at(along).heading
        return way * math.cos(heading), way * math.sin(heading), self.curvature_at(along)


AnySegment = Segment | Glide
"""Only a holonomic robot's trajectory has glides."""


def flows_into(segment: AnySegment, following: AnySegment) -> bool:
    """Whether the robot can pass from one to the other without stopping."""
    if isinstance(segment, Glide) or isinstance(following, Glide):
        return size(_change_of_direction(segment, following)) < _SAME_DIRECTION
    if segment.spin:
        return segment.spin * following.spin > 0
    jump = segment.curvature_at(segment.extent) - following.curvature
    return segment.length * following.length > 0 and abs(jump) < 1e-4


def _change_of_direction(segment: AnySegment, following: AnySegment) -> Vector:
    return plus(following.direction_at(0.0), segment.direction_at(segment.extent), -1.0)


def segments_of(path: Sequence[Pose], holonomic: bool = False) -> list[AnySegment]:
    """The lines and spins of a path on which, between two poses, the robot does just one.

    A `holonomic` robot glides wherever it does something else.
    """
    segments: list[AnySegment] = []
    slack = NEGLIGIBLE if holonomic else 1e-4
    for here, there in pairwise(path):
        ahead, left = here.local(there.x, there.y)
        turn = wrap(there.heading - here.heading)
        if not (abs(left) > slack or (abs(ahead) > slack and abs(turn) > slack)):
            turning = there._replace(heading=here.heading)
            segments += [Segment(here, ahead), Segment(turning, spin=turn)]
        elif holonomic:
            segments.append(Glide.by(here, (there.x - here.x, there.y - here.y, turn)))
        else:
            raise ValueError(f"from {here} to {there} is neither a straight line nor a turn")
    return merged(segments)


def merged(segments: Iterable[AnySegment]) -> list[AnySegment]:
    """The same motion with no empty segment, and each run of lines or of spins made one."""
    result: list[AnySegment] = []
    for segment in segments:
        if segment.extent < NEGLIGIBLE:
            continue
        last = result[-1] if result else None
        if (
            isinstance(last, Segment)
            and isinstance(segment, Segment)
            and flows_into(last, segment)
            and not (last.sharpness or segment.sharpness)
        ):
            result[-1] = Segment(last.start, last.length + segment.length, last.spin + segment.spin)
        else:
            result.append(segment)
    return result


def merged_glides(segments: Iterable[AnySegment]) -> list[AnySegment]:
    """As `merged`, and each straight run of glides is made one too."""
    result: list[AnySegment] = []
    for segment in merged(segments):
        last = result[-1] if result else None
        if (
            isinstance(last, Glide)
            and last.is_line
            and segment.is_line
            and flows_into(last, segment)
        ):
            result[-1] = last._replace(extent=last.extent + segment.extent)
        else:
            result.append(segment)
    return result


def split(
    segments: Sequence[AnySegment], extent: float
) -> tuple[list[AnySegment], list[AnySegment]]:
    """What comes before and after the point at which the extents add up to `extent`."""
    extent = max(extent, 0.0)
    for index, segment in enumerate(segments):
        if extent < segment.extent:
            before = [*segments[:index], segment.part(0.0, extent)]
            return before, [segment.part(extent, segment.extent), *segments[index + 1 :]]
        extent -= segment.extent
    return list(segments), []


def total_extent(segments: Iterable[AnySegment]) -> float:
    return sum(segment.extent for segment in segments)


def sample_poses(segments: Sequence[AnySegment]) -> FloatArray:
    """N x 3 poses along the segments, ends included, close enough for a `SweepTest`."""
    poses = [segments[0].start]
    for segment in segments:
        extent = segment.extent
        if isinstance(segment, Glide):
            count = math.ceil(extent / (SAMPLE_ANGLE * TURN_LENGTH))
        else:
            bend = max(abs(segment.curvature), abs(segment.curvature_at(extent)))
            turn = abs(segment.spin) + bend * extent
            count = math.ceil(max(abs(segment.length) / SAMPLE_DISTANCE, turn / SAMPLE_ANGLE))
        poses += [segment.pose_at(extent * step / count) for step in range(1, count + 1)]
    return np.array(poses)


def round_corners(
    segments: Sequence[AnySegment], deviation: float, is_free: SweepTest | None = None
) -> list[AnySegment]:
    """Replaces each spin between two lines by a corner that passes within `deviation` of it.

    So too where a glide meets a line or another glide at an angle. A corner that `is_free` refuses
    is made smaller, and in the end the robot stops there.
    """
    pending = merged_glides(segments)
    result: list[AnySegment] = []
    for index, segment in enumerate(pending):
        corner, spins = None, _is_corner(pending, index)
        if spins or _is_glide_corner(pending, index):
            following = index + spins
            before, after = result[-1], pending[following]
            shared = _is_corner(pending, following + 1) or _is_glide_corner(pending, following + 1)
            room = min(before.extent, after.extent / 2 if shared else after.extent)
            if spins:
                corner = _largest_corner(before, segment.spin, room, deviation, is_free)
            else:
                corner = _largest_glide_corner(before, after, room, deviation, is_free)
        if corner is not None:
            tangent, pieces = corner
            result[-1:] = [before.part(0.0, before.extent - tangent), *pieces]
            pending[following] = after.part(tangent, after.extent)
        if corner is None or not spins:
            result.append(pending[index])
    return merged(result)


def _is_corner(segments: Sequence[AnySegment], index: int) -> bool:
    if not 0 < index < len(segments) - 1:
        return False
    before, turn, after = segments[index - 1 : index + 2]
    if isinstance(before, Glide) or isinstance(after, Glide):
        return False
    lines = before.is_line and after.is_line and before.length * after.length > 0
    return lines and 0 < abs(turn.spin) <= SHARPEST_CORNER


def _is_glide_corner(segments: Sequence[AnySegment], index: int) -> bool:
    """Whether a corner fits between this segment and the one before it."""
    if not 0 < index < len(segments):
        return False
    before, after = segments[index - 1 : index + 1]
    if not (isinstance(before, Glide) or isinstance(after, Glide)):
        return False
    if not (before.is_line and after.is_line):
        return False
    change = size(_change_of_direction(before, after))
    return _SAME_DIRECTION <= change <= 2 * math.sin(SHARPEST_CORNER / 2)


def _largest_glide_corner(
    before: AnySegment, after: AnySegment, room: float, deviation: float, is_free: SweepTest | None
) -> tuple[float, Sequence[AnySegment]] | None:
    tangent = min(room, LONGEST_CORNER, 6 * deviation / size(_change_of_direction(before, after)))
    while tangent >= _SHORTEST_GLIDE_CORNER:
        start = before.pose_at(before.extent - tangent)
        pieces = glide_corner(start, before.direction_at(0.0), after.direction_at(0.0), tangent)
        if is_free is None or is_free(sample_poses(pieces)):
            return tangent, pieces
        tangent /= 2
    return None


def _largest_corner(
    before: AnySegment, turn: float, room: float, deviation: float, is_free: SweepTest | None
) -> tuple[float, Sequence[AnySegment]] | None:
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
