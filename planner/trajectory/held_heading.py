"""A heading that a holonomic robot holds while it moves: a fixed one, or toward a point."""

import math
from typing import NamedTuple

from planner.geometry import Point, Pose, wrap

_LARGEST_STEP = 0.1
"""Radians of bearing between two poses. In between, the heading is off by less than this."""


class HeldHeading(NamedTuple):
    """The robot faces `point` if that is given, and otherwise keeps `heading`."""

    heading: float = 0.0
    point: Point | None = None

    def pose_at(self, x: float, y: float) -> Pose:
        if self.point is None:
            return Pose(x, y, wrap(self.heading))
        return Pose(x, y, math.atan2(self.point[1] - y, self.point[0] - x))

    def line(self, start: Point, end: Point) -> list[Pose]:
        """Poses along a straight line, ends included, between which the robot moves evenly."""
        first, last = self.pose_at(*start), self.pose_at(*end)
        poses, turn = [first], wrap(last.heading - first.heading)
        if self.point is not None:
            near, far = math.dist(start, self.point), math.dist(end, self.point)
            count = math.ceil(abs(turn) / _LARGEST_STEP) if near else 0
            for step in range(1, count):
                done = turn * step / count
                # The law of sines says where the line has this bearing.
                share = (
                    near * math.sin(done) / (near * math.sin(done) + far * math.sin(turn - done))
                )
                x, y = (a + share * (b - a) for a, b in zip(start, end, strict=True))
                poses.append(Pose(x, y, wrap(first.heading + done)))
        return [*poses, last]
