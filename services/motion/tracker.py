"""What motion needs of whatever takes the robot along a path."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

from planner.control.collision_checker import CollisionChecker
from planner.geometry import Pose, wrap
from planner.trajectory import Limits
from planner.trajectory.segments import AnySegment
from services.motion.move_paths import MovePath
from services.motion.settings import MotionSettings
from services.topics import GuardState, LegResult, Velocity

Outcome = Literal["arrived", "short", "lost"]

COASTING_TIME = 0.5
NEAR_ENOUGH = 10  # tolerances, for a robot that has come to rest
_PROGRESS = (0.015, 0.06)  # metres and radians


class Tracker(ABC):
    """The service keeps `pose`, `guard` and `leg_result` up to date, and publishes `command`."""

    def __init__(self, config: MotionSettings) -> None:
        self.pose = Pose(0.0, 0.0, 0.0)
        self.guard = GuardState(1.0, "none")
        self.leg_result: LegResult | None = None
        self.command = Velocity(0.0, 0.0)
        self._config = config
        self._slowed = self._interrupted = -math.inf
        self._held: tuple[float, Pose] | None = None

    @property
    @abstractmethod
    def active(self) -> bool:
        """Whether it has a path."""

    @property
    @abstractmethod
    def reference(self) -> Pose:
        """Where the robot should be now."""

    @property
    @abstractmethod
    def segments(self) -> Sequence[AnySegment]:
        """The whole path. It is the same object until the path changes."""

    @property
    @abstractmethod
    def present_segment(self) -> AnySegment | None:
        """The one that the robot is on."""

    @property
    def is_joining(self) -> bool:
        """Whether a path waits for the robot to be slow enough for it."""
        return False

    @abstractmethod
    def halt(self) -> None:
        """Drops the path, and commands a stop at once."""

    @abstractmethod
    def brake(self) -> None:
        """Stops as soon as the limits allow, along the present path."""

    @abstractmethod
    def cut_short(self, checker: CollisionChecker | None = None) -> Pose:
        """Cuts the path short, and gives the pose from which the next one must start.

        The robot stops there unless that path comes in time.
        """

    @abstractmethod
    def take(
        self, path: MovePath, limits: Limits, checker: CollisionChecker | None, now: float
    ) -> None:
        """Joins a path on at the pose that `cut_short` gave."""

    @abstractmethod
    def way_ahead(self) -> list[AnySegment]:
        """What can still be changed of the path, and was free when it was planned."""

    @abstractmethod
    def is_displaced(self, now: float) -> bool:
        """Whether a fault, now over, has left the robot beside its path."""

    @abstractmethod
    def tick(self, now: float, speed: float, turn_rate: float) -> Outcome | None:
        """Sets `command` from `pose`, given the measured speeds. Says so if that was the end."""

    def held_for(self, now: float) -> float:
        """For how long the guard has kept the robot from getting on, because of an obstacle."""
        holding = now - self._slowed < COASTING_TIME / 4
        return now - self._held[0] if self._held and holding else 0.0

    def _note_guard(self, now: float, late: bool) -> float:
        """How much of the last command can have reached the wheels."""
        share, cause = self.guard.scale, self.guard.cause
        if late or (not share and cause != "obstacle"):
            share, self._interrupted, self._held = 0.0, now, None
        elif self._held and has_moved(self._held[1], self.pose):
            self._held = None
        elif cause == "obstacle" and not self._held:
            self._held = (now, self.pose)
        if share < 1:
            self._slowed = now
        return share


def has_moved(before: Pose, after: Pose) -> bool:
    turn = abs(wrap(after.heading - before.heading))
    return before.distance_to(after.x, after.y) > _PROGRESS[0] or turn > _PROGRESS[1]
