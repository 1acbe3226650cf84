"""The collision tests, put to the segments of a trajectory."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.geometry import FloatArray
from planner.maps.collision import Footprint, drive_is_free, first_collision, turn_is_free
from planner.maps.glide_collision import glide_is_free
from planner.maps.grid import Grid
from planner.trajectory.glide import Glide
from planner.trajectory.segments import AnySegment, sample_poses

_BISECTIONS = 6


@functools.lru_cache(maxsize=256)
def _poses_of(piece: AnySegment) -> FloatArray:
    """The same corners are checked again on each new map."""
    return sample_poses([piece])


class CollisionChecker(NamedTuple):
    """One robot on one map."""

    grid: Grid
    footprint: Footprint

    def is_free(self, poses: FloatArray) -> bool:
        """A `SweepTest`: it covers the motion between the poses too."""
        steps = np.abs(poses[1:] - poses[:-1])
        turns = np.minimum(steps[:, 2], 2 * np.pi - steps[:, 2])
        moves = np.hypot(steps[:, 0], steps[:, 1]) + turns * self.footprint.radius
        return first_collision(*self, poses, 0.51 * moves.max(initial=0.0)) is None

    def obstacle_distance(self, segments: Sequence[AnySegment]) -> float | None:
        """How far the robot drives along the segments before it meets something, if it does."""
        driven = 0.0
        for segment in segments:
            if segment.spin:
                if not turn_is_free(*self, segment.start, segment.spin):
                    return driven
            elif segment.is_line:
                if not self._is_line_free(segment, segment.extent):
                    return driven + self._free_length(segment)
            elif first_collision(*self, _poses_of(segment)) is not None:
                return driven
            driven += abs(segment.length)
        return None

    def _is_line_free(self, line: AnySegment, extent: float) -> bool:
        if isinstance(line, Glide):
            return glide_is_free(*self, line.start, line.change(extent))
        return drive_is_free(*self, line.start, math.copysign(extent, line.length))

    def _free_length(self, line: AnySegment) -> float:
        free, step = 0.0, line.extent
        for _ in range(_BISECTIONS):
            step /= 2
            if self._is_line_free(line, free + step):
                free += step
        return abs(line.part(0.0, free).length)
