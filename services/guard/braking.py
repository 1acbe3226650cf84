"""How fast the robot may follow an arc and still stop short of what its sensors see.

It shares nothing with the map and the planner, so that a fault there cannot blind it.
"""

import bisect
import itertools
import math
from collections.abc import Sequence

import numpy as np

from planner.geometry import FloatArray, Point, Pose
from services.guard.outline import Edges, Points
from services.support.robot_outline import convex_hull

# The speeds that are tried, in m/s of the robot's fastest point.
_TEST_SPEEDS = np.array(
    [0.04, 0.1, 0.17, 0.25, 0.35, 0.45, 0.57, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 5, 8]
)
_STILL = 1e-9
_CLOSER = 0.004  # less than this is sliding past, or the corners of a round outline


class BrakingTest:
    def __init__(
        self,
        footprint: Sequence[Point],
        braking: float,
        reaction: float,
        margin: float,
        approach_speed: float,
    ) -> None:
        hull = convex_hull(footprint)
        normals, offsets = [], []
        for (ax, ay), (bx, by) in itertools.pairwise([*hull, hull[0]]):
            length = math.hypot(bx - ax, by - ay)
            normals.append(complex(by - ay, ax - bx) / length)
            offsets.append(((by - ay) * ax + (ax - bx) * ay) / length)
        self.radius = max(math.hypot(*corner) for corner in hull)
        self._edges, self._approach_speed = Edges([hull]), approach_speed
        self._facing = np.conj(normals)[:, None, None]
        self._offsets = np.array(offsets)[:, None, None]
        self._travels = np.concatenate(
            ([0.0], _TEST_SPEEDS * reaction + _TEST_SPEEDS**2 / (2 * braking))
        )
        # Whatever is seen may come nearer while we brake.
        self._margins = (margin + approach_speed * _TEST_SPEEDS / braking)[:, None]
        self._reaches = (self.radius + self._travels[1:] + self._margins[:, 0]).tolist()
        self._speeds = _TEST_SPEEDS.tolist()

    def rim_speed(self, speed: float, turn_rate: float, sideways: float = 0.0) -> float:
        """No point of the robot moves faster than this."""
        return math.hypot(speed, sideways) + abs(turn_rate) * self.radius

    def reach(self, rim_speed: float, delay: float = 0.0) -> float:
        """Nothing farther than this from the axis matters at that speed."""
        last = self._speeds_to_test(rim_speed) - 1
        return float(self._reaches[last] + (self._speeds[last] + self._approach_speed) * delay)

    def encloses_any(self, points: Points, pose: Pose) -> bool:
        """Whether one of these points is inside the outline, with the robot at `pose`."""
        local = (points - complex(pose.x, pose.y)) * np.exp(-1j * pose.heading)
        return bool((((self._facing * local).real - self._offsets).max(axis=0) < 0).any())

    def safe_scale(
        self,
        points: FloatArray,
        pose: Pose,
        speed: float,
        turn_rate: float,
        sideways: float = 0.0,
        delay: float = 0.0,
        body: float = 0.0,
    ) -> float:
        """The share of the command that is safe, given N x 2 points in the frame of `pose`.

        `delay` is added to the reaction time, and something may reach `body` round each point.
        """
        rim = self.rim_speed(speed, turn_rate, sideways)
        if rim < _STILL or not len(points):
            return 1.0
        count = self._speeds_to_test(rim)
        travels, margins = self._travels[: count + 1], self._margins[:count]
        if delay:
            travels = travels + np.append(0.0, _TEST_SPEEDS[:count] * delay)
            # At a crawl the robot stops at once, and so may still come nearly to the margin.
            closing = np.minimum(self._approach_speed, _TEST_SPEEDS[:count, None])
            margins = margins + closing * delay
        offsets = points.view(np.complex128)[:, 0] - complex(pose.x, pose.y)
        near = offsets[np.abs(offsets) < self.reach(rim, delay) + body]
        if not len(near):
            return 1.0
        near *= complex(math.cos(pose.heading), -math.sin(pose.heading))
        times = travels / rim
        unturn = np.exp(-1j * turn_rate * times)
        velocity = complex(speed, sideways)
        if abs(turn_rate) > 1e-6 * rim:
            travelled = velocity * (1 - unturn) / (1j * turn_rate)
        else:
            travelled = velocity * times
        seen_from_there = unturn[:, None] * near - travelled[:, None]
        gaps = ((self._facing * seen_from_there).real - self._offsets).max(axis=0)
        # The allowance shrinks with the gap, or a slow enough approach would creep into contact.
        if body:  # so far out, the corners of the outline have to be round
            exact = self._edges.distances(seen_from_there.ravel()).reshape(gaps.shape)
            gaps = np.where(gaps > 0, exact, gaps) - body
            closer = gaps[0] - np.clip(0.08 * gaps[0], 1e-6, _CLOSER)
        else:
            closer = gaps[0] - np.minimum(_CLOSER, 0.08 * np.abs(gaps[0]) + 1e-6)
        blocked = (gaps[1:] < np.minimum(margins, closer)).any(axis=1)
        first = int(blocked.argmax())
        if not blocked[first]:
            return 1.0
        return min(1.0, self._speeds[first - 1] / rim) if first else 0.0

    def _speeds_to_test(self, rim_speed: float) -> int:
        return min(bisect.bisect_left(self._speeds, rim_speed) + 1, len(self._speeds))
