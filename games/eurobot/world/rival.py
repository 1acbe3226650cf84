"""An opponent that plays: it fetches pieces until it is full, scores with them, and repeats."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from typing import ClassVar

from configs.sections import Point
from sim import Opponent, Piece, Script, Solid

_ARM = 0.05
_REMEMBERED = 6


class Rival(Opponent, ABC):
    """It knows the truth, and handles a piece by standing beside it for a while."""

    capacity: ClassVar[int]
    load_time: ClassVar[float]
    team = ""
    mirrored = True
    _missed: tuple[Point, ...] = ()

    @abstractmethod
    def wanted(self) -> list[Piece]:
        """The loose pieces that it would take."""

    @abstractmethod
    def unload(self) -> Script:
        """Tries once to score with its load."""

    def own(self, point: Point) -> Point:
        """A point of the first team's, on this robot's side."""
        return self.world.table.mirror(*point)[:2] if self.mirrored else point

    def plan(self) -> Script:
        while True:
            free = self.wanted()
            if free and len(self.load) < self.capacity:
                yield from self._collect(min(free, key=lambda p: self.effort((p.x, p.y))))
            elif self.load:
                yield from self.unload()
            elif (yield from self.go_to(*self.own(self.world.table.start))):
                return
            yield from self.wait(0.2)

    def effort(self, point: Point) -> float:
        """Distance, blurred, and longer for a place that was out of reach before."""
        misses = sum(math.dist(point, missed) < _ARM for missed in self._missed)
        return math.dist(point, (self.x, self.y)) * self.random.uniform(1.0, 1.5) + misses

    def set_down(self, sites: Iterable[Point], seconds: float) -> Script:
        """Puts the load on the floor, at one of the sites that are vacant."""
        reach = max(piece.reach for piece in self.load)
        site = min((s for s in sites if self._has_room(s, reach)), key=self.effort, default=None)
        if site and (yield from self.reach_for(*site, reach)):
            yield from self.wait(seconds)
            if self._has_room(site, reach):
                self.world.put(self.load, *site, 0.0)
                self.load = []

    def reach_for(self, x: float, y: float, radius: float) -> Generator[None, None, bool]:
        arrived = yield from self.go_to(x, y, within=self.radius + radius + _ARM)
        if not arrived:
            self._missed = (*self._missed[-_REMEMBERED:], (x, y))
        return arrived

    def _collect(self, piece: Piece) -> Script:
        if (yield from self.reach_for(piece.x, piece.y, piece.reach)):
            near = self.distance(piece) < self.radius + piece.reach + 2 * _ARM
            if near and piece in self.wanted():
                self.load += self.world.take(piece)
                yield from self.wait(self.load_time)

    def _has_room(self, site: Point, reach: float) -> bool:
        others: list[Solid] = [*self.world.loose, *self.world.movers]
        return not any(other.covers(*site, -reach - 0.01) for other in others)
