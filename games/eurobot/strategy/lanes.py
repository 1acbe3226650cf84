"""The last straight to a piece or a site: from which side it is free, and how long it all takes."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from configs.sections import Robot, Shape, Table
from planner.geometry import FloatArray, Point, Pose

STANDOFFS = (0.35, 0.42)
"""From the robot's axis to the target, where it stops to look. The second leaves room to turn."""
HEADINGS = tuple(math.tau * step / 16 for step in range(-7, 9))
_SPACING = 0.015

Disc = tuple[float, float, float]


class Approach(NamedTuple):
    target: Point
    heading: float
    standoff: float

    @property
    def stop(self) -> Pose:
        return Pose(*self.target, self.heading).moved(-self.standoff)


def outline_discs(shapes: Iterable[Shape]) -> list[Disc]:
    """Points along the shapes' edges."""
    discs: list[Disc] = []
    for shape in shapes:
        corners = [] if shape.circle else [*shape.corners(), shape.corners()[0]]
        discs += filter(None, [shape.circle])
        for start, end in itertools.pairwise(corners):
            count = math.ceil(math.dist(start, end) / _SPACING)
            discs += [(x, y, 0.0) for x, y in np.linspace(start, end, count, False).tolist()]
    return discs


class Lanes:
    """A lane is what the robot sweeps from its stop until its front is `overrun` past the target.

    Each method takes N approaches as rows of x, y, heading and standoff, and gives N numbers.
    """

    def __init__(self, robot: Robot, table: Table, overrun: float) -> None:
        self._robot, self._size, self._overrun = robot, table.size, overrun
        self._rear = min(x for x, _ in robot.footprint)
        self._side = max(abs(y) for _, y in robot.footprint)
        self._fixtures = outline_discs(table.obstacles)

    def gaps(self, rows: FloatArray, discs: Sequence[Disc]) -> FloatArray:
        """From each lane to the nearest disc, but for one that is the lane's own target."""
        if not discs:
            return np.full(len(rows), math.inf)
        x, y, radius = np.array(discs, np.float32).T
        targets = (rows[:, :1] + 1j * rows[:, 1:2]).astype(np.complex64)
        offsets = x + 1j * y - targets
        local = offsets * np.exp(-1j * rows[:, 2:3]).astype(np.complex64)
        behind = (self._rear - rows[:, 3:]).astype(np.float32) - local.real
        along = np.maximum(behind, local.real - self._overrun).clip(0)
        across = (np.abs(local.imag) - self._side).clip(0)
        gaps = np.sqrt(along * along + across * across) - radius
        gaps[(offsets == 0) & (radius > 0)] = math.inf
        return np.asarray(gaps.min(axis=1), np.float64)

    def fixed_gaps(self, rows: FloatArray) -> FloatArray:
        """From each lane to the walls and the table's obstacles."""
        gaps = self.gaps(rows, self._fixtures)
        ends = (self._rear - rows[:, 3], np.full(len(rows), self._overrun))
        for along, across in itertools.product(ends, (-self._side, self._side)):
            corner = rows[:, 0] + 1j * rows[:, 1] + (along + 1j * across) * np.exp(1j * rows[:, 2])
            gaps = np.minimum(gaps, self._to_walls(corner))
        return gaps

    def turning_gaps(self, rows: FloatArray, discs: Sequence[Disc]) -> FloatArray:
        """From a robot that turns on each stop to the nearest disc."""
        stops = _stops(rows)
        x, y, radius = np.array([*discs, (math.inf, 0, 0)]).T
        gaps = np.hypot(stops.real[:, None] - x, stops.imag[:, None] - y) - radius
        return np.asarray(gaps.min(axis=1) - self._robot.radius)

    def turning_room(self, rows: FloatArray, discs: Sequence[Disc]) -> FloatArray:
        """The same, or to a wall if that is nearer."""
        to_walls = self._to_walls(_stops(rows)) - self._robot.radius
        return np.asarray(np.minimum(self.turning_gaps(rows, discs), to_walls))

    def direct_times(self, rows: FloatArray, start: Pose) -> FloatArray:
        """To turn, drive to the stop and turn again, with nothing in the way."""
        ways = _stops(rows) - complex(start.x, start.y)
        bearings = np.where(np.abs(ways) < 0.01, start.heading, np.angle(ways))
        times = []
        for facing in (bearings, bearings + math.pi):
            turns = np.abs(
                np.angle(np.exp(1j * np.array([facing - start.heading, facing - rows[:, 2]])))
            )
            times.append(self._turning(turns).sum(axis=0) + self._driving(np.abs(ways)))
        return np.asarray(np.minimum(*times))

    def time_along(self, poses: Sequence[tuple[float, float, float]]) -> float:
        """For a planner's path, with a stop at each pose."""
        steps = np.diff(np.array(poses), axis=0)
        turns = np.abs(np.angle(np.exp(1j * steps[:, 2])))
        return float((self._driving(np.hypot(*steps.T[:2])) + self._turning(turns)).sum())

    def _to_walls(self, places: NDArray[np.complex128]) -> FloatArray:
        (width, depth), x, y = self._size, places.real, places.imag
        return np.asarray(np.min([x, width - x, y, depth - y], axis=0))

    def _driving(self, distances: FloatArray) -> FloatArray:
        return _rest_to_rest(distances, self._robot.max_speed, self._robot.max_acceleration)

    def _turning(self, angles: FloatArray) -> FloatArray:
        return _rest_to_rest(angles, self._robot.max_turn_rate, self._robot.max_turn_acceleration)


def rows_of(approaches: Iterable[Approach]) -> FloatArray:
    return np.array([(*a.target, a.heading, a.standoff) for a in approaches]).reshape(-1, 4)


def _stops(rows: FloatArray) -> NDArray[np.complex128]:
    return np.asarray(rows[:, 0] + 1j * rows[:, 1] - rows[:, 3] * np.exp(1j * rows[:, 2]))


def _rest_to_rest(extents: FloatArray, speed: float, acceleration: float) -> FloatArray:
    cruising = extents / speed + speed / acceleration
    return np.where(
        extents > speed**2 / acceleration, cruising, 2 * np.sqrt(extents / acceleration)
    )
