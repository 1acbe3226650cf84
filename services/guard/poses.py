"""Where the robot has just been, for placing what the sensors saw."""

import math
from collections import deque
from typing import NamedTuple

from configs.sections import Robot
from planner.geometry import Pose, wrap
from services.topics import PoseEstimate

_FARTHEST = 1e4
_TOO_FAST = 5.0  # times the robot's limits
_LONGEST_GUESS = 0.3
_RECENT = 0.1
_JUMP = (0.03, 0.05)  # metres and radians from the last pose, and from where its speeds lead


class _Sample(NamedTuple):
    time: float
    pose: Pose
    speed: float = 0.0
    sideways: float = 0.0
    turn_rate: float = 0.0

    def at(self, time: float) -> Pose:
        if time == self.time:
            return self.pose
        lead = max(-_LONGEST_GUESS, min(_LONGEST_GUESS, time - self.time))
        return self.pose.moved(self.speed * lead, self.sideways * lead, self.turn_rate * lead)


def _apart(one: Pose, other: Pose) -> bool:
    far = math.hypot(one.x - other.x, one.y - other.y) > _JUMP[0]
    return far or abs(wrap(one.heading - other.heading)) > _JUMP[1]


class RecentPoses:
    """A pose that jumps takes the past with it, so that what was seen stays beside the robot."""

    def __init__(self, robot: Robot) -> None:
        self._top_speed = _TOO_FAST * robot.max_speed
        self._top_turn_rate = _TOO_FAST * robot.max_turn_rate
        self._samples: deque[_Sample] = deque(maxlen=200)  # the newest first
        self.newest = _Sample(-math.inf, Pose(0.0, 0.0, 0.0))
        self.fault: str | None = "no fresh pose"
        """Why the last pose that came is of no use."""
        self.jumps = 0

    def add(self, time: float, estimate: PoseEstimate) -> None:
        x, y, heading = pose = Pose(estimate.x, estimate.y, estimate.heading)
        if not (
            abs(x) + abs(y) + abs(heading) < _FARTHEST
            and abs(estimate.speed) + abs(estimate.sideways) < self._top_speed
            and abs(estimate.turn_rate) < self._top_turn_rate
        ):
            self.fault = "the pose makes no sense"
            return
        self.fault = None
        if _apart(self.newest.pose, pose) and _apart(expected := self.newest.at(time), pose):
            self._move_past(expected, pose)
        self.newest = _Sample(time, pose, estimate.speed, estimate.sideways, estimate.turn_rate)
        self._samples.appendleft(self.newest)

    def at(self, time: float) -> Pose:
        """By the speeds of the newest pose or, for an earlier time, of the first after it."""
        nearest = self.newest
        if time < nearest.time - _RECENT:
            for sample in self._samples:
                if sample.time < time:
                    break
                nearest = sample
        return nearest.at(time)

    def _move_past(self, expected: Pose, actual: Pose) -> None:
        self.jumps += 1
        for _ in range(len(self._samples)):
            sample = self._samples.popleft()
            x, y, heading = sample.pose
            moved = actual.moved(*expected.local(x, y), heading - expected.heading)
            self._samples.append(sample._replace(pose=moved))
