"""Dead reckoning from the cumulative counters of two wheels."""

import math
from typing import NamedTuple

from planner.geometry import Pose, wrap

Counters = tuple[int, int, int]
"""Left, right, and a count of frames that falls only when the board restarts."""


class WheelPair(NamedTuple):
    """How far each wheel rolls for one count, and the distance between the wheels."""

    left_step: float
    right_step: float
    track: float

    def motion(self, left: float, right: float) -> tuple[float, float]:
        """The distance driven and the angle turned while the wheels made these counts."""
        left, right = left * self.left_step, right * self.right_step
        return (left + right) / 2, (right - left) / self.track


def along_arc(pose: Pose, distance: float, turn: float) -> Pose:
    x, y, heading = pose
    half = turn / 2
    chord = distance * math.sin(half) / half if half else distance
    middle = heading + half
    return Pose(x + chord * math.cos(middle), y + chord * math.sin(middle), wrap(heading + turn))


def counter_delta(before: int, after: int, modulus: int) -> int:
    """The signed advance of a counter that wraps."""
    return (after - before + modulus // 2) % modulus - modulus // 2


class Odometer:
    """Follows counters that wrap at `modulus`, and start from zero when their board does."""

    def __init__(self, wheels: WheelPair, modulus: int, pose: Pose) -> None:
        self.wheels = wheels
        self.modulus = modulus
        self.pose = pose
        self.counters: Counters | None = None
        self.restarted = False
        """Whether the newest frame followed a restart, so that some travel may be missing."""

    def update(self, counters: Counters, most: float) -> tuple[float, float]:
        """The distance and turn since the last frame. A wheel cannot have rolled over `most`."""
        before, self.counters = self.counters or counters, counters
        self.restarted = counters[2] < before[2]
        if self.restarted:
            before = (0, 0, 0)
        distance, turn = self.wheels.motion(
            counter_delta(before[0], counters[0], self.modulus),
            counter_delta(before[1], counters[1], self.modulus),
        )
        if abs(distance) + abs(turn) * self.wheels.track / 2 > most:
            self.restarted = True
            return 0.0, 0.0
        if distance or turn:
            self.pose = along_arc(self.pose, distance, turn)
        return distance, turn
