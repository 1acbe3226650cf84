"""What the sensors see, as points on the table."""

from typing import Any

import numpy as np
from msgspec.structs import astuple

from bus import Service
from configs.sections import Robot
from planner.geometry import FloatArray, Pose
from services import topics

_POOLED_BEAMS = 4
_SPREAD = 0.07  # a single beam does not tell how wide the thing that it hit is
_NO_POINTS: FloatArray = np.empty((0, 2))


class Surroundings:
    def __init__(self, guard: Service[Any], robot: Robot, horizon: float) -> None:
        self._guard, self._robot, self._horizon = guard, robot, horizon
        self._scan_hits: FloatArray | None = None
        self._proximity_hits: FloatArray | None = None
        guard.subscribe(topics.SCAN, self._note_scan)
        guard.subscribe(topics.PROXIMITY, self._note_proximity)

    def _note_scan(self, _: topics.Scan) -> None:
        self._scan_hits = None

    def _note_proximity(self, _: topics.Proximity) -> None:
        self._proximity_hits = None

    def points(self) -> FloatArray:
        """What the sensors last saw nearby, on the table. Worked out only when the robot moves."""
        if self._scan_hits is None:
            self._scan_hits = self._scan_points()
        if self._proximity_hits is None:
            self._proximity_hits = self._proximity_points()
        if not len(self._proximity_hits):
            return self._scan_hits
        return np.concatenate((self._scan_hits, self._proximity_hits))

    def _scan_points(self) -> FloatArray:
        scan = self._guard.latest(topics.SCAN)
        if scan is None or not len(scan.ranges):
            return _NO_POINTS
        groups = np.arange(0, len(scan.ranges), _POOLED_BEAMS)
        nearest = np.fmin.reduceat(scan.ranges, groups)
        near = (nearest < self._horizon).nonzero()[0]
        if not len(near):
            return _NO_POINTS
        sensor = self.pose_at(scan.time).moved(*self._robot.rangefinder.pose)
        first = sensor.heading + scan.first_angle + (_POOLED_BEAMS - 1) / 2 * scan.angle_step
        rays = nearest[near] * np.exp(1j * (first + groups[near] * scan.angle_step))
        points: FloatArray = (rays + complex(sensor.x, sensor.y)).view(np.float64).reshape(-1, 2)
        return points

    def _proximity_points(self) -> FloatArray:
        distances = self._guard.latest(topics.PROXIMITY)
        if distances is None:
            return _NO_POINTS
        measured = zip(self._robot.proximity, astuple(distances), strict=False)
        hits = [
            self.pose_at(self._guard.now - self._guard.age(topics.PROXIMITY))
            .moved(*mount.pose)
            .moved(far, side)
            for mount, far in measured
            if far
            for side in (-_SPREAD, 0.0, _SPREAD)
        ]
        return np.array([hit[:2] for hit in hits]) if hits else _NO_POINTS

    def pose_at(self, time: float) -> Pose:
        pose = self._guard.latest(topics.POSE)
        if pose is None:
            return Pose(0.0, 0.0, 0.0)
        lead = max(-0.3, min(0.3, time - self._guard.now + self._guard.age(topics.POSE)))
        return Pose(pose.x, pose.y, pose.heading).moved(pose.speed * lead, 0, pose.turn_rate * lead)
