"""The robot of this game: which pieces and squares it wishes for, and how much."""

import math

from configs.sections import Shape
from games.eurobot.rules import mirror
from games.eurobot.strategy import Approach, Carrier, Layout, Wishes, lanes, survey
from games.eurobot.topics import Known
from games.eurobot2011 import rules
from games.eurobot2011.rules import KING, PAWN, QUEEN, UNKNOWN, UNREAD
from planner.geometry import Point
from services.strategy import Strategy

_OURS = [square for square in rules.SQUARES if rules.owner(square) == rules.TEAMS[0]]
_SHIFTS = (0.0, 0.04, -0.04)  # along x, to get by what stands beside a square
_SAFE = (rules.site_on((0, 0))[0] + _SHIFTS[1], rules.site_on((0, 0))[1])
_NEAR_BONUS = rules.site_on((2, 0))
_RIM_SIGHT = 1.2
_SUSPECT_ERROR = 0.02
_OPPONENT_REACH = (0.2, 0.37)  # from its centre to a piece that it puts down

# All in seconds of detour.
_HEADS = {KING: -6.0, UNREAD: -4.0, QUEEN: 0.0, UNKNOWN: 3.0}
_UNSURE = 4.0
_FOR_SAFETY = 30.0
_FOR_BONUS = 8.0
_IN_THE_AISLE = 6.0  # a piece beside the green zone shuts off what stands in it


def _start() -> tuple[Known, ...]:
    half = [(UNKNOWN, place, True) for place in rules.GREEN_SLOTS]
    half += [(PAWN, place, False) for column in rules.PAWN_COLUMNS for place in column]
    pieces = [Known(k, *at, 0.0, sure) for k, p, sure in half for at in (p, mirror(p))]
    return (*pieces, Known(PAWN, *rules.CENTRE, 0.0))


def _square(piece: Known) -> rules.Square | None:
    """The square that it may stand inside."""
    return rules.square_under(piece.x, piece.y, rules.RADIUS - min(piece.error, 0.04))


class ChessPlayer(Carrier):
    layout = Layout(
        start=_start(),
        radius=lambda kind: rules.RADIUS,
        vague={UNKNOWN: (PAWN, UNREAD, QUEEN, KING), UNREAD: (QUEEN, KING)},
        lift_height=rules.HEIGHT + 0.008,
        keep_out=tuple(Shape(rect=zone) for zone in rules.PROTECTED_ZONES),
    )

    @property
    def secured(self) -> bool:
        return any(_square(head) in rules.PROTECTED_SQUARES for head in self.memory.delivered)

    @property
    def towers(self) -> int:
        return sum(head.kind != PAWN for head in self.memory.delivered)

    def note_opponent_at_work(self, place: Point) -> None:
        """Its squares within reach are kept clear of, until a picture shows them bare."""
        least, most = _OPPONENT_REACH
        pieces = self.memory.pieces
        suspects = (
            Known(UNKNOWN, *site, _SUSPECT_ERROR, sure=False)
            for site in (rules.site_on(square) for square in rules.SQUARES if square not in _OURS)
            if least < math.dist(site, place) < most
            and not survey.nearest(pieces, site, 2 * rules.RADIUS - _SUSPECT_ERROR)
            and self.pose.distance_to(*site) > self.robot.radius + rules.RADIUS
        )
        self.remember(pieces=(*pieces, *suspects))

    def easy_pieces(self) -> Wishes:
        return {(p.x, p.y): _UNSURE * (not p.sure) for p in self._free() if p.kind == PAWN}

    def easy_sites(self) -> Wishes:
        return dict.fromkeys(self.sites(), 0.0)

    def heads(self) -> Wishes:
        """Kings and queens, and what may turn out to be one."""
        return {(p.x, p.y): _HEADS[p.kind] for p in self._free() if p.kind in _HEADS}

    def pawns(self) -> Wishes:
        """Best is one that is in the way of the site to come, and then one near that site."""
        site = _NEAR_BONUS if self.memory.load or self.secured else _SAFE
        lane = lanes.rows_of([Approach(site, -math.pi / 2, lanes.STANDOFFS[-1])])
        worth = _FOR_BONUS if site == _SAFE else _FOR_BONUS / 4
        return {
            place: extra
            + math.dist(place, site) * (site == _SAFE)
            - worth * bool(self.lanes.gaps(lane, [(*place, rules.RADIUS)])[0] < 0.02)
            for place, extra in self.easy_pieces().items()
        }

    def sites(self) -> Wishes:
        taken = [_square(piece) for piece in self.memory.pieces]
        securing = self.memory.load == (PAWN,) and not self.secured
        wishes: dict[Point, float] = {}
        for square in (square for square in _OURS if square not in taken):
            if square in rules.PROTECTED_SQUARES:
                extra = -_FOR_SAFETY * securing
            else:
                in_aisle = square[0] in (0, 5)
                extra = _IN_THE_AISLE * in_aisle - _FOR_BONUS * (square in rules.BONUS_SQUARES)
            x, y = rules.site_on(square)
            wishes |= {(x + shift, y): extra + 5 * abs(shift) for shift in _SHIFTS}
        return wishes

    def unexplored(self) -> Point | None:
        """The middle of our green zone's unknown pieces, if near and no head is known there."""
        ours = [p for p in self._free() if p.x < rules.BOARD_X and p.kind != PAWN]
        if not ours or any(piece.kind != UNKNOWN for piece in ours):
            return None
        middle = ours[0].x, sum(piece.y for piece in ours) / len(ours)
        return middle if self.pose.distance_to(*middle) < _RIM_SIGHT else None

    def _free(self) -> list[Known]:
        """A piece on a square scores for someone, and may be a tower or protected."""
        return [
            piece
            for piece in self.memory.pieces
            if not (_square(piece) or rules.is_protected(piece.x, piece.y, rules.RADIUS / 2))
        ]


class ChessStrategy(Strategy):
    def make_player(self) -> ChessPlayer:
        return ChessPlayer(self)
