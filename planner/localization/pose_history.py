"""Where the robot was a moment ago, for placing a measurement that comes late."""

import math
from collections import deque
from typing import NamedTuple

from planner.geometry import Pose, wrap
from planner.localization.odometry import along_arc

_SAMPLES_KEPT = 200
_SPEED_WINDOW = 0.03
_SLOWEST_MOVE = 0.05  # m/s and rad/s
_LONGEST_POSE_GUESS = 0.3
_LONGEST_OFFSET_GUESS = 0.15


class _Sample(NamedTuple):
    """The robot at `time`, and how far it has driven and turned since the sample before."""

    time: float
    pose: Pose
    speed: float
    turn_rate: float
    previous_time: float
    distance: float
    turn: float
    sideways_speed: float
    sideways: float


class PoseHistory:
    """The robot's recent motion. Feed it with `add_pose` or with `add_step`.

    `pose_at` answers in the table's frame, so it jumps when the pose is corrected: a map wants
    that. `offset_at` goes by the driving alone, which a correction of the pose needs.
    """

    def __init__(self) -> None:
        self.time = -math.inf
        self.speed = self.turn_rate = self.sideways = 0.0
        self._samples: deque[_Sample] = deque(maxlen=_SAMPLES_KEPT)  # the newest first

    @property
    def moving(self) -> bool:
        return abs(self.speed) + abs(self.sideways) + abs(self.turn_rate) > _SLOWEST_MOVE

    def add_pose(
        self, time: float, pose: Pose, speed: float, turn_rate: float, sideways: float = 0.0
    ) -> None:
        """For a reader of the localizer's poses, which come with their speeds."""
        elapsed = time - self.time if self._samples else 0.0
        self.speed, self.turn_rate, self.sideways = speed, turn_rate, sideways
        self._add(time, pose, speed * elapsed, turn_rate * elapsed, sideways * elapsed)

    def add_step(
        self, time: float, pose: Pose, distance: float, turn: float, sideways: float = 0.0
    ) -> None:
        """For a reader of odometry: the robot came to `pose` by this distance and turn."""
        # Frames may come in bunches, so one alone says little about speed.
        began, driven, turned, slid = self.time, distance, turn, sideways
        for sample in self._samples:
            if time - began >= _SPEED_WINDOW:
                break
            began = sample.previous_time
            driven += sample.distance
            turned += sample.turn
            slid += sample.sideways
        if time - began >= _SPEED_WINDOW:
            self.speed, self.turn_rate = driven / (time - began), turned / (time - began)
            self.sideways = slid / (time - began)
        self._add(time, pose, distance, turn, sideways)

    def pose_at(self, time: float) -> Pose | None:
        """Between the two poses round that time or, if there is only one, along its velocity.

        None if no pose is near it in time.
        """
        known = later = None
        for sample in self._samples:
            if abs(time - sample.time) <= _LONGEST_POSE_GUESS:
                known, later = sample, known
            if sample.time <= time:
                break
        if known is None:
            return None
        elapsed, (x, y, heading) = time - known.time, known.pose
        if elapsed >= 0 and later:
            share = elapsed / (elapsed - (time - later.time))
            return Pose(
                x + share * (later.pose.x - x),
                y + share * (later.pose.y - y),
                heading + share * wrap(later.pose.heading - heading),
            )
        half_turn = known.turn_rate * elapsed / 2
        ahead, left = known.speed * elapsed, known.sideways_speed * elapsed
        return Pose(x, y, heading + half_turn).moved(ahead, left, half_turn)

    def offset_at(self, time: float) -> Pose:
        """Where the robot was, or will be, in the frame that it had at the newest sample."""
        pose = Pose(0.0, 0.0, 0.0)
        if time >= self.time:
            lead = min(time - self.time, _LONGEST_OFFSET_GUESS)
            return along_arc(pose, self.speed * lead, self.turn_rate * lead, self.sideways * lead)
        for sample in self._samples:
            if sample.previous_time <= time:
                back = (time - sample.time) / (sample.time - sample.previous_time)
                return along_arc(
                    pose, sample.distance * back, sample.turn * back, sample.sideways * back
                )
            pose = along_arc(pose, -sample.distance, -sample.turn, -sample.sideways)
        return pose

    def _add(self, time: float, pose: Pose, distance: float, turn: float, sideways: float) -> None:
        sample = _Sample(
            time,
            pose,
            self.speed,
            self.turn_rate,
            self.time,
            distance,
            turn,
            self.sideways,
            sideways,
        )
        self._samples.appendleft(sample)
        self.time = time
