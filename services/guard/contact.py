"""Tells when another robot touches ours, and when it pushes it."""

import cmath
import math

from configs.sections import Robot
from planner.geometry import Pose, wrap
from services.guard.outline import Edges
from services.guard.surroundings import Surroundings

_TOUCH, _TRACK_ERROR = 0.03, 0.1  # metres
_BODY = 0.85  # of `mast_reach`: from the near side of a mast to the rim of a round body under it
_SETTLING = 0.6  # seconds of standing after a push
_SHOVE = 0.04  # metres that a push moves any point of the robot


class Contact:
    def __init__(self, robot: Robot, surroundings: Surroundings) -> None:
        self._radius, self._seen = robot.radius, surroundings
        self._outline = Edges([robot.footprint])
        self._pushed_at = -math.inf
        self._pushed_from: Pose | None = None
        self.touched = False
        self.shoved_at = -math.inf
        """When a push last moved the robot."""

    def look(self, pose: Pose, gap: float, unseen: bool) -> bool:
        """Whether a touch has just begun. `gap` is to the nearest track."""
        may_touch = gap < _TOUCH + _TRACK_ERROR or (unseen and len(self._seen.proximity.points()))
        was_touched, self.touched = self.touched, bool(may_touch) and self._is_touched(pose)
        return self.touched and not was_touched

    def follow_push(self, pose: Pose, now: float, expected: bool) -> None:
        """A touch counts as a push only if one is `expected`."""
        if self.touched and expected:
            self._pushed_at = now
        if not self.is_pushed(now):
            self._pushed_from = None
            return
        before = self._pushed_from = self._pushed_from or pose
        swing = abs(wrap(pose.heading - before.heading)) * self._radius
        if before.distance_to(pose.x, pose.y) + swing > _SHOVE:
            self._pushed_from, self.shoved_at = pose, now

    def is_pushed(self, now: float) -> bool:
        return now - self._pushed_at < _SETTLING

    def _is_touched(self, pose: Pose) -> bool:
        here, unturn = complex(pose.x, pose.y), cmath.exp(-1j * pose.heading)
        return any(
            self._outline.distances((points - here) * unturn).min() < _TOUCH + _BODY * reach
            for points, reach, fixed in self._seen.echoes(pose, self._radius + _TOUCH)
            if not fixed
        )
