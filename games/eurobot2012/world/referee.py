"""The scoring of Eurobot 2012."""

from typing import Any

from games.eurobot2012 import rules
from sim import Referee


class TreasureReferee(Referee):
    """Treasure is aboard when its centre is, and no robot holds it."""

    def scores(self) -> tuple[int, int]:
        ours, theirs = (
            sum(rules.VALUES[kind] for kind in self._aboard(team))
            for team in sorted(rules.TEAMS, key=lambda team: team != self.team)
        )
        return ours, theirs

    def details(self) -> dict[str, Any]:
        aboard = self._aboard(self.team)
        return {f"{kind}s".replace(" ", "_"): aboard.count(kind) for kind in rules.VALUES}

    def _aboard(self, team: str) -> list[str]:
        lying = (piece for piece in self.world.pieces if not piece.carried)
        return [piece.kind for piece in lying if rules.ship_under(piece.x, piece.y) == team]
