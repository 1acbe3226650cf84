"""Where a strategy believes the pieces to be. A lidar above them cannot tell it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from configs.sections import Point, Shape, Table


@dataclass(frozen=True)
class KnownPiece:
    """A piece or a stack that the strategy knows of. Metres and radians, as `Player` uses them."""

    kind: str
    x: float
    y: float
    heading: float = 0.0
    count: int = 1
    """How many of this kind are stacked here."""
    theirs: bool = False
    """It belongs to the other team."""

    @property
    def point(self) -> Point:
        """Its position as (x, y), in metres."""
        return self.x, self.y


class PieceMap:
    """Where the strategy believes the pieces are. It is `Player.pieces`.

    Each match begins with the pieces where the config puts them, those on our half first. Call
    `remove` and `add` when you take a piece or put one down.
    """

    def __init__(self, table: Table, match: Callable[[], tuple[int, bool]]) -> None:
        """`match` gives the round, and whether we play the second team."""
        self._table, self._match = table, match
        self._laid_out_for: tuple[int, bool] | None = None
        self._known: list[KnownPiece] = []
        self._on_change: Callable[[], None] = lambda: None

    def __iter__(self) -> Iterator[KnownPiece]:
        return iter(tuple(self._pieces))

    def of(self, kind: str) -> list[KnownPiece]:
        """Returns the pieces of one kind, except those that belong to the other team."""
        wanted = self._table.pieces[kind]
        return [p for p in self if self._table.pieces[p.kind] is wanted and not p.theirs]

    def remove(self, piece: KnownPiece) -> None:
        """Forgets a piece that was taken, or was not there. Forgetting it twice does no harm."""
        self._pieces[:] = [other for other in self._pieces if other != piece]
        self._on_change()

    def add(self, kind: str, point: Point, heading: float = 0.0, count: int = 1) -> KnownPiece:
        """Adds a piece that was put down or seen, at `point` (metres) and `heading` (radians)."""
        self._table.pieces[kind]  # a wrong name is an error here, at its line
        self._pieces.append(KnownPiece(kind, point[0], point[1], heading, count))
        self._on_change()
        return self._pieces[-1]

    def shapes(self) -> list[Shape]:
        """Returns the outlines of all the pieces, to pass as the `avoid` of a move."""
        return [self._table.pieces[p.kind].footprint(p.x, p.y, p.heading) for p in self]

    @property
    def _pieces(self) -> list[KnownPiece]:
        if self._laid_out_for != self._match():
            self._laid_out_for = _, mirrored = self._match()
            self._known = _as_laid_out(self._table, mirrored)
        return self._known


def _as_laid_out(table: Table, mirrored: bool) -> list[KnownPiece]:
    stacks: dict[tuple[str, float, float], KnownPiece] = {}
    starts = table.piece_starts()
    for start in sorted(starts, key=lambda start: start.mirrored != mirrored):
        x, y, heading = table.mirror(*start[1:4]) if mirrored else start[1:4]
        place = start.kind, round(x, 9), y  # mirrored twice, it is the number that was typed
        theirs = table.pieces[start.kind].owned and start.mirrored != mirrored
        if below := stacks.get(place):
            stacks[place] = replace(below, count=below.count + 1)
        else:
            stacks[place] = KnownPiece(*place, math.remainder(heading, math.tau), 1, theirs)
    return sorted(stacks.values(), key=lambda piece: piece.x > table.size[0] / 2 + 1e-6)
