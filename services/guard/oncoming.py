"""Stops the robot before a fast opponent runs into it, and until it has been let go.

Braking for what is in the way is not enough then: a robot that turns swings a corner into
whatever hits it, from any side. The mapper's tracks only add to what the guard itself sees.
"""

import cmath
import math
from collections import deque

import numpy as np

from bus import Service
from planner.geometry import Pose
from planner.kinematics import Twist
from services import topics
from services.guard.contact import Contact
from services.guard.settings import GuardSettings
from services.guard.surroundings import Surroundings
from services.topics import GuardState

_FAST = 0.5  # of `match.fastest_opponent`: a robot seen at this speed is reckoned with
_MEMORY = 100.0  # seconds for which it is
_IN_VIEW = 0.25  # seconds since a track was seen
_OLDEST = 0.9  # seconds out of view, after which a track's velocity says nothing
_MOVING = 0.15  # m/s; a slower track's direction is noise
_TRACK_LAG = 0.25  # seconds by which a track's velocity trails the true one
_ACCELERATION = 1.0  # m/s², of the opponent
_COASTING = 0.1  # seconds in which the wheels lose the last of their speed
# From these the robot stops within a proximity sensor's warning: m/s but forward, and rad/s.
_UNSEEN_SPEED, _UNSEEN_TURN_RATE = 0.3, 1.2
_STRAIGHT = 0.3  # rad/s
_CLOSING_TIME, _CLOSING = 0.12, 0.03  # a proximity echo that comes this many metres nearer
_NEAR = 0.3  # metres
_PUSHING_TIME = 1.5  # seconds after a warning in which a touch is a push
_HOLD = 0.15  # seconds of standing after a warning
_BESIDE, _GLIMPSE = 0.45, 1.0  # metres between the two; seconds for which it may be out of view
_HIDING = 1.5  # seconds for which a robot that went out of view nearby is taken to be there
_HEADWAY = 0.3  # metres that our robot drives, after which it is in no stand-off
_PATIENCE, _PATIENCE_ONCE_SHOVED = 2.5, 15.0  # seconds until it is a stand-off
_STEPS = np.linspace(0.0, 1.0, 8)

_ONCOMING = GuardState(0.0, "obstacle", "a robot is about to run into ours")
_PUSHED = GuardState(0.0, "stale", "the robot was pushed, so its pose is in doubt", pushed=True)


class Oncoming:
    def __init__(self, guard: Service[GuardSettings], surroundings: Surroundings) -> None:
        self._guard, self._config, self._seen = guard, guard.config, surroundings
        self._contact = Contact(guard.config.robot, surroundings)
        self._tracks: list[topics.Track] = []
        self._tracked_at = self._fast_at = self._in_view_at = -math.inf
        self._warned_at = self._came_into_view = -math.inf
        self._beside_at = self._beside_since = self._hid_at = -math.inf
        self._met_at = (math.inf, math.inf)
        self._near: deque[tuple[float, complex | None]] = deque(maxlen=8)
        guard.subscribe(topics.TRACKS, self._note_tracks)

    def limit(self, twist: Twist) -> GuardState | None:
        """What is left of `twist`, if it is less than all."""
        now = self._guard.now
        if now - self._fast_at > _MEMORY:
            return None
        pose, unseen = self._seen.poses.at(now), now - self._in_view_at > _IN_VIEW
        gap = min((pose.distance_to(t.x, t.y) - t.radius for t in self._tracks), default=math.inf)
        gap -= self._config.robot.radius
        # Two wary robots that stand side by side would wait for each other for ever.
        patient = not self._is_stand_off(pose, gap, unseen, now)
        if self._sees_it_coming(pose, twist, gap, unseen, patient, now):
            self._warned_at = now
        contact = self._contact
        if contact.look(pose, gap, unseen) and patient:
            self._warned_at = now
        # A robot that has shoved ours and still touches it may push again with no warning.
        until = max(self._warned_at + _PUSHING_TIME, contact.shoved_at + _PATIENCE_ONCE_SHOVED)
        contact.follow_push(pose, now, expected=now < until)
        if contact.is_pushed(now):
            return _PUSHED
        if now - self._warned_at < _HOLD:
            return _ONCOMING
        blind = math.hypot(min(twist.ahead, 0.0), twist.sideways)
        excess = max(blind / _UNSEEN_SPEED, abs(twist.turn) / _UNSEEN_TURN_RATE)
        if unseen and excess > 1:
            return GuardState(1 / excess, "limit", "a fast robot is out of view")
        return None

    def _is_stand_off(self, pose: Pose, gap: float, unseen: bool, now: float) -> bool:
        """Whether the other has long been near and slow, and ours has got no farther."""
        got_on = pose.distance_to(*self._met_at) > _HEADWAY
        if got_on or now - self._beside_at > _GLIMPSE or self._fast_at > self._beside_since:
            self._beside_since, self._met_at = now, pose[:2]
        if len(self._seen.proximity.points()) if unseen else gap < _BESIDE:
            self._beside_at = now
        shoved_at = self._contact.shoved_at
        patience = _PATIENCE_ONCE_SHOVED if now - shoved_at < _MEMORY else _PATIENCE
        return now - max(self._beside_since, shoved_at) > patience

    def _sees_it_coming(
        self, pose: Pose, twist: Twist, gap: float, unseen: bool, patient: bool, now: float
    ) -> bool:
        # An echo far from a robot that is in view is of something else, such as a piece.
        closes_in = self._closes_in(pose, now, patient) and (unseen or gap < _NEAR)
        sudden = gap < 2 * _NEAR and now - self._came_into_view < 2 * _TRACK_LAG
        straight_on = twist.ahead >= 0 and not twist.sideways and abs(twist.turn) < _STRAIGHT
        hidden = self._may_hide_beside(pose, gap, unseen, now) and patient and not straight_on
        return closes_in or sudden or hidden or self._crosses(pose, twist, now)

    def _note_tracks(self, seen: topics.Tracks) -> None:
        now = self._guard.now
        self._tracks = [
            t for t in seen.tracks if math.isfinite(t.x + t.y + t.vx + t.vy + t.radius + t.age)
        ]
        self._tracked_at = now - self._guard.age(topics.TRACKS)
        for track in self._tracks:
            if track.age < _IN_VIEW:
                if now - self._in_view_at > _OLDEST:  # its velocity is not known yet
                    self._came_into_view = now
                self._in_view_at = self._tracked_at - track.age
                if math.hypot(track.vx, track.vy) > _FAST * self._config.match.fastest_opponent:
                    self._fast_at = now

    def _crosses(self, pose: Pose, twist: Twist, now: float) -> bool:
        """Whether a track can reach the robot before that has stopped from `twist`."""
        config, robot = self._config, self._config.robot
        ours = complex(twist.ahead, twist.sideways) * cmath.exp(1j * pose.heading)
        braking = (abs(ours) + abs(twist.turn) * robot.track / 2) / config.braking
        seconds = config.reaction + self._seen.delay(now) + braking + _COASTING
        here, travel = complex(pose.x, pose.y), ours * (seconds - braking / 2)
        for track in self._tracks:
            age, velocity = now - self._tracked_at + track.age, complex(track.vx, track.vy)
            speed, place = abs(velocity), complex(track.x, track.y)
            if speed < _MOVING or age > _OLDEST:
                continue
            # It may have gained speed that its track does not show yet, and may gain more.
            time = age + seconds
            mean = speed + _ACCELERATION * (_TRACK_LAG + time / 2)
            length = min(mean, max(speed, config.match.fastest_opponent)) * time
            room = robot.radius + track.radius + config.margin
            closing = ((here + travel - place) * velocity.conjugate()).real > 0
            if closing and abs(place - here) < length + abs(travel) + room:
                theirs = place + velocity / speed * length * _STEPS[1:]
                if np.abs(theirs[:, None] - (here + travel * _STEPS)).min() < room:
                    return True
        return False

    def _may_hide_beside(self, pose: Pose, gap: float, unseen: bool, now: float) -> bool:
        """Whether the other is near, where no lidar can tell how it moves."""
        if not unseen:
            self._hid_at = -math.inf
        if gap < _BESIDE:
            nearest = min(self._tracks, key=lambda track: pose.distance_to(track.x, track.y))
            if not self._seen.sees_whole(pose, nearest):
                self._hid_at = now
        # With no track left, it is what pushes ours, or what the proximity sensors go on seeing.
        still_there = now - self._hid_at < _HIDING and len(self._seen.proximity.points())
        if unseen and (still_there or self._contact.is_pushed(now)):
            self._hid_at = now
        return now - self._hid_at < _HIDING

    def _closes_in(self, pose: Pose, now: float, if_new: bool) -> bool:
        """Whether the nearest echo of the proximity sensors is coming nearer, or is new."""
        here, points = complex(pose.x, pose.y), self._seen.proximity.points()
        nearest = complex(points[np.abs(points - here).argmin()]) if len(points) else None
        earlier = next((p for t, p in self._near if now - t >= _CLOSING_TIME), nearest)
        if not self._near or now - self._near[0][0] > _CLOSING_TIME / 4:
            self._near.appendleft((now, nearest))
        if nearest is None:
            return False
        return if_new if earlier is None else abs(earlier - here) - abs(nearest - here) > _CLOSING
