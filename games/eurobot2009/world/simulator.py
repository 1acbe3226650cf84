"""The simulated table of Eurobot 2009."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import msgspec

from bus import Settings, on
from configs.sections import Shape, Table
from games.eurobot.world.simulator import EurobotSettings, EurobotSimulator, paint_start_zones
from games.eurobot2009 import rules
from games.eurobot2009.topics import CARD, Card
from games.eurobot2009.world.mechanisms import PuckHandler
from games.eurobot2009.world.paint import draw_paint
from games.eurobot2009.world.referee import AtlantisReferee
from games.eurobot2009.world.rival import TowerBuilder
from sim import Piece, Referee, ReferenceMechanisms, Solid, World

_DISPENSER_HEIGHT = 0.14  # its top puck stands proud, and shows the colour


class Draw(Settings):
    """What is drawn by lot. Only the simulator reads this."""

    section: ClassVar[str] = "game"

    card: Annotated[int, msgspec.Meta(ge=0, le=len(rules.CARDS))] = 0
    """The card that places the pucks, from 1 to 10. With 0 the seed draws it."""


class AtlantisSettings(EurobotSettings):
    teams: ClassVar[tuple[str, str]] = rules.TEAMS

    game: Draw = Draw()


def set_table(
    table: Table, card: int, dispenser: int = 0, colours: Mapping[str, str] = rules.COLOURS
) -> World:
    """The table before a match. `dispenser` says which of the two drawn places is used."""
    brown = colours["building"]
    world = World(table, colours["floor"], dict.fromkeys(rules.RAISED_AREAS, brown))
    for area in rules.FLOOR_AREAS:
        world.add_paint(Shape(rect=area), brown)
    paint_start_zones(world, rules.START_ZONE, rules.TEAMS, colours)
    for team in rules.TEAMS:
        for cell in rules.CARDS[card]:
            world.add(make_puck(team, *rules.for_team(rules.cell_position(cell), team)))
        for place in rules.LINTEL_STORES:
            lintel = make_lintel(team, *rules.for_team(place, team), table.wall_height)
            world.add(lintel, loose=False)
        for place in (rules.FIXED_DISPENSER, rules.DRAWN_DISPENSERS[dispenser]):
            _add_dispenser(world, team, *rules.for_team(place, team))
    for piece in world.pieces:
        piece.colour = colours[piece.team]
    return world


def make_puck(team: str, x: float, y: float, z: float = 0.0) -> Piece:
    colour = rules.COLOURS[team]
    puck = Piece("puck", colour, x, y, z=z, radius=rules.PUCK_RADIUS, height=rules.PUCK_HEIGHT)
    puck.team = team
    return puck


def make_lintel(team: str, x: float, y: float, z: float) -> Piece:
    a, b = (side / 2 for side in rules.LINTEL_SIZE)
    points = Shape(rect=(-a, -b, a, b)).corners()
    lintel = Piece(
        "lintel", rules.COLOURS[team], x, y, points=points, z=z, height=rules.PUCK_HEIGHT
    )
    lintel.team = team
    return lintel


def _add_dispenser(world: World, team: str, x: float, y: float) -> None:
    radius = rules.DISPENSER_RADIUS
    tube = Solid("dispenser", "#c9d6dc", x, y, radius=radius, height=_DISPENSER_HEIGHT)
    world.fixtures.append(tube)
    for level in range(rules.DISPENSER_PUCKS):
        world.add(make_puck(team, x, y, rules.floor_height(level)), loose=False)


class Atlantis(EurobotSimulator[AtlantisSettings]):
    """Temples of Atlantis: both colours' pucks, the robot's puck handling and the scoring."""

    rival = TowerBuilder

    @on(CARD)
    def note_claim(self, card: Card) -> None:
        """What the robot read is reported beside the truth. It has no bearing on the score."""
        if self.referee.started is None:
            self._judge.recognised_card = card.number

    def make_world(self) -> World:
        card, dispenser = self.draw.integers((len(rules.CARDS), 2)).tolist()
        self.card: int = self.config.game.card or card + 1
        return set_table(
            self.config.table, self.card, dispenser, draw_paint(rules.COLOURS, self.draw)
        )

    def make_mechanisms(self) -> ReferenceMechanisms:
        self.handler = PuckHandler(self.world, self.body)
        return self.handler

    def make_referee(self) -> Referee:
        duration = self.config.match.duration
        world, card = self.world, self.card
        self._judge = AtlantisReferee(world, self.body, self.handler, self.team, duration, card)
        return self._judge

    def parking_place(self) -> tuple[float, float]:
        """Between the first pucks and the nearest building area."""
        return 0.6, 0.62
