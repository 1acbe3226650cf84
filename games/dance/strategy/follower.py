"""Follows lines. The sensors say where the line is; the wheels only bridge the gaps."""

import math
from collections.abc import Callable, Sequence

from fsm import Failure, Pending
from games.dance.settings import Game, SensorBar
from planner.geometry import Pose
from planner.localization.odometry import along_arc
from services.topics import Velocity

_DARK, _FAINT = 0.5, 0.25
_LOOKAHEAD = 0.13  # long enough to stay stable when commands come 0.2 s late
_OFFSET_SETTLING, _ANGLE_SETTLING = 0.03, 0.09  # metres over which a sighting takes effect
_TURN_TRUST = 0.25  # of each sighting, at the end of a turn
_BRAKING = 4.5  # speed for each unit that is left to go
_CREEP, _TURN_CREEP = 0.025, 0.25
_THERE, _FACING = 0.002, 0.025
_CROSSING_TOLERANCE = 0.03
_SQUARE_TOLERANCE = 0.35  # share of a square by which a crossing may be from where it is expected
_LONGEST_UNSEEN = 0.08
_LONGEST_SEARCH = math.radians(35)


class LineLost(Failure):
    """A line or a crossing is not where it should be."""


class LineFollower:
    """`pose` is measured from the last crossing that was seen, with x along the line."""

    def __init__(self, game: Game, bar: SensorBar, speed: float, turn_rate: float) -> None:
        self._game, self._bar, self._offsets = game, bar, bar.offsets
        self._speed, self._turn_rate = speed, turn_rate
        self.pose = Pose(0.0, 0.0, 0.0)
        self.steer: Callable[[], Velocity] | None = None
        """One of the steering methods below, or None at rest."""
        self._darkness: Sequence[float] = (0.0,) * len(self._offsets)
        self._watch: tuple[Callable[[], bool], Pending[None]] | None = None
        self._step = self._swing = 0.0
        self._stride = self._travelled = self._unseen = 0.0
        self._missed_readings = False
        self._side = 1

    def when(self, condition: Callable[[], bool]) -> Pending[None]:
        """Ends at the first reading that meets the condition, which may raise LineLost."""
        self._watch = condition, Pending()
        return self._watch[1]

    def roll(self, distance: float, turn: float) -> None:
        self.pose = along_arc(self.pose, distance, turn)
        self._step, self._swing = abs(distance), abs(turn)
        self._travelled += self._step

    def see(self, reflectances: Sequence[float]) -> None:
        white, black = self._bar.white, self._bar.black
        self._darkness = [min(1.0, max(0.0, (white - r) / (white - black))) for r in reflectances]
        self._stride, self._travelled = self._travelled, 0.0
        self._correct()
        if self._watch and not self._watch[1].done:
            condition, pending = self._watch
            try:
                met = condition()
            except LineLost as failure:
                pending.fail(failure)
            else:
                if met:
                    pending.resolve(None)

    def begin_square(self) -> None:
        self.steer, self._unseen, self._missed_readings = self.follow, 0.0, False

    def begin_turn(self, side: int) -> None:
        """1 is left and -1 is right. From here on, `pose` is measured along the new line."""
        x, y, heading = self.pose
        self.pose = Pose(side * y, -side * x, heading - side * math.pi / 2)
        self.steer, self._side = self.search, side

    # steering

    def follow(self) -> Velocity:
        return self._along(self._speed)

    def halt_on_crossing(self) -> Velocity:
        return self._along(_approach(-self.pose.x, _CREEP, self._speed))

    def search(self) -> Velocity:
        remaining = max(1e-9, -self._side * self.pose.heading)
        return Velocity(0.0, self._side * _approach(remaining, 2 * _TURN_CREEP, self._turn_rate))

    def centre(self) -> Velocity:
        return Velocity(0.0, _approach(-self.pose.heading, _TURN_CREEP, self._turn_rate))

    def _along(self, speed: float) -> Velocity:
        curvature = -2 * (self.pose.y / _LOOKAHEAD + self.pose.heading) / _LOOKAHEAD
        return Velocity(speed, max(speed, 0.0) * curvature)

    # conditions

    def sees_line(self) -> bool:
        return max(self._darkness) > _DARK

    def off_centre(self) -> bool:
        return self._darkness[2] < _DARK or self._half_turned()

    def between_lines(self) -> bool:
        return not self.sees_line() or self._half_turned()

    def finds_next_line(self) -> bool:
        if self._side * self.pose.heading > _LONGEST_SEARCH:
            raise LineLost("the turn found no line")
        return self._half_turned() and self.sees_line()

    def faces_along(self) -> bool:
        return abs(self.pose.heading) < _FACING and self._swing < _FACING / 2

    def passes_crossing(self) -> bool:
        return self.pose.x >= 0

    def stands_on_crossing(self) -> bool:
        return abs(self.pose.x) < _THERE and self._step < _THERE / 2

    def finds_crossing(self) -> bool:
        """When it does, `pose` is measured from the new crossing."""
        square, width = self._game.square, self._game.line_width
        sensors = self.pose.moved(self._bar.ahead)
        beyond = sensors.x - square
        self._unseen = 0.0 if self.sees_line() else self._unseen + self._stride
        if self._unseen > _LONGEST_UNSEEN or beyond > _SQUARE_TOLERANCE * square:
            raise LineLost("no crossing came" if self.sees_line() else "the line is gone")
        # Readings may have been lost just where the crossing was due.
        self._missed_readings |= self._stride > 0.7 * width and beyond > -_CROSSING_TOLERANCE
        if beyond > -_SQUARE_TOLERANCE * square and self._sees_branch(-sensors.y):
            crossing = sensors.x + (width - min(self._stride, width)) / 2
        elif self._missed_readings and beyond > _CROSSING_TOLERANCE:
            crossing = square
        else:
            return False
        self.pose = self.pose._replace(x=self.pose.x - crossing)
        return True

    def _half_turned(self) -> bool:
        return self._side * self.pose.heading > -math.pi / 4

    def _sees_branch(self, own_line: float) -> bool:
        """The outer two of either side: at the grid's edge a crossing has one branch only."""
        width = self._game.line_width
        return any(
            min(self._darkness[outer], self._darkness[inner]) > _DARK
            and (self._darkness[2] > _DARK or abs(self._offsets[outer] - own_line) > width)
            for outer, inner in ((0, 1), (4, 3))
        )

    def _correct(self) -> None:
        """Moves `pose` toward where the sensors say that it is."""
        weights = [dark if dark > _FAINT else 0.0 for dark in self._darkness]
        total, ahead = sum(weights), self._bar.ahead
        if not _DARK < total < 1.5 * self._game.line_width / self._bar.spacing:
            return
        offset = sum(w * at for w, at in zip(weights, self._offsets, strict=True)) / total
        seen = self.pose.moved(ahead, offset)
        x, y, heading = self.pose
        if self.steer == self.centre:
            if abs(offset) < 1.5 * self._bar.spacing:
                self.pose = Pose(x, y, heading - _TURN_TRUST * seen.y / ahead)
        elif abs(math.remainder(seen.x, self._game.square)) > self._game.line_width:
            error = seen.y * min(1.0, self._stride / _OFFSET_SETTLING)
            twist = error / _ANGLE_SETTLING
            self.pose = Pose(x, y - error + ahead * twist, heading - twist)


def _approach(remaining: float, least: float, most: float) -> float:
    return math.copysign(min(most, max(least, _BRAKING * abs(remaining))), remaining)
