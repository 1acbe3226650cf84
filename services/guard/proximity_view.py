"""What the single-beam sensors see, as points on the table."""

import math
from collections.abc import Iterable

import numpy as np

from configs.sections import Robot
from services import topics
from services.guard.outline import NO_POINTS, Edges, Points
from services.guard.poses import RecentPoses

_SPREAD = 0.07  # a single beam does not tell how wide the thing that it hit is
_SILENCE = topics.PROXIMITY.deadline or 0.0


class ProximityView:
    def __init__(self, robot: Robot, poses: RecentPoses) -> None:
        self._mounts, self._poses = [mount.pose for mount in robot.proximity], poses
        outline = Edges([robot.footprint])
        self._to_outline = [
            float(outline.exits(complex(x, y), np.exp([1j * heading]))[0])
            for x, y, heading in self._mounts
        ]
        self._times = [-math.inf] * len(self._mounts)
        self._distances = [0.0] * len(self._mounts)
        self._oldest, self._senseless = min(self._times, default=math.inf), False
        self._points: Points | None = None
        self._jumps = poses.jumps

    def add(self, readings: Iterable[tuple[int, float]], sent: float) -> None:
        """Each is a sensor's index and its distance. One that the robot lacks is ignored."""
        for index, distance in readings:
            if 0 <= index < len(self._mounts):
                self._times[index], self._distances[index] = sent, distance
        self._oldest = min(self._times, default=math.inf)
        self._senseless = not all(distance >= 0 for distance in self._distances)
        self._points = None

    def fault(self, now: float) -> str | None:
        """Why the robot cannot go by these sensors."""
        if now - self._oldest > _SILENCE:
            return "no fresh proximity"
        return "a proximity sensor makes no sense" if self._senseless else None

    def points(self) -> Points:
        """The array stays the same until there is news."""
        if self._points is None or self._jumps != self._poses.jumps:
            self._jumps = self._poses.jumps
            sensors = zip(self._mounts, self._to_outline, self._times, self._distances, strict=True)
            hits = [
                self._poses.at(time).moved(*mount).moved(max(distance, inside), side)
                for mount, inside, time, distance in sensors
                if 0 < distance < 100
                for side in (-_SPREAD, 0.0, _SPREAD)
            ]
            self._points = np.array([complex(x, y) for x, y, _ in hits]) if hits else NO_POINTS
        return self._points
