"""Opponents that collect. They read the truth, but only where a camera like ours would see it."""

import math
from collections.abc import Callable, Generator

import numpy as np

from configs.sections import Point
from games.sick2018 import rules
from games.sick2018.world.hand import Store
from games.sick2018.world.transporter import Transporter
from sim import Opponent, Script, SimSettings, World
from sim.robots.opponents import Blocker
from sim.world.geometry import Pose, wrap

Attempt = Generator[None, None, bool]

_FIELD = math.radians(60)
_RANGES = (0.6, 8.0)
_SEARCH_STEP = math.radians(40)
_TURN_RATE = math.pi
_LOOK_TIME = 0.6  # to speed up, slow down and take a picture
_DETECTED = 2.0
_WAIT_FOR_OPPONENT = 6.0
_APPROACH_TIME = 12.0
_BLOCKING_TIME = (15.0, 35.0)


class CollectingRival(Opponent):
    """Plays the baseline chart."""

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

    def plan(self) -> Script:
        while True:
            yield from self.fetch_one_load()

    def fetch_one_load(self) -> Script:
        while not (yield from self._pick_up()):
            yield
        while not (yield from self.go_to(*self._stand[:2], within=0.05)):
            yield from self.wait(1.0)
        yield from self._turn_to(self._stand[2])
        yield from self.wait(rules.HAND_TIME)
        self.store.drop_off()

    def _pick_up(self) -> Attempt:
        if (yield from self._find()):
            yield from self._drive(self._meeting(spare=0.9)[:2], until=self._detected)
        else:
            yield from self._drive(self._circuit.centre, until=self._detected)
        return self._detected() and (yield from self._approach())

    def _find(self) -> Attempt:
        for _ in range(round(math.tau / _SEARCH_STEP)):
            yield from self.wait(_LOOK_TIME)
            ahead, left = self.locate(self._transporter)
            in_range = _RANGES[0] <= math.hypot(ahead, left) <= _RANGES[1]
            if self._detected() or (in_range and abs(math.atan2(left, ahead)) <= _FIELD / 2):
                return True
            yield from self._turn_to(self.heading + _SEARCH_STEP)
        return False

    def _approach(self) -> Attempt:
        transporter, us = self._transporter, self.world.robot
        deadline = self.time + _WAIT_FOR_OPPONENT
        while us and transporter.serves(us) and self.time < deadline:
            yield from self.wait(0.2)
        x, y, heading = self._meeting(spare=0.3)
        if not (yield from self.go_to(x, y, within=0.06)):
            return False
        yield from self._turn_to(heading)
        deadline = self.time + _APPROACH_TIME
        while not transporter.serves(self) and self.time < deadline:
            yield from self.wait(0.1)
        if not transporter.serves(self):
            return False
        yield from self.wait(rules.HAND_TIME)
        self.store.pick_up(transporter)
        return True

    def _detected(self) -> bool:
        return self.distance(self._transporter) < _DETECTED

    def _meeting(self, spare: float) -> Pose:
        start, speed = (self.x, self.y), 0.8 * self.top_speed
        place = self._circuit.meeting(self._transporter.place, start, speed, self._apart + spare)
        return self._circuit.facing_traffic(place, self._apart)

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
