"""Remembers where pieces stood, to tell one that has gone from one that is only hidden."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from planner.geometry import Point
from services.table_camera.detection import STRIPS
from services.topics.table_view import SAME_PLACE, TaggedPiece

_LEAST_SEEN = 3  # pictures; a piece that is carried past leaves no place behind
_GONE_AFTER = STRIPS + 2  # pictures with a clear view: long enough to find the one underneath
_ROBOT_REACH = 0.35  # from its tag, with what it carries
_MOST_PLACES = 400


@dataclass
class _Place:
    piece: TaggedPiece
    seen: int = 0
    missed: int = 0


class PieceMemory:
    """A place that the camera has never seen a piece in is never called empty."""

    def __init__(self, robot_height: float) -> None:
        self._robot_height = robot_height
        self._places: list[_Place] = []

    def update(
        self, pieces: Sequence[TaggedPiece], robots: Sequence[Point], lens: Sequence[float]
    ) -> tuple[TaggedPiece, ...]:
        """Takes one picture, from a lens at (x, y, z). Gives the pieces that have gone."""
        for piece in pieces:
            if not any(_together(piece, place.piece, SAME_PLACE / 2) for place in self._places):
                self._places.append(_Place(piece))
        for place in self._places:
            if any(_together(piece, place.piece, SAME_PLACE) for piece in pieces):
                place.seen, place.missed = place.seen + 1, 0
            elif not any(self._hides(robot, place.piece, lens) for robot in robots):
                place.missed += 1
            elif place.missed < _GONE_AFTER:
                place.missed = 0
        kept = [p for p in self._places if p.seen >= _LEAST_SEEN or p.missed < _GONE_AFTER]
        self._places = kept[:_MOST_PLACES]
        return tuple(place.piece for place in self._places if place.missed >= _GONE_AFTER)

    def _hides(self, robot: Point, piece: TaggedPiece, lens: Sequence[float]) -> bool:
        """Whether the line of sight passes near the robot before it rises above it."""
        spot = complex(piece.x, piece.y)
        sight = (complex(lens[0], lens[1]) - spot) * min(self._robot_height / lens[2], 1.0)
        offset = complex(*robot) - spot
        share = min(max((offset / sight).real, 0.0), 1.0) if sight else 0.0
        return abs(offset - share * sight) < _ROBOT_REACH


def _together(first: TaggedPiece, second: TaggedPiece, within: float) -> bool:
    return math.hypot(first.x - second.x, first.y - second.y) < within and first.kind == second.kind
