"""Hands a path, leg by leg, to a board that closes the position loop itself."""

import math
from collections.abc import Sequence
from typing import Literal

from msgspec.structs import replace

from planner.control.collision_checker import CollisionChecker
from planner.geometry import Pose, wrap
from planner.trajectory import Limits
from planner.trajectory.glide import TURN_LENGTH, Glide
from planner.trajectory.segments import (
    AnySegment,
    Segment,
    merged,
    segments_of,
    split,
    total_extent,
)
from services.motion.glide_legs import glide_legs
from services.motion.move_paths import MovePath
from services.motion.settings import MotionSettings
from services.motion.tracker import COASTING_TIME, NEAR_ENOUGH, Outcome, Tracker, has_moved
from services.topics import Leg, Velocity

_LONGEST_TICK = 0.2
_LEAD_TIME = 0.1
_LONGEST_TURN = 2.8  # a board turns the shorter way, which is in doubt near half a turn
_SKIPPED_TURN = 0.02  # a board mends this much as it drives
_SHORT_LINE = 0.3
_AIM = (math.radians(2), math.radians(20))  # how far a short and a long line may be re-aimed
_STALL_TIME = 2.5  # for a board that never says that it is stuck
_RESTING = 0.03
_SPINNING = (0.5, 0.1)  # over this many rad/s, at under this many m/s
_TURNING_SHARE = 0.7
_SLOWEST_GLIDE = 0.05
_TRIMMED = 2  # tolerances


class LegTracker(Tracker):
    """Aims each leg from where the robot really is, so that errors do not add up."""

    def __init__(self, config: MotionSettings) -> None:
        super().__init__(config)
        self._path: list[AnySegment] = []
        self._left: list[AnySegment] = []
        self._leg: Leg | None = None
        self._limits = config.limits()
        self._legs_sent = 0
        self._mapped_extent = self._speed = self._turn_rate = 0.0
        self._aimed = self._trimmed = False
        self._ticked = -math.inf
        self._progress = (-math.inf, self.pose)

    @property
    def active(self) -> bool:
        return bool(self._path)

    @property
    def reference(self) -> Pose:
        return self._remaining()[0].start if self._left else self.pose

    @property
    def segments(self) -> Sequence[AnySegment]:
        return self._path or ()

    @property
    def present_segment(self) -> AnySegment | None:
        turning = self._leg is not None and self._leg.action == "turn"
        return self._left[0] if self._left and not turning else None

    def halt(self) -> None:
        self._path, self._left = [], []
        self._leg = self._held = None
        self.command = Velocity(0.0, 0.0)

    def brake(self) -> None:
        """The board brakes by itself. The path ends once the robot is at rest."""
        self._left, self._leg = [], None

    def cut_short(self, checker: CollisionChecker | None = None) -> Pose:
        leg = self._leg
        if leg is None or leg.action == "turn" or not self.guard.scale or not self._speed:
            self.halt()
            return self.pose
        line = self._remaining()[0]
        stopping = self._stopping_distance()
        if isinstance(line, Glide):
            # Both its travel and its turn must have room to end.
            dx, dy, turn = line.direction
            stopping = max(stopping / math.hypot(dx, dy), self._stopping_turn() / max(abs(turn), 1))
        line = line.part(0.0, min(line.extent, stopping))
        self._path, self._left, self._leg = [line], [line], None
        self._aimed, self._mapped_extent = True, 0.0
        return line.end

    def take(
        self, path: MovePath, limits: Limits, checker: CollisionChecker | None, now: float
    ) -> None:
        if not self._left:
            self._ticked, self._aimed = now, False
        end = path.segments[-1].end
        # The empty turn at the end trims the heading.
        self._path = [*merged([*self._left, *path.segments]), Segment(end)]
        if self._config.robot.holonomic:
            self._path[:-1] = glide_legs(self._path[:-1], _LONGEST_TURN, checker)
        self._left, self._leg, self._held = list(self._path), None, None
        self._mapped_extent = total_extent([*path.body, *path.stretch])
        self._limits, self._trimmed = limits, False

    def way_ahead(self) -> list[AnySegment]:
        if not self._left:
            return []
        segments = self._remaining()
        fixed = self._stopping_distance() if segments[0].length else 0.0
        unmapped = total_extent(segments) - self._mapped_extent
        return merged(split(segments, max(fixed, unmapped) + 1e-9)[1])

    def is_displaced(self, now: float) -> bool:
        recent = now - self._interrupted < COASTING_TIME
        return recent and bool(self.guard.scale) and self._distance_from_path() > 0.03

    def tick(self, now: float, speed: float, turn_rate: float) -> Outcome | None:
        late, self._ticked = now - self._ticked > _LONGEST_TICK, now
        self._speed, self._turn_rate = abs(speed), abs(turn_rate)
        if not self._note_guard(now, late) or has_moved(self._progress[1], self.pose):
            self._progress = (now, self.pose)
        if self._distance_from_path() > self._config.lost_distance:
            return "lost"
        if self._leg:
            result = self.leg_result
            ended = result is not None and result.leg == self._leg
            if (result and ended and result.stuck) or self._has_stalled(now, self._leg):
                return "arrived" if self._is_near_end() else "short"
            if ended:
                self._end_leg(self._leg)
        # A board that sets off while the robot still spins cannot keep to its line.
        spinning = self._turn_rate > _SPINNING[0] and self._speed < _SPINNING[1]
        while self._leg is None and self._left and not (spinning and self._config.robot.holonomic):
            self._leg, self._progress = self._next_leg(), (now, self.pose)
        self.command = Velocity(0.0, 0.0, leg=self._leg)
        if self._leg or self._left or max(self._speed, self._turn_rate / 4) > _RESTING:
            return None
        return self._arrival()

    def _next_leg(self) -> Leg | None:
        """The leg for the first segment that is left. None if that needed no leg, and is done."""
        segment, pose = self._left[0], self.pose
        if segment.length and self._config.robot.holonomic:
            return self._glide_leg(segment)
        if segment.length:
            return self._line_leg(segment)
        following = self._left[1] if len(self._left) > 1 else None
        leads_on = following is not None and bool(following.length)
        heading = self._aim(following) if following and leads_on else segment.end.heading
        turn = segment.spin + wrap(segment.start.heading - pose.heading)
        turn += wrap(heading - segment.end.heading)
        if abs(turn) > _LONGEST_TURN:
            half = segment.extent / 2
            if half > _SKIPPED_TURN:
                self._left[:1] = [segment.part(0.0, half), segment.part(half, segment.extent)]
                return None
        least = _SKIPPED_TURN if leads_on else math.radians(self._config.tolerance_deg)
        if abs(turn) > least:
            return self._make_leg("turn", pose._replace(heading=heading))
        del self._left[0]
        self._aimed = leads_on
        return None

    def _glide_leg(self, line: AnySegment) -> Leg:
        """A robot that turns as it drives spends acceleration on keeping to its line."""
        top = math.inf
        if isinstance(line, Glide):
            top = math.sqrt(
                _TURNING_SHARE * self._limits.acceleration * line.length / _turn_of(line)
            )
        leg = self._make_leg("drive", line.end)
        return replace(leg, limit=min(leg.limit, max(top, _SLOWEST_GLIDE)))

    def _line_leg(self, line: AnySegment) -> Leg | None:
        aimed = self.pose._replace(heading=self._aim(line))
        distance = aimed.local(line.end.x, line.end.y)[0]
        if distance * math.copysign(1.0, line.length) < self._config.tolerance:
            del self._left[0]
            self._aimed = False
            return None
        if not self._aimed and abs(wrap(aimed.heading - self.pose.heading)) > _SKIPPED_TURN:
            self._left.insert(0, Segment(line.start))
            return self._make_leg("turn", aimed)
        return self._make_leg("drive" if distance > 0 else "reverse", aimed.moved(distance))

    def _aim(self, line: AnySegment) -> float:
        """The heading for the line's end. On a short line the heading matters more than that."""
        heading, end = line.start.heading, line.end
        if self._config.robot.holonomic:
            return heading
        bearing = self.pose.bearing_to(end.x, end.y) + math.pi * (line.length < 0)
        most = _AIM[self.pose.distance_to(end.x, end.y) > _SHORT_LINE]
        return wrap(heading + max(-most, min(most, wrap(bearing - heading))))

    def _make_leg(self, action: Literal["drive", "reverse", "turn"], target: Pose) -> Leg:
        self._legs_sent += 1
        limit = self._limits.angular_speed if action == "turn" else self._limits.speed
        return Leg(self._legs_sent, action, *target, limit)

    def _end_leg(self, leg: Leg) -> None:
        done = self._left.pop(0)
        if self._config.robot.holonomic and len(self._left) == 1 and not self._trimmed:
            # Such wheels slip, so the board has stopped short or wide. One more leg mends that.
            self._trimmed, end = True, done.end
            if self.pose.distance_to(end.x, end.y) > _TRIMMED * self._config.tolerance:
                self._left[:0] = segments_of([self.pose, end], holonomic=True)
        self._leg, self._aimed = None, leg.action == "turn"

    def _has_stalled(self, now: float, leg: Leg) -> bool:
        crawl = 0.1 / max(leg.limit * self.guard.scale, 1e-3)
        return now - self._progress[0] > _STALL_TIME + crawl

    def _arrival(self) -> Outcome:
        end = self._path[-1].end
        if abs(end.local(self.pose.x, self.pose.y)[1]) > self._config.lost_distance / 3:
            return "lost"
        return "arrived" if self._is_near_end() else "short"

    def _is_near_end(self) -> bool:
        end, config = self._path[-1].end, self._config
        ahead = abs(end.local(self.pose.x, self.pose.y)[0]) / config.tolerance
        turn = math.degrees(abs(wrap(end.heading - self.pose.heading))) / config.tolerance_deg
        near = self.pose.distance_to(end.x, end.y) < config.lost_distance / 2
        return near and max(ahead, turn) <= NEAR_ENOUGH

    def _stopping_distance(self) -> float:
        return self._speed * (self._speed / (2 * self._limits.acceleration) + _LEAD_TIME)

    def _stopping_turn(self) -> float:
        rate = self._turn_rate
        return rate * (rate / (2 * self._limits.angular_acceleration) + _LEAD_TIME)

    def _remaining(self) -> list[AnySegment]:
        """What is left, from the point of the path that is nearest to the robot."""
        first, pose = self._left[0], self.pose
        if not first.length:
            return list(self._left)
        if isinstance(first, Glide):
            (x, y, _), (dx, dy, turn) = first.start, first.direction
            middle = first.pose_at(first.extent / 2).heading
            turned = turn * first.extent / 2 + wrap(pose.heading - middle)
            along = (pose.x - x) * dx + (pose.y - y) * dy + TURN_LENGTH**2 * turned * turn
        else:
            along = first.start.local(pose.x, pose.y)[0] * math.copysign(1.0, first.length)
        along = max(0.0, min(first.extent - 1e-6, along))
        return [first.part(along, first.extent), *self._left[1:]]

    def _distance_from_path(self) -> float:
        return self.pose.distance_to(*self.reference[:2])


def _turn_of(glide: Glide) -> float:
    """Radians, and never quite zero, so that it can divide."""
    return abs(glide.direction[2]) * glide.extent + 1e-9
