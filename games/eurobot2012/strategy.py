"""The robot's side of Treasure Island. Each task begins and ends with empty jaws."""

from __future__ import annotations

import math

from fsm import Failure, Next, State
from games.eurobot.rules import mirror
from games.eurobot.strategy import Carrier, Layout, Wishes
from games.eurobot.topics import Known
from games.eurobot2012 import rules
from games.eurobot2012.rules import BAR, BLACK_COIN, COIN, UNKNOWN
from services.strategy import Strategy

__all__ = ["CentralBullion", "PirateStrategy"]

MOST_COINS = 4
LAST_CALL = 16.0  # seconds before the end, after which whatever is held goes aboard
_BAR_PATIENCE = 20.0
_BERTHS = [(x, 0.2 + 0.1 * row) for x in (0.16, 0.28) for row in range(13)]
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
        return dict.fromkeys(_BERTHS, 0.0)


class PirateStrategy(Strategy):
    def make_player(self) -> Pirate:
        return Pirate(self)


class CentralBullion(State[Pirate], sequence=["BringBar", "BringCoins"]):
    def on_failure(self, failure: Failure) -> type[Next]:
        return Next


class BringBar(State[Pirate], parent=CentralBullion):
    async def run(self) -> type[Next]:
        robot, give_up = self.context, self.now + _BAR_PATIENCE
        await robot.get_ready()
        while not robot.memory.load and robot.ashore(BAR) and self.now < give_up:
            await robot.fetch(robot.ashore(BAR))
        await robot.deliver_one()
        return Next


class BringCoins(State[Pirate], parent=CentralBullion):
    """Stacks white coins as it goes."""

    async def run(self) -> type[Next]:
        robot = self.context
        await robot.get_ready()
        while robot.memory.load or robot.easy_pieces():
            held = len(robot.memory.load)
            more = held < MOST_COINS and not (held and robot.time_left < LAST_CALL)
            if more and (approach := await robot.choose(robot.easy_pieces())):
                await robot.take(approach)
            else:
                await (robot.deliver_one() if held else robot.look_around())
        return Next
