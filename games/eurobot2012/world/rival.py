"""An opponent that plays: it takes treasure to its ship."""

from games.eurobot.world.rival import Rival
from games.eurobot2012 import rules
from sim import Piece, Script


class PirateRival(Rival):
    """Takes any treasure that is not aboard a ship to its own, two pieces at a time."""

    capacity = 2
    load_time = 3.0

    def wanted(self) -> list[Piece]:
        ashore = (piece for piece in self.world.loose if not rules.ship_under(piece.x, piece.y))
        return [piece for piece in ashore if rules.VALUES[piece.kind]]

    def unload(self) -> Script:
        yield from self.set_down((self.own((0.2, 0.2 * row)) for row in range(1, 8)), seconds=2.0)
