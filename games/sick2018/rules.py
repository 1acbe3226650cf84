"""The arena and its transporter, as the robot and the simulator both know them."""

import math
from bisect import bisect
from itertools import accumulate, pairwise, starmap
from typing import Annotated, ClassVar

import msgspec

from bus import Positive, Settings
from configs.sections import Point, Table

PoseTuple = tuple[float, float, float]
"""x, y and heading. The simulator reads this file too, and so it cannot use the planner's Pose."""

BALL_RADIUS = 0.03
MOST_BALLS = 9
"""On the transporter, and in a robot's store."""
BALL_COLOUR = "#d62419"
TRANSPORTER_RADIUS = 0.25
TRANSPORTER_HEIGHT = 0.3
TRANSPORTER_COLOUR = "#1f8fd6"
TRANSPORTER_SPEED = 0.2
MOST_PATH_ERROR = 0.2
"""The furthest that the transporter can be from its path."""
STOPPING_GAP = 0.15
"""The transporter stops this far from what is in front of it, and slows from twice as far."""
HAND_TIME = 3.0
HAND_REACH = 0.35
"""From the robot's outline to that of the transporter or the box."""
HAND_ANGLE = math.radians(35)
"""The most by which robot and transporter may be turned away from each other."""
HOLD_UP_TIME = 30.0

_SAMPLES = 180
_STEP = math.tau / _SAMPLES


class Game(Settings):
    """What the rules leave to the day."""

    section: ClassVar[str] = "game"

    ellipse: tuple[Positive, Positive] = (6.0, 6.0)
    """The width of the transporter's path along x and along y."""
    refill: Annotated[int, msgspec.Meta(ge=1, le=MOST_BALLS)] = MOST_BALLS
    """Balls that a station tops the transporter up to."""

    def check(self, table: Table) -> None:
        room = [side - 4 * TRANSPORTER_RADIUS for side in table.size]
        if not all(2 <= width <= most for width, most in zip(self.ellipse, room, strict=True)):
            raise ValueError(f"game.ellipse {list(self.ellipse)} must be from [2, 2] to {room}")
        if len(table.obstacles) < 2 or not all(shape.rect for shape in table.obstacles[:2]):
            raise ValueError("the first two of table.obstacles must be the teams' boxes, as rect")


class Circuit:
    """The transporter's path. A place on it is the distance clockwise from the far station.

    Places run on from lap to lap, so the stations are at the multiples of half a lap.
    """

    def __init__(self, table: Table, game: Game) -> None:
        self.centre = (table.size[0] / 2, table.size[1] / 2)
        self._a, self._b = (width / 2 for width in game.ellipse)
        corners = [self._at(step * _STEP)[:2] for step in range(_SAMPLES + 1)]
        self._places = [0.0, *accumulate(starmap(math.dist, pairwise(corners)))]
        self.lap = self._places[-1]

    def pose(self, place: float) -> PoseTuple:
        place %= self.lap
        step = bisect(self._places, place, hi=_SAMPLES) - 1
        before, after = self._places[step : step + 2]
        return self._at((step + (place - before) / (after - before)) * _STEP)

    def _at(self, angle: float) -> PoseTuple:
        sin, cos, (x, y) = math.sin(angle), math.cos(angle), self.centre
        return x + self._a * sin, y + self._b * cos, math.atan2(-self._b * sin, self._a * cos)

    def facing_traffic(self, place: float, apart: float) -> PoseTuple:
        """Standing on the path, facing a transporter that is `apart` before it."""
        here = self.pose(place)[:2]
        return *here, _bearing(here, self.pose(place - apart)[:2])

    def locate(self, point: Point, near: float = 0.0) -> tuple[float, float]:
        """The place by a point, in the lap that is nearest to `near`; and how far off it is."""
        x, y = (point[0] - self.centre[0]) / self._a, (point[1] - self.centre[1]) / self._b
        step, share = divmod(math.atan2(x, y) / _STEP, 1)
        before, after = self._places[int(step) % _SAMPLES :][:2]
        place = before + share * (after - before)
        return near + math.remainder(place - near, self.lap), math.dist(self.pose(place)[:2], point)

    def next_station(self, place: float) -> float:
        return (place // (self.lap / 2) + 1) * self.lap / 2

    def lead(self, place: float, meeting: float, start: Point, speed: float) -> float:
        """How far the transporter still is from the meeting place when a robot gets there."""
        travel_time = math.dist(self.pose(meeting)[:2], start) / speed
        return meeting - place - TRANSPORTER_SPEED * travel_time

    def meeting(self, place: float, start: Point, speed: float, lead: float) -> float:
        """The first place that a robot reaches with that lead."""
        meeting = place + lead
        while self.lead(place, meeting, start, speed) < lead:
            meeting += 0.1
        return meeting


def box_of(table: Table, second_team: bool) -> tuple[float, float, float, float]:
    """Left, bottom, right and top."""
    xs, ys = zip(*table.obstacles[second_team].corners(), strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def box_stands(table: Table, second_team: bool, radius: float) -> list[PoseTuple]:
    """Where a robot can drop off: at the box's front, and then at its two other free sides."""
    left, bottom, right, top = box_of(table, second_team)
    out = radius + 0.6 * HAND_REACH
    face, inward = (left, -1) if second_team else (right, 1)
    side = face - inward * 0.1
    return [
        (face + inward * out, (bottom + top) / 2, 0.0 if second_team else math.pi),
        (side, bottom - out, math.pi / 2),
        (side, top + out, -math.pi / 2),
    ]


def in_front(robot: PoseTuple, radius: float, transporter: PoseTuple, share: float = 1.0) -> bool:
    """Whether the robot stands where its hand, or that share of it, reaches the balls."""
    gap = math.dist(transporter[:2], robot[:2]) - radius - TRANSPORTER_RADIUS
    return gap <= share * HAND_REACH and faces(transporter, robot[:2], share)


def faces(pose: PoseTuple, point: Point, share: float = 1.0) -> bool:
    return abs(math.remainder(_bearing(pose[:2], point) - pose[2], math.tau)) <= share * HAND_ANGLE


def _bearing(start: Point, end: Point) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])
