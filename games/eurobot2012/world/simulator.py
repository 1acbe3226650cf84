"""The simulated table of Eurobot 2012."""

from collections.abc import Collection
from typing import ClassVar

from configs.sections import Shape, Table
from games.eurobot.rules import mirror
from games.eurobot.world.jaws import JawSettings, JawSimulator
from games.eurobot.world.simulator import paint_start_zones
from games.eurobot2012 import rules
from games.eurobot2012.world.referee import TreasureReferee
from games.eurobot2012.world.rival import PirateRival
from sim import Piece, Referee, World


def set_table(table: Table, black: Collection[int]) -> World:
    """The table before a match. `black` says which of the coins' places have black ones."""
    colours = rules.COLOURS
    world = World(table, colours["sea"], dict.fromkeys(rules.FIXTURES, colours["totem"]))
    paint_start_zones(world, rules.START_ZONE, rules.TEAMS, colours)
    for part, outline in (("deck", rules.DECK), ("hold", rules.HOLD)):
        for polygon in (outline, tuple(map(mirror, outline))):
            world.add_paint(Shape(polygon=polygon), colours[part])
    world.add(make_treasure(rules.BAR, *rules.BAR_PLACE))
    for index, place in enumerate(rules.COIN_PLACES):
        for x, y in (place, mirror(place)):
            world.add(make_treasure(rules.BLACK_COIN if index in black else rules.COIN, x, y))
    return world


def make_treasure(kind: str, x: float, y: float) -> Piece:
    colour, height = rules.COLOURS[kind], rules.HEIGHTS[kind]
    if kind != rules.BAR:
        return Piece(kind, colour, x, y, radius=rules.COIN_RADIUS, height=height)
    a, b = (side / 2 for side in rules.BAR_SIZE)
    return Piece(kind, colour, x, y, points=Shape(rect=(-a, -b, a, b)).corners(), height=height)


class TreasureSettings(JawSettings):
    teams: ClassVar[tuple[str, str]] = rules.TEAMS


class TreasureIsland(JawSimulator[TreasureSettings]):
    """Treasure Island: two ships, the coins and the central bar. The seed draws the black coins."""

    rival = PirateRival

    def make_world(self) -> World:
        black = self.draw.permutation(len(rules.COIN_PLACES))[: rules.BLACK_PAIRS]
        return set_table(self.config.table, black.tolist())

    def make_referee(self) -> Referee:
        duration = self.config.match.duration
        return TreasureReferee(self.world, self.body, self.gripper, self.team, duration)

    def parking_place(self) -> tuple[float, float]:
        """Between the start and the nearest coin. The way along the ship stays open."""
        return 0.75, 1.6
