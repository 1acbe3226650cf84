"""Opponents that collect. They read the truth, but only what sensors like ours would show."""

import math
from collections.abc import Callable, Generator

import numpy as np

from configs.sections import Point
from games.sick2018 import rules
from games.sick2018.world.hand import Store
from games.sick2018.world.transporter import Transporter
from sim import Opponent, Script, SimSettings, World
from sim.robots.opponents import Blocker
from sim.world.geometry import wrap

Attempt = Generator[None, None, bool]

_FIELD = math.radians(60)
_RANGES = (0.6, 8.0)
_SEARCH_STEP = math.radians(40)
_TURN_RATE = math.pi
_LOOK_TIME = 0.6  # to speed up, slow down and take a picture
_DETECTED = 2.0
_SPARE = 0.5  # of the transporter's way, for turns and detours
_PAST_STATION = 0.3
_SHIFTS = (0.0, 0.7, 1.4)
_TAKEN = 0.15
_PATIENCE = 12.0  # for a transporter that is overdue
_TIME_TO_SPARE = 10.0
_BLOCKING_TIME = (15.0, 35.0)


class CollectingRival(Opponent):
    """Waits past the next station for an empty transporter, and drops off a full store.

    It searches for the transporter once, and then knows its place, as we do from scans. It learns
    that it is empty only within 2 m, or within a camera's field and range.
    """

    def __init__(
        self,
        world: World,
        settings: SimSettings,
        random: np.random.Generator,
        at: Point,
        transporter: Transporter,
        second_team: bool,
    ) -> None:
        super().__init__(world, settings, random, *at)
        self.store = Store(world, self, second_team)
        self._transporter, self._circuit = transporter, transporter.circuit
        self._stand = rules.box_stands(world.table, second_team, self.radius)[0]
        self._apart = self.radius + rules.TRANSPORTER_RADIUS + rules.STOPPING_GAP
        self._duration = settings.match.duration
        self._found = False
        self._refilled_at = -math.inf

    def plan(self) -> Script:
        while True:
            yield from self.fetch_one_load()

    def fetch_one_load(self) -> Script:
        while not self._found:
            yield from self._find()
        yield from _cut_short(self._gather(), self._time_is_short)
        while not (yield from self.go_to(*self._stand[:2], within=0.05)):
            yield from self.wait(1.0)
        yield from self._turn_to(self._stand[2])
        yield from self.wait(rules.HAND_TIME)
        self.store.drop_off()

    def _time_is_short(self) -> bool:
        way = math.dist((self.x, self.y), self._stand[:2])
        needed = 1.5 * way / self.top_speed + _TIME_TO_SPARE
        return self.store.held > 0 and self.time + needed > self._duration

    def _find(self) -> Script:
        for _ in range(round(math.tau / _SEARCH_STEP)):
            yield from self.wait(_LOOK_TIME)
            if self._look():
                return
            yield from self._turn_to(self.heading + _SEARCH_STEP)
        yield from self._drive(self._circuit.centre, until=self._look)

    def _look(self) -> bool:
        """Whether it sees the transporter. If so, it notes from where on that has balls."""
        transporter = self._transporter
        ahead, left = self.locate(transporter)
        distance = math.hypot(ahead, left)
        in_field = (
            _RANGES[0] <= distance <= _RANGES[1] and abs(math.atan2(left, ahead)) <= _FIELD / 2
        )
        if not (in_field or distance < _DETECTED):
            return False
        station = self._circuit.next_station(transporter.place)
        self._found, self._refilled_at = True, -math.inf if transporter.balls else station
        return True

    def _gather(self) -> Script:
        while self.store.held < rules.MOST_BALLS:
            place = self._meeting_place()
            if (yield from self._stand_at(place)) and (yield from self._receive(place)):
                yield from self.wait(rules.HAND_TIME)
                self.store.pick_up(self._transporter)
            else:
                yield from self.wait(0.0)
                yield

    def _meeting_place(self) -> float:
        """The first free place at which it can be before the transporter, and that has balls."""
        self._look()
        start, speed = (self.x, self.y), 0.8 * self.top_speed
        soonest = self._circuit.meeting(self._transporter.place, start, speed, self._apart + _SPARE)
        first = max(soonest, self._refilled_at + self._apart + _PAST_STATION)
        places = [first + shift for shift in _SHIFTS]
        return min(places, key=self._is_taken)

    def _is_taken(self, place: float) -> bool:
        if (us := self.world.robot) is None:
            return False
        gap = math.dist(self._circuit.pose(place)[:2], (us.x, us.y)) - us.reach - self.radius
        return gap < _TAKEN

    def _is_in_vain(self, place: float) -> bool:
        """The transporter has gone by that place, or will be empty there."""
        self._look()
        return not max(self._transporter.place, self._refilled_at) < place

    def _stand_at(self, place: float) -> Attempt:
        x, y, heading = self._circuit.facing_traffic(place, self._apart)
        for _ in self.go_to(x, y, within=0.06):
            if self._is_in_vain(place) or self._is_taken(place):
                return False
            yield
        if math.dist((x, y), (self.x, self.y)) > 0.1:
            return False
        yield from self._turn_to(heading)
        return True

    def _receive(self, place: float) -> Attempt:
        transporter = self._transporter
        deadline = self.time + (place - transporter.place) / rules.TRANSPORTER_SPEED + _PATIENCE
        while self.time < deadline and not self._is_in_vain(place):
            if transporter.serves(self) and transporter.balls:
                return True
            if self.distance(transporter) <= self._apart:  # it has stopped, and does not serve
                return False
            yield from self.wait(0.1)
        return False

    def _drive(self, goal: Point, until: Callable[[], bool]) -> Script:
        yield from _cut_short(self.go_to(*goal, within=0.1), until)
        yield from self.wait(0.0)

    def _turn_to(self, heading: float) -> Script:
        while self.speed:
            yield
        while abs(error := wrap(heading - self.heading)) > 1e-6:
            began = self.time
            yield
            self.heading += math.copysign(min(abs(error), _TURN_RATE * (self.time - began)), error)


class Spoiler(CollectingRival, Blocker):
    """Fetches a load, then gets in our way for a while, and so on."""

    def plan(self) -> Script:
        while True:
            yield from self.fetch_one_load()
            if us := self.world.robot:
                yield from self.go_to(us.x, us.y, within=_DETECTED)
            yield from self._block(self.time + self.random.uniform(*_BLOCKING_TIME))

    def _block(self, end: float) -> Script:
        yield from _cut_short(Blocker.plan(self), lambda: self.time >= end)


def _cut_short(script: Generator[None, None, object], until: Callable[[], bool]) -> Script:
    for _ in script:
        if until():
            return
        yield
