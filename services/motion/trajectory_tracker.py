"""Keeps the robot on its trajectory, and changes trajectories without a jolt."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from planner.control.collision_checker import CollisionChecker
from planner.control.follower import Follower, follower_of
from planner.geometry import Pose
from planner.trajectory import Limits, Trajectory
from planner.trajectory.segments import (
    AnySegment,
    flows_into,
    merged,
    round_corners,
    split,
    total_extent,
)
from planner.trajectory.timing import TooFastError, split_at_stop
from services.motion.move_paths import MovePath
from services.motion.settings import MotionSettings
from services.motion.tracker import COASTING_TIME, NEAR_ENOUGH, Outcome, Tracker
from services.topics import Velocity

_LONGEST_TICK = 0.2
_LEAD_TIME = 0.15  # of driving before the braking for a handover begins: for planner and corner
_JOIN_PERIOD = 0.1
_SKIPPED_TURN = 0.03  # the follower mends this much on the way, with no turn before it
_SETTLING_TIME = 0.7
_RESTING = (0.03, 0.12)  # m/s and rad/s
_RETURN_TIME = 3.0


class _WaitingPath(NamedTuple):
    path: MovePath
    limits: Limits
    checker: CollisionChecker | None


class TrajectoryTracker(Tracker):
    def __init__(self, config: MotionSettings) -> None:
        super().__init__(config)
        self.follower: Follower | None = None
        self._gains = config.gains()
        self._waiting: _WaitingPath | None = None
        self._mapped_extent = 0.0
        self._ticked = self._tried = -math.inf
        self._settling = 0.0

    @property
    def active(self) -> bool:
        return self.follower is not None

    @property
    def reference(self) -> Pose:
        return self.follower.reference.pose if self.follower else self.pose

    @property
    def segments(self) -> Sequence[AnySegment]:
        return self.follower.trajectory.segments if self.follower else ()

    @property
    def present_segment(self) -> AnySegment | None:
        return self.follower.remaining()[0][0] if self.follower else None

    @property
    def is_joining(self) -> bool:
        return self._waiting is not None

    def halt(self) -> None:
        self.follower = self._waiting = self._held = None
        self.command = Velocity(0.0, 0.0)

    def brake(self) -> None:
        self.cut_short(lead_time=0.0)

    def cut_short(
        self, checker: CollisionChecker | None = None, lead_time: float = _LEAD_TIME
    ) -> Pose:
        follower, self._waiting = self.follower, None
        if follower is None or follower.finished or not self.guard.scale or self._is_returning():
            self.halt()
            return self.pose
        limits, (segments, rate) = follower.trajectory.limits, follower.remaining()
        braking, beyond = split_at_stop(segments, limits, rate)
        lead = _lead(braking[-1], beyond, rate * lead_time)
        if checker and checker.obstacle_distance(lead) is not None:
            lead = []
        trajectory = Trajectory(braking + lead, limits, rate)
        self._follow(trajectory, 0.0)
        return trajectory.end

    def take(
        self, path: MovePath, limits: Limits, checker: CollisionChecker | None, now: float
    ) -> None:
        if self.follower is None:
            self._ticked = now
        self._waiting, self._held = _WaitingPath(path, limits, checker), None
        self._try_to_join(self._waiting, now)

    def way_ahead(self) -> list[AnySegment]:
        if self.follower is None or self._waiting:
            return []
        segments, rate = self.follower.remaining()
        _, beyond = split_at_stop(segments, self.follower.trajectory.limits, rate)
        return split(beyond, total_extent(beyond) - self._mapped_extent - 1e-9)[1]

    def is_displaced(self, now: float) -> bool:
        if self.follower is None or not self.guard.scale:
            return False
        return now - self._interrupted < COASTING_TIME and abs(self.follower.error.left) > 0.03

    def tick(self, now: float, speed: float, turn_rate: float) -> Outcome | None:
        if self._waiting and now - self._tried >= _JOIN_PERIOD:
            self._try_to_join(self._waiting, now)
        follower = self.follower
        if follower is None:
            return None
        elapsed, self._ticked = now - self._ticked, now
        share = self._share(now, elapsed)
        follower.advance(min(elapsed, _LONGEST_TICK), share)
        if now - self._slowed < COASTING_TIME:
            for _ in range(10 if elapsed > _LONGEST_TICK else 1):
                follower.catch_up(self.pose)
        ahead, sideways, turn = follower.twist(self.pose)
        if not (self._config.back_into_place or follower.reference.speed):
            ahead = max(ahead, 0.0)
        self.command = Velocity(ahead, turn, sideways)
        if self._is_far_off(follower) and now - self._interrupted > _RETURN_TIME:
            return "lost"
        if not follower.finished or self._waiting:
            return None
        self._settling += elapsed * share
        return self._arrival(follower, abs(speed) < _RESTING[0] and abs(turn_rate) < _RESTING[1])

    def _share(self, now: float, elapsed: float) -> float:
        """How much of the last command can have reached the wheels."""
        share = self._note_guard(now, elapsed > _LONGEST_TICK)
        if share >= 1 and now - self._interrupted < _RETURN_TIME and self._is_returning():
            share = 0.0
        return share

    def _is_returning(self) -> bool:
        return self.follower is not None and self._is_far_off(self.follower)

    def _is_far_off(self, follower: Follower) -> bool:
        ahead, left, turn = follower.error
        config = self._config
        too_far = math.hypot(ahead, left) > config.lost_distance
        return too_far or math.degrees(abs(turn)) > config.lost_angle_deg

    def _arrival(self, follower: Follower, resting: bool) -> Outcome | None:
        ahead, left, turn = follower.error
        config = self._config
        off = math.hypot(ahead, left) if config.robot.holonomic else abs(ahead)
        miss = max(off / config.tolerance, math.degrees(abs(turn)) / config.tolerance_deg)
        if not (miss <= 1 and resting) and self._settling < _SETTLING_TIME:
            return None
        if abs(left) > config.lost_distance / 3:
            return "lost"
        return "arrived" if miss <= NEAR_ENOUGH else "short"

    def _try_to_join(self, waiting: _WaitingPath, now: float) -> None:
        """It fails while the robot is too fast for the new limits; it is braking by then."""
        self._tried = now
        path, limits, checker = waiting
        head: list[AnySegment] = []
        rate, body = 0.0, merged(path.body)
        if self.follower:
            head, rate = self.follower.remaining()
        elif not path.way_out and len(body) > 1 and 0 < abs(body[0].spin) < _SKIPPED_TURN:
            body = body[1:]
        # Each split is into what must stay as it is, and what a corner may cut into.
        splits: list[tuple[list[AnySegment], list[AnySegment]]]
        splits = [(head + list(path.way_out), [])] if path.way_out else [([], head)]
        if rate and not path.way_out:
            splits.append(split_at_stop(head, limits, rate))
        for kept, free in splits:
            is_free = checker.is_free if checker else None
            mapped = [
                *round_corners(free + body, limits.corner_deviation, is_free),
                *path.stretch,
            ]
            try:
                trajectory = Trajectory(kept + mapped or path.segments, limits, rate)
            except TooFastError:
                continue
            self._waiting = None
            self._follow(trajectory, total_extent(mapped))
            return

    def _follow(self, trajectory: Trajectory, mapped_extent: float) -> None:
        self.follower = follower_of(trajectory, self._gains)
        self._mapped_extent = mapped_extent
        self._settling = 0.0


def _lead(last: AnySegment, beyond: Sequence[AnySegment], distance: float) -> list[AnySegment]:
    """The rest of a corner that has begun, and then up to `distance` of the line after it."""
    lead: list[AnySegment] = []
    for segment in beyond if distance else ():
        if segment.spin or (last.extent and not flows_into(last, segment)):
            break
        if segment.is_line:
            return [*lead, segment.part(0.0, min(distance, segment.extent))]
        lead.append(last := segment)
    return lead
