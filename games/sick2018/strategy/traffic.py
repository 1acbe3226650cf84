"""Getting past the opponent: who gives way, which side to pass on, and where there is room."""

import math
from collections.abc import Iterable

from configs.sections import Shape, Table
from planner.geometry import Point, Pose, wrap
from services.topics import Track

CRITICAL_RANGE = 2.0
CRITICAL_ANGLE = math.radians(60)
SIDESTEP = 1.15
"""Far enough to end any stand-off."""

_MOVING = 0.15
_CROSSING = 0.2  # m/s across our heading
_ROOM = 0.25
_GIVE_WAY_TIME = 3.0
_LAST_MOMENT = 1.2
_PASSING_RANGE = 4.0
_PASSING_WIDTH = 1.2
_DIRECTIONS, _FINE_DIRECTIONS = 36, 360
_LEAST_ROOM, _SQUEEZE_ROOM = 0.06, 0.03
_NARROW = 0.12  # the guard lets the robot through less than this only at a crawl
_AMPLE = 0.35
_ROOM_WEIGHT = 12.0
_TURN_WEIGHT = 0.2
_FACING = math.radians(10)
_FORESIGHT = 0.6


def must_stop(pose: Pose, speed: float, radius: float, other: Track) -> bool:
    """For one that crosses from the right; and for any that moves, at the last moment."""
    if math.hypot(other.vx, other.vy) < _MOVING:
        return False
    ahead, left = pose.local(other.x, other.y)
    along, across = _velocity(pose, other)
    critical = math.hypot(ahead, left) < CRITICAL_RANGE
    from_right = critical and -CRITICAL_ANGLE < math.atan2(left, ahead) < 0 and across > _CROSSING
    along -= speed
    nearest_in = -(ahead * along + left * across) / (along**2 + across**2 + 1e-9)
    time = min(nearest_in, _GIVE_WAY_TIME if from_right else _LAST_MOMENT)
    miss = math.hypot(ahead + along * time, left + across * time)
    return time > 0 and ahead > 0 and miss < radius + other.radius + _ROOM * (1 + from_right)


def passing_side(start: Point, goal: Point, other: Track) -> Shape | None:
    """What to keep out of so as to have a robot that comes toward us on our left.

    That is going right when head on, and having the right of way if it then turns across.
    """
    line = Pose(*start, Pose(*start, 0.0).bearing_to(*goal))
    ahead, left = line.local(other.x, other.y)
    along, across = _velocity(line, other)
    reach = min(_PASSING_RANGE, math.dist(start, goal) - 1.0)
    if not (1.0 < ahead < reach and abs(left) < 0.7 and along < -_MOVING and across > along / 2):
        return None
    near, right = max(ahead + along, 0.8), left - other.radius - _ROOM
    corners = ((near, right), (ahead, right), (ahead, _PASSING_WIDTH), (near, _PASSING_WIDTH))
    return Shape(polygon=tuple(line.moved(*corner)[:2] for corner in corners))


class Surroundings:
    """What stands round the robot, and where that will shortly be."""

    def __init__(self, pose: Pose, radius: float, table: Table, tracks: Iterable[Track]) -> None:
        self._pose, self._radius, self._size = pose, radius, table.size
        self._discs = [
            (track.x + track.vx * time, track.y + track.vy * time, track.radius)
            for track in tracks
            for time in (0.0, _FORESIGHT)
        ]
        for shape in table.obstacles:
            xs, ys = zip(*shape.corners(), strict=True)
            reach = math.hypot(max(xs) - min(xs), max(ys) - min(ys)) / 2
            self._discs.append(((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2, reach))

    def room(self, end: Point) -> float:
        """The least gap to anything that the robot nears on a straight way to that point."""
        line = self._pose._replace(heading=self._pose.bearing_to(*end))
        length = line.distance_to(*end)
        gaps = [min(at, side - at) for at, side in zip(end, self._size, strict=True)]
        for x, y, size in self._discs:
            ahead, left = line.local(x, y)
            if ahead > 0:
                gaps.append(math.hypot(max(ahead - length, 0.0), left) - size)
        return min(gaps) - self._radius

    def sidestep(self, goal: Point, chosen: Point | None = None) -> Point | None:
        """A place nearby with a straight way to it: a roomy one first of all, and toward the goal.

        One that is already `chosen` is kept, unless the robot has turned to it, finds its way
        narrow, and has a wider one.
        """
        kept = -math.inf if chosen is None else self.room(chosen)
        if chosen and (kept > _NARROW or self._turn_to(chosen) > _FACING):
            return chosen
        ways = []
        for end in self._ends(_DIRECTIONS):
            if (room := self.room(end)) > max(_LEAST_ROOM, kept + _NARROW):
                effort = math.dist(end, goal) + _TURN_WEIGHT * self._turn_to(end)
                ways.append((effort - _ROOM_WEIGHT * min(room, _AMPLE), end))
        return min(ways)[1] if ways else chosen

    def squeeze(self) -> Point | None:
        """Where no sidestep has room: the middle of the widest gap that the body fits at all."""
        end = max(self._ends(_FINE_DIRECTIONS), key=self.room)
        return end if self.room(end) > _SQUEEZE_ROOM else None

    def _ends(self, count: int) -> list[Point]:
        headings = (math.tau * step / count for step in range(count))
        return [self._pose._replace(heading=heading).moved(SIDESTEP)[:2] for heading in headings]

    def _turn_to(self, point: Point) -> float:
        return abs(wrap(self._pose.bearing_to(*point) - self._pose.heading))


def _velocity(pose: Pose, track: Track) -> Point:
    """Along the pose's heading, and to its left."""
    return Pose(0.0, 0.0, pose.heading).local(track.vx, track.vy)
