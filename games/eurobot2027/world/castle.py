"""One team's zones, and what stands in them."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from games.eurobot2027 import rules
from sim import Mover, RigidPiece, Solid, World

TOUCHING = 0.001
"""Metres. A zone's outline belongs to it, and a case of doubt goes the team's way."""
_TOP_LEVEL_ON_STONES, _ROOF_LEVEL = 3, 4


class Building(NamedTuple):
    kind: str  # wall, tower or gate
    stones: frozenset[RigidPiece]


def pieces_of(world: World, kind: str) -> list[RigidPiece]:
    return [p for p in world.pieces if isinstance(p, RigidPiece) and p.kind == kind]


def is_in(solid: Solid, zones: Sequence[Solid]) -> bool:
    """Whether any of its footprint is in one of them."""
    return any(zone.gap(solid, TOUCHING) <= TOUCHING for zone in zones)


class Castle:
    def __init__(self, world: World, team: str, game: rules.Rules) -> None:
        self.team = team
        self._world, self._game = world, game
        self.wall_zones, self.tower_zones = self._zones(rules.WALL), self._zones(rules.TOWER)
        self.moats, self.stables = self._zones(rules.MOAT), self._zones(rules.STABLE)
        self.courtyard = world.zone(rules.COURTYARD, team)
        self.throne_room = world.zone(rules.THRONE_ROOM, team)
        self.sites = [*self.wall_zones, *self.tower_zones]
        self.grounds = [self.courtyard, self.throne_room, *self.sites]
        self._judged: tuple[list[object], Counter[str]] = [], Counter()

    def stones_in(self, zones: Sequence[Solid]) -> list[RigidPiece]:
        """Those that nobody holds, and that are partly inside or rest on one that is."""
        inside: list[RigidPiece] = []
        for stone in sorted(pieces_of(self._world, rules.STONE), key=lambda stone: stone.z):
            counts = is_in(stone, zones) or (
                stone.z > stone.height / 10
                and is_in(stone, inside)
                and any(s in inside for s in self._under(stone))
            )
            if counts and not self._world.is_held(stone):
                inside.append(stone)
        return inside

    def stored_stones(self) -> int:
        """How many lie in the courtyard, and in no zone for building."""
        stored = self.stones_in([self.courtyard])
        return len(set(stored).difference(self.stones_in(self.sites))) if stored else 0

    def buildings(self) -> Counter[str]:
        """How many of each kind, shared out among the zones in the way that scores most."""
        layout: list[object] = [(s.centre, s.quaternion) for s in self.stones_in(self.sites)]
        if layout != self._judged[0]:  # asking the physics what rests on what is slow
            self._judged = layout, self._best_buildings()
        return self._judged[1]

    def _best_buildings(self) -> Counter[str]:
        choices = [list(self._walls_and_gates(zone)) for zone in self.wall_zones]
        for zone in self.tower_zones:
            uprights = filter(_is_upright, self.stones_in([zone]))
            choices.append([Building("tower", frozenset([stone])) for stone in uprights])
        best = max(
            _selections([each for each in choices if each], ()),
            key=lambda chosen: sum(getattr(self._game.points, each.kind) for each in chosen),
        )
        return Counter(building.kind for building in best)

    def grail_level(self, grail: RigidPiece) -> int | None:
        """0 on the floor, and None while a robot holds it."""
        below = self._world.supports(grail) if grail.z > TOUCHING else []
        on_a_robot = any(isinstance(solid, Mover) for solid in below)
        if on_a_robot and not grail.carried and grail.z > self._game.limits.roof_height - TOUCHING:
            return _ROOF_LEVEL
        if on_a_robot or self._world.is_held(grail):
            return None
        if not any(solid.kind == rules.STONE for solid in below):
            return 0
        # An upright stone is a little lower than three lying ones, and counts the same.
        thickness = self._world.table.pieces[rules.STONE].height
        return min(math.floor(grail.z / thickness + 0.15), _TOP_LEVEL_ON_STONES)

    def _zones(self, prefix: str) -> list[Solid]:
        names = (name for name in self._world.table.zones if name.lower().startswith(prefix))
        return [self._world.zone(name, self.team) for name in names]

    def _under(self, stone: RigidPiece) -> list[RigidPiece]:
        below = self._world.supports(stone)
        return [s for s in below if isinstance(s, RigidPiece) and s.kind == rules.STONE]

    def _walls_and_gates(self, zone: Solid) -> Iterator[Building]:
        stones = self.stones_in([zone])
        for top in filter(_is_lying, stones):
            below = [stone for stone in self._under(top) if stone in stones]
            for pair in itertools.combinations(filter(_is_upright, below), 2):
                yield Building("gate", frozenset([top, *pair]))
            for middle in filter(_is_lying, below):
                for bottom in filter(_is_lying, self._under(middle)):
                    if bottom in stones:
                        yield Building("wall", frozenset([top, middle, bottom]))


def _is_upright(stone: RigidPiece) -> bool:
    return stone.flat and stone.tilt(0) < math.pi / 4


def _is_lying(stone: RigidPiece) -> bool:
    return stone.flat and not _is_upright(stone)


def _selections(
    zones: Sequence[Sequence[Building]], chosen: tuple[Building, ...]
) -> Iterator[tuple[Building, ...]]:
    """A zone scores one building, a stone serves one, and a castle has one gate."""
    if not zones:
        yield chosen
        return
    for building in zones[0]:
        if not any(
            building.stones & other.stones or building.kind == other.kind == "gate"
            for other in chosen
        ):
            yield from _selections(zones[1:], (*chosen, building))
    yield from _selections(zones[1:], chosen)
