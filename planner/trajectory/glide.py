"""The segment that only a holonomic robot can drive: any direction, turning on the way."""

import math
from typing import NamedTuple

from planner.geometry import Pose, wrap

Vector = tuple[float, float, float]
"""A change in x, y and heading, in the table's frame."""

TURN_LENGTH = 0.25
"""Metres of a glide's extent that one radian of turning counts for."""

ZERO: Vector = (0.0, 0.0, 0.0)


def size(vector: Vector) -> float:
    """The extent of a straight glide by this much."""
    return math.hypot(vector[0], vector[1], TURN_LENGTH * vector[2])


def plus(vector: Vector, other: Vector, factor: float) -> Vector:
    """`vector + factor * other`."""
    (x, y, heading), (dx, dy, turn) = vector, other
    return x + factor * dx, y + factor * dy, heading + factor * turn


class Glide(NamedTuple):
    """The pose changes by `direction` for each unit of `extent`, whichever way the robot faces.

    In a corner, the direction itself changes by `bend` for each unit, and that by `bend_growth`.
    """

    start: Pose
    extent: float
    direction: Vector
    bend: Vector = ZERO
    bend_growth: Vector = ZERO

    @staticmethod
    def by(start: Pose, change: Vector) -> "Glide":
        """The straight glide that changes x, y and heading evenly."""
        extent = size(change)
        return Glide(start, extent, plus(ZERO, change, 1 / extent if extent else 0.0))

    @property
    def is_line(self) -> bool:
        return self.bend_growth == ZERO

    @property
    def length(self) -> float:
        """Metres from its start to its end."""
        return math.hypot(*self.change(self.extent)[:2])

    @property
    def spin(self) -> float:
        """A turn on the spot is a `Segment`, never a glide."""
        return 0.0

    @property
    def end(self) -> Pose:
        return self.pose_at(self.extent)

    def change(self, along: float) -> Vector:
        """From the start to this point. The heading's change is not wrapped."""
        return self._sum(along, along**2 / 2, along**3 / 6)

    def pose_at(self, along: float) -> Pose:
        (x, y, heading), (dx, dy, turn) = self.start, self.change(along)
        return Pose(x + dx, y + dy, wrap(heading + turn))

    def direction_at(self, along: float) -> Vector:
        return self._sum(1.0, along, along**2 / 2)

    def bend_at(self, along: float) -> Vector:
        return plus(self.bend, self.bend_growth, along)

    def part(self, begin: float, end: float) -> "Glide":
        start, direction = self.pose_at(begin), self.direction_at(begin)
        return Glide(start, end - begin, direction, self.bend_at(begin), self.bend_growth)

    def pieces(self, largest_turn: float) -> list["Glide"]:
        """Equal parts, none of which turns by more than `largest_turn` radians."""
        turning = max(abs(self.direction[2]), abs(self.direction_at(self.extent)[2]))
        count = math.ceil(turning * self.extent / largest_turn - 1e-6)
        if count <= 1:
            return [self]
        step = self.extent / count
        return [self.part(index * step, (index + 1) * step) for index in range(count)]

    def _sum(self, first: float, second: float, third: float) -> Vector:
        _, _, a, b, c = self
        return (
            first * a[0] + second * b[0] + third * c[0],
            first * a[1] + second * b[1] + third * c[1],
            first * a[2] + second * b[2] + third * c[2],
        )


def glide_corner(start: Pose, before: Vector, after: Vector, tangent: float) -> list[Glide]:
    """From one direction to another, taking `tangent` of each line's extent.

    The bend rises evenly from zero and falls back to it. The corner passes the point where the
    lines meet at a sixth of `tangent` times the change of direction.
    """
    change = plus(after, before, -1.0)
    rising = Glide(start, tangent, before, ZERO, plus(ZERO, change, 1 / tangent**2))
    falling = rising.part(tangent, 2 * tangent)._replace(
        bend_growth=plus(ZERO, rising.bend_growth, -1.0)
    )
    count = math.ceil(2.5 * size(change))
    step = tangent / count
    return [half.part(i * step, (i + 1) * step) for half in (rising, falling) for i in range(count)]
