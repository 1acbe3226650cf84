"""The robot of this game: which treasure it wants, and where on the ship that may go."""

import math

from games.eurobot.rules import mirror
from games.eurobot.strategy import Carrier, Layout, Wishes
from games.eurobot.topics import Known
from games.eurobot2012 import rules
from games.eurobot2012.rules import BAR, BLACK_COIN, COIN, UNKNOWN
from services.strategy import Strategy

_SHIP_SITES = [(x, 0.2 + 0.1 * row) for x in (0.16, 0.28) for row in range(13)]
_ASHORE = 2.0  # seconds for each metre between a coin and the ship


class Pirate(Carrier):
    layout = Layout(
        start=(
            Known(BAR, *rules.BAR_PLACE, 0.0),
            *(Known(UNKNOWN, *at, 0.0) for p in rules.COIN_PLACES for at in (p, mirror(p))),
        ),
        radius=lambda kind: math.hypot(*rules.BAR_SIZE) / 2 if kind == BAR else rules.COIN_RADIUS,
        vague={UNKNOWN: (COIN, BLACK_COIN)},
        lift_height=rules.HEIGHTS[COIN] + 0.008,
    )

    def ashore(self, *kinds: str) -> Wishes:
        """What is aboard either ship is left alone."""
        return {
            (piece.x, piece.y): _ASHORE * piece.x
            for piece in self.memory.pieces
            if piece.kind in kinds and not rules.ship_under(piece.x, piece.y)
        }

    def easy_pieces(self) -> Wishes:
        return self.ashore(COIN, UNKNOWN)

    def easy_sites(self) -> Wishes:
        return dict.fromkeys(_SHIP_SITES, 0.0)


class PirateStrategy(Strategy):
    def make_player(self) -> Pirate:
        return Pirate(self)
