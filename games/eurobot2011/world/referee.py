"""The scoring and the foul of Eurobot 2011."""

from collections.abc import Iterable
from typing import Any

from games.eurobot.topics import Seen
from games.eurobot.world.jaws import Gripper
from games.eurobot2011 import rules
from sim import Body, Piece, Referee, World

_NUDGE = 0.01
"""A protected piece may be moved this far."""
_LET_GO = 0.002

Figure = tuple[str, ...]


def figures(loose: Iterable[Piece]) -> dict[rules.Square, Figure]:
    """The best figure that stands wholly inside each square."""
    best: dict[rules.Square, Figure] = {}
    for base in loose:
        stack = (base, *base.riders)
        square, *others = (rules.square_under(piece.x, piece.y) for piece in stack)
        figure = tuple(piece.kind for piece in stack)
        inside = base.flat and all(other == square for other in others)
        if square and inside and rules.value(figure):
            best[square] = max(best.get(square, figure), figure, key=rules.value)
    return best


def points(square: rules.Square, figure: Figure) -> int:
    return rules.value(figure) + rules.BONUS * (square in rules.BONUS_SQUARES)


class ChessReferee(Referee):
    def __init__(
        self, world: World, body: Body, gripper: Gripper, team: str, duration: float
    ) -> None:
        super().__init__(world, body, gripper, team, duration)
        self._gripper = gripper
        self._checked = -1
        self._arriving: list[Piece] = []
        self._protected: dict[Piece, float] = {}  # how far we had pushed each until then
        self._read: dict[Piece, bool] = {}

    def scores(self) -> tuple[int, int]:
        totals = [0, 0]
        for square, figure in figures(self.world.loose).items():
            totals[rules.owner(square) != self.team] += points(square, figure)
        return totals[0], totals[1]

    def check(self) -> None:
        """A piece is protected from when it is inside a zone and we no longer touch it."""
        if self._checked != self.world.version:
            self._checked = self.world.version
            self._arriving = [p for p in self.world.loose if rules.is_protected(p.x, p.y)]
            for piece, shoved in self._protected.items():
                if piece.shoved > shoved + _NUDGE or piece in self._gripper.held:
                    self.violate("moved a piece in a protected zone")
        for piece in self._arriving:
            if piece not in self._protected and self.body.gap(piece) > _LET_GO:
                self._protected[piece] = piece.shoved

    def note_reading(self, claim: Seen) -> None:
        """What the robot read is reported beside the truth. It has no bearing on the score."""
        standing = (piece for piece in self.world.pieces if not piece.carried)
        piece = min(standing, key=lambda p: abs(complex(p.x - claim.x, p.y - claim.y)) + p.z)
        self._read[piece] = self._read.get(piece, True) and piece.kind == claim.kind

    def details(self) -> dict[str, Any]:
        ours = {s: f for s, f in figures(self.world.loose).items() if rules.owner(s) == self.team}
        towers = sorted((f for f in ours.values() if len(f) > 1), key=rules.value, reverse=True)
        return {
            "squares": len(ours),
            "protected": sum(square in rules.PROTECTED_SQUARES for square in ours),
            "towers": [f"{tower[-1]} on {len(tower) - 1}" for tower in towers],
            "barcodes_read": sum(self._read.values()),
            "barcodes_misread": sum(not right for right in self._read.values()),
        }
