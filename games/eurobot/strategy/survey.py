"""What the robot believes about the pieces, and how a picture changes that."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from configs.sections import Shape
from games.eurobot.rules import mirror
from games.eurobot.topics import Known, Seen
from planner.geometry import Point

_CLOSE_LOOK = 0.05  # an error below which a picture may contradict a known kind


@dataclass(frozen=True)
class Layout:
    """A year's pieces, as far as the rules tell. The draw is the same on both sides."""

    start: tuple[Known, ...]
    """Every place where a piece may begin, with an error of zero."""
    radius: Callable[[str], float]
    vague: Mapping[str, tuple[str, ...]]
    """For a kind that is only partly known, what it may turn out to be."""
    lift_height: float
    """Just clear of a piece that a load is stacked on."""
    keep_out: tuple[Shape, ...] = ()
    """Rectangles that only the last straight of an approach may enter. Symmetric too."""


def revise(
    layout: Layout,
    pieces: Sequence[Known],
    seen: Sequence[Seen],
    is_gone: Callable[[Known], bool],
    *,
    as_drawn: bool,
) -> tuple[Known, ...]:
    """`is_gone` judges the pieces that were not seen. `as_drawn`: no robot has moved any yet."""
    unseen, found = list(pieces), []
    for sight in sorted(seen, key=lambda sight: sight.error):
        known = nearest(unseen, (sight.x, sight.y), layout.radius(sight.kind) + sight.error)
        if known:
            unseen.remove(known)
        found.append(_merged(layout, known, sight))
    gone = [piece for piece in unseen if is_gone(piece)]
    kept = []
    for piece in unseen:
        mirrored = mirror((piece.x, piece.y))
        twin = None if piece.error else nearest([p for p in found if not p.error], mirrored, 1e-6)
        if piece in gone or (as_drawn and nearest(gone, mirrored, 1e-6)):
            continue
        if twin and twin.kind in layout.vague.get(piece.kind, (piece.kind,)):
            piece = replace(piece, kind=twin.kind, sure=True)
        kept.append(piece)
    return (*found, *kept)


def nearest(pieces: Sequence[Known], point: Point, within: float) -> Known | None:
    """Of those that may be within that distance of the point."""
    near = (p for p in pieces if math.dist((p.x, p.y), point) <= within + p.error)
    return min(near, key=lambda piece: math.dist((piece.x, piece.y), point), default=None)


def _merged(layout: Layout, known: Known | None, sight: Seen) -> Known:
    """A piece keeps its better known place, for as long as the pictures agree with that."""
    fresh = Known(sight.kind, sight.x, sight.y, sight.error)
    if known is None:
        return fresh
    says_less = known.kind in layout.vague.get(sight.kind, ())
    says_more = sight.kind in layout.vague.get(known.kind, ())
    kind = sight.kind if says_more or (sight.error < _CLOSE_LOOK and not says_less) else known.kind
    agrees = math.dist((known.x, known.y), (sight.x, sight.y)) <= known.error + sight.error
    return replace(known if agrees and known.error <= sight.error else fresh, kind=kind, sure=True)
