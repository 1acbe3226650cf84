"""The scoring and the fouls of Eurobot 2009."""

from collections.abc import Iterable
from typing import Any

from configs.sections import Shape
from games.eurobot2009 import rules
from games.eurobot2009.world.mechanisms import PuckHandler
from sim import Body, Piece, Referee, Solid, World

_NUDGE = 0.01
"""An opponent's puck may be moved this far."""
_LEVEL = 0.003

_AREAS = [(Solid.from_shape("area", "", area), area.height) for area in rules.RAISED_AREAS]
_AREAS += [(Solid.from_shape("area", "", Shape(rect=area)), 0.0) for area in rules.FLOOR_AREAS]


def counting(pieces: Iterable[Piece]) -> list[Piece]:
    """The pieces that score, from the floor up."""
    valid: list[Piece] = []
    for piece in sorted((p for p in pieces if p.flat and not p.carried), key=lambda p: p.z):
        below = [other for other in valid if abs(other.z + other.height - piece.z) < _LEVEL]
        if piece.kind == "lintel":
            along = [piece.locate(other)[0] for other in below if piece.covers(other.x, other.y)]
            counts = len(along) > 1 and min(along) < 0 < max(along)
        else:
            on_piece = any(other.covers(piece.x, piece.y) for other in below)
            counts = on_piece or _in_area(piece, piece.radius)
        if counts:
            valid.append(piece)
    return valid


def points(piece: Piece) -> int:
    """What a piece that counts is worth."""
    level = round(piece.z / rules.PUCK_HEIGHT) + 1
    return 3 * level if piece.kind == "lintel" else level


def _in_area(puck: Piece, margin: float) -> bool:
    return any(
        abs(puck.z - height) < _LEVEL and area.gap(puck) < 0 and area.covers(puck.x, puck.y, margin)
        for area, height in _AREAS
    )


class AtlantisReferee(Referee):
    def __init__(
        self, world: World, body: Body, handler: PuckHandler, team: str, duration: float, card: int
    ) -> None:
        super().__init__(world, body, handler, team, duration)
        self._handler, self._card = handler, card
        self._checked = -1
        self.recognised_card: int | None = None

    def scores(self) -> tuple[int, int]:
        valid = counting(self.world.pieces)
        ours = sum(points(piece) for piece in valid if piece.team == self.team)
        return ours, sum(map(points, valid)) - ours

    def check(self) -> None:
        if self._checked == self.world.version:
            return
        self._checked = self.world.version
        aboard = self._handler.pucks
        if len(aboard) > rules.MOST_PUCKS_HELD:
            self.violate(f"held more than {rules.MOST_PUCKS_HELD} pucks")
        for piece in self.world.pieces:
            if piece.team != self.team and (piece.shoved > _NUDGE or piece in aboard):
                self.violate("moved an opponent's puck")

    def details(self) -> dict[str, Any]:
        """`towers` has the number of our pucks in each tower that counts, the tallest first."""
        valid = counting(self.world.pieces)
        ours = [piece for piece in self.world.pieces if piece.team == self.team]
        stacks = [(base, *base.riders) for base in self.world.loose]
        towers = (sum(p in valid and p in ours for p in stack) for stack in stacks)
        astray = (s for s in stacks if s[0].flat and s[0] not in valid)
        overhanging = (s for s in astray if _in_area(s[0], -rules.PUCK_RADIUS))
        return {
            "card": self._card,
            "recognised_card": self.recognised_card,
            "towers": sorted(filter(None, towers), reverse=True),
            "overhanging": sum(piece in ours for stack in overhanging for piece in stack),
            "toppled": sum(not piece.flat for piece in ours),
            "aboard": len(self._handler.pucks),
        }
