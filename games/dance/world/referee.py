"""Judges a dance by where the robot truly was. It shares none of the robot's planning."""

import math
from dataclasses import dataclass
from typing import Any

from games.dance.choreography import HEADINGS, Choreography, Crossing, GridPose
from games.dance.world.floor import IN_PLACE, Floor
from sim import Body, CustomMechanisms, Referee, World

ON_CROSSING = 0.04
"""The robot is on a crossing while its axis is this near."""
_TURNED_AWAY = math.radians(25)
_AT_REST = 0.3
_TIMEOUT = 12.0
_MOST_AFTER_BUTTON = 2  # the square in hand, and the next if it is too late to brake
_SECONDS_A_SQUARE = 1.1  # about; a step's turns take as long


def crossings_between(start: Crossing, target: Crossing, row_first: bool) -> list[Crossing]:
    """Those that are entered on the way, the target last."""

    def run(first: int, last: int) -> range:
        return range(first + 1, last + 1) if last > first else range(first - 1, last - 1, -1)

    row, column = (target.row, start.column) if row_first else (start.row, target.column)
    across = [Crossing(each, row) for each in run(start.column, target.column)]
    along = [Crossing(column, each) for each in run(start.row, target.row)]
    return along + across if row_first else across + along


@dataclass
class Visit:
    """One step. Times are seconds from the start."""

    crossing: str
    due: float
    arrived: float | None = None
    left: float | None = None


class DanceReferee(Referee):
    """A point for each step whose crossing was reached in order and not left early."""

    def __init__(
        self,
        world: World,
        body: Body,
        mechanisms: CustomMechanisms,
        team: str,
        duration: float,
        floor: Floor,
        dance: Choreography,
    ) -> None:
        super().__init__(world, body, mechanisms, team, duration)
        self._floor, self._start = floor, dance.start
        self.awaits_button = False
        """The round goes on after the last step, because the button is still to come."""
        self.button_at: float | None = None
        self.expected_seconds = 0.0
        self._path = [dance.start.crossing]
        self._visits: dict[int, list[Visit]] = {}  # by their place in the path
        for step in dance.steps:
            squares = crossings_between(self._path[-1], step.target, step.row_first)
            self._path += squares
            visit = Visit(str(step.target), step.tenths / 10)
            self._visits.setdefault(len(self._path) - 1, []).append(visit)
            travel = (len(squares) + 1) * _SECONDS_A_SQUARE
            self.expected_seconds = max(self.expected_seconds + travel, visit.due)
        self._visited: list[Crossing] = []
        self._visited_at_button = 0
        self._present: list[Visit] = []
        self._arrival_heading = self._due = 0.0
        self._arrived_at = self._moved_at = self._off_line = 0.0
        self._in_order = True
        self._early = self._score = 0

    @property
    def danced(self) -> bool:
        """The last step is over, and the robot rests."""
        arrived = self._in_order and len(self._visited) == len(self._path)
        over = arrived and self.time >= max(self._due, self._moved_at + _AT_REST)
        return over and self._distance(self._path[-1]) <= IN_PLACE

    @property
    def next_visit(self) -> tuple[Crossing, float] | None:
        """The crossing that the robot should be at or make for, and its time."""
        if self.button_at is not None:
            return None
        first = max(0, len(self._visited) - (self.time < self._due))
        ahead = (at for at in range(first, len(self._path)) if at in self._visits)
        at = next(ahead, None)
        return None if at is None else (self._path[at], max(v.due for v in self._visits[at]))

    def hear_button(self) -> None:
        if self.running and self.button_at is None:
            self.button_at, self._visited_at_button = self.time, len(self._visited)
            self._moved_at = self.time

    def is_home(self) -> bool:
        return self._floor.stands_at(self.body, self._start)

    def scores(self) -> tuple[int, int]:
        return self._score, 0

    def check(self) -> None:
        if self.started is None or self.finished:
            return
        if self.body.wheels_turn:
            self._moved_at = self.time
        if self.body.wheels_turn or not self._visited:
            self._track()
        if self.button_at is None:
            over, due = self.danced and not self.awaits_button, self._due
        else:
            over, due = self.time >= self._moved_at + _AT_REST and self.is_home(), self.button_at
        stuck = self.time > max(self._arrived_at, due) + _TIMEOUT
        if over or self.time > self.duration or (stuck and not self._stands_by()):
            self.conclude()

    def conclude(self) -> None:
        """Ends the round, and judges where the robot is."""
        if self.button_at is not None:
            self._in_order = self._went_home_in_order()
            if not self.is_home():
                self.violate(f"did not end on its start, {self._start}")
            elif not self._in_order:
                self.violate("did not go straight home, row first")
        elif not self.danced:
            self.violate(f"did not finish the dance on {self._path[-1]}")
        self.call_off()

    def details(self) -> dict[str, Any]:
        body = self.body
        heading = HEADINGS[round(body.heading / (math.pi / 2)) % 4]
        end = GridPose(self._floor.nearest(body.x, body.y), heading)
        distance, angle = self._floor.errors(body, end)
        visits = [visit for visits in self._visits.values() for visit in visits]
        return {
            "start": str(self._start),
            "end": str(end),
            "end_error": round(distance, 4),
            "end_error_deg": round(math.degrees(angle), 1),
            "home": self.is_home(),
            "button_at": None if self.button_at is None else round(self.button_at, 2),
            "in_order": self._in_order,
            "left_early": self._early,
            "off_line": round(self._off_line, 4),
            "crossings": [str(crossing) for crossing in self._visited],
            "steps": len(visits),
            "visits": [vars(visit) for visit in visits if visit.arrived is not None],
        }

    def _stands_by(self) -> bool:
        return self.button_at is None and self.danced

    def _distance(self, crossing: Crossing) -> float:
        return math.dist(self._floor.position(crossing), (self.body.x, self.body.y))

    def _track(self) -> None:
        body, visited = self.body, self._visited
        self._off_line = max(self._off_line, self._floor.from_line(body.x, body.y))
        if self._off_line > ON_CROSSING:
            self.violate("left the lines")
        turned = abs(body.heading - self._arrival_heading) > _TURNED_AWAY
        if self._present and (turned or self._distance(visited[-1]) > ON_CROSSING):
            self._leave()
        nearest = self._floor.nearest(body.x, body.y)
        if visited[-1:] != [nearest] and self._distance(nearest) <= ON_CROSSING:
            self._arrive(nearest)

    def _arrive(self, crossing: Crossing) -> None:
        at = len(self._visited)
        self._visited.append(crossing)
        self._arrived_at, self._arrival_heading = self.time, self.body.heading
        if self.button_at is not None or not self._in_order:
            return
        if self._path[at : at + 1] != [crossing]:
            self._in_order = False
            self.violate(f"reached {crossing} out of order")
            self.call_off()
            return
        self._present = self._visits.get(at, [])
        self._due = max((visit.due for visit in self._present), default=0.0)
        for visit in self._present:
            visit.arrived = round(self.time, 2)
        self._count(len(self._present))

    def _leave(self) -> None:
        for visit in self._present:
            visit.left = round(self.time, 2)
            if self.time < visit.due and self.button_at is None:
                self._early += 1
                self._count(-1)
                self.violate(f"left {visit.crossing} before {visit.due:g} s")
        self._present = []

    def _count(self, points: int) -> None:
        self._score += points
        self.world.changed()

    def _went_home_in_order(self) -> bool:
        least = max(self._visited_at_button, 1)
        for danced in range(least, least + _MOST_AFTER_BUTTON + 1):
            part = self._path[:danced]
            if self._visited == part + crossings_between(part[-1], self._path[0], row_first=True):
                return True
        return False
