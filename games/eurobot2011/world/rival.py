"""An opponent that plays: pawns go to its squares, and kings and queens onto its pawns."""

from games.eurobot.world.rival import Rival
from games.eurobot2011 import rules
from sim import Piece, Script

_UNLOAD_TIME = 3.0
# A piece beside a green zone would shut the rival in.
_SQUARES = [s for s in rules.SQUARES if 0 < s[0] < 5 or s in rules.PROTECTED_SQUARES]


class ChessRival(Rival):
    capacity = 1
    load_time = 3.0

    def wanted(self) -> list[Piece]:
        """With nothing else left it steals from our squares, as the rules allow."""
        movable = [p for p in self.world.loose if p.flat and not rules.is_protected(p.x, p.y)]
        free = [piece for piece in movable if not self._owner(piece)]
        return free or [piece for piece in movable if self._owner(piece) != self.team]

    def unload(self) -> Script:
        bases = [p for p in self.world.loose if self._is_base(p)]
        if bases and self.load[0].kind != rules.PAWN:
            yield from self._stack_on(min(bases, key=lambda piece: self.effort((piece.x, piece.y))))
        if self.load:
            own = (square for square in _SQUARES if rules.owner(square) == self.team)
            yield from self.set_down(map(rules.site_on, own), _UNLOAD_TIME)

    def _stack_on(self, base: Piece) -> Script:
        if (yield from self.reach_for(base.x, base.y, base.radius)):
            yield from self.wait(_UNLOAD_TIME)
            if base in self.world.loose and self._is_base(base):
                self.world.put(self.load, base.x, base.y, base.top)
                self.load = []

    def _owner(self, piece: Piece) -> str | None:
        square = rules.square_under(piece.x, piece.y)
        return rules.owner(square) if square else None

    def _is_base(self, piece: Piece) -> bool:
        bare_pawn = piece.kind == rules.PAWN and piece.flat and not piece.riders
        return bare_pawn and self._owner(piece) == self.team
