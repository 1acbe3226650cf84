"""The simulated table of Eurobot 2011."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import zxingcpp

from bus import Settings, on
from configs.sections import Shape, Table
from games.eurobot.rules import mirror
from games.eurobot.topics import SIGHTING, Sighting
from games.eurobot.world.jaws import JawSettings, JawSimulator
from games.eurobot.world.simulator import paint_start_zones
from games.eurobot2011 import rules
from games.eurobot2011.world.referee import ChessReferee
from games.eurobot2011.world.rival import ChessRival
from sim import Piece, Referee, World

Card = tuple[int, int]

CARDS: tuple[Card, ...] = tuple(itertools.permutations(range(rules.SLOTS), 2))
_QUIET_MODULES = 10
_INK, _PAPER = 20, 245
_BLACK = "#1c1c1e"


class Draw(Settings):
    """What is drawn by lot. Only the simulator reads this."""

    section: ClassVar[str] = "game"

    cards: tuple[Card, Card, Card] | None = None
    """The slots, 0 to 4, of king and queen and of each column's pawns. Unset: the seed draws."""

    def __post_init__(self) -> None:
        if self.cards and len({card for card in self.cards if card in CARDS}) < len(self.cards):
            raise ValueError("cards must be three different pairs of two different slots, 0 to 4")


class ChessSettings(JawSettings):
    teams: ClassVar[tuple[str, str]] = rules.TEAMS

    game: Draw = Draw()


def set_table(table: Table, cards: Sequence[Card], random: np.random.Generator) -> World:
    """The table before a match. Each bar code faces a random way."""
    world = World(table, rules.COLOURS["green"], dict.fromkeys(rules.FIXTURES, _BLACK))
    paint_start_zones(world, rules.START_ZONE, rules.TEAMS, rules.COLOURS)
    for left in (0.4, 2.55):
        world.add_paint(Shape(rect=(left, 0.0, left + 0.05, rules.SIZE[1])), _BLACK)
    for square in rules.SQUARES:
        (x, y), half = rules.centre_of(square), rules.SIDE / 2
        rect = (x - half, y - half, x + half, y + half)
        world.add_paint(Shape(rect=rect), rules.COLOURS[rules.owner(square)])
        if square in rules.BONUS_SQUARES:
            world.add_paint(Shape(circle=(x, y, 0.05)), _BLACK)
    heads = dict(zip(cards[0], (rules.KING, rules.QUEEN), strict=True))
    half_table = [(heads.get(slot, rules.PAWN), at) for slot, at in enumerate(rules.GREEN_SLOTS)]
    for column, card in zip(rules.PAWN_COLUMNS, cards[1:], strict=True):
        half_table += [(rules.PAWN, column[slot]) for slot in card]
    for kind, place in half_table:
        for x, y in (place, mirror(place)):
            world.add(make_piece(kind, x, y, random.uniform(0, math.tau)))
    world.add(make_piece(rules.PAWN, *rules.CENTRE))
    return world


def make_piece(kind: str, x: float, y: float, heading: float = 0.0) -> Piece:
    colour = rules.COLOURS["piece"]
    piece = Piece(kind, colour, x, y, heading=heading, radius=rules.RADIUS, height=rules.HEIGHT)
    if kind in rules.BARCODES:
        piece.rim, piece.label = _rim(rules.BARCODES[kind]), kind[0].upper()
    return piece


@functools.cache
def _rim(text: str) -> bytes:
    code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.Code39)
    modules = np.array(zxingcpp.write_barcode_to_image(code, scale=1, add_quiet_zones=False))[0]
    greys = [_PAPER if module else _INK for module in modules] + [_PAPER] * _QUIET_MODULES
    return bytes(greys * rules.BARCODE_REPEATS)


class ChessUp(JawSimulator[ChessSettings]):
    """Chess'Up: the board, its nineteen pieces, the robot's jaws and the scoring."""

    rival = ChessRival

    @on(SIGHTING)
    def note_claims(self, sighting: Sighting) -> None:
        for seen in sighting.pieces:
            if seen.kind in rules.BARCODES:
                self._judge.note_reading(seen)

    def make_world(self) -> World:
        drawn = [CARDS[index] for index in self.draw.permutation(len(CARDS))[:3]]
        self.cards = self.config.game.cards or drawn
        return set_table(self.config.table, self.cards, self.draw)

    def make_referee(self) -> Referee:
        duration = self.config.match.duration
        self._judge = ChessReferee(self.world, self.body, self.gripper, self.team, duration)
        return self._judge

    def parking_place(self) -> tuple[float, float]:
        """On the way between the two halves."""
        return 1.5, 1.5
