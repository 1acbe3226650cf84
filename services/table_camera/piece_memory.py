"""Remembers where pieces stood, to tell one that has gone from one that is only hidden."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from planner.geometry import Point
from services.table_camera.detection import STRIPS
from services.table_camera.pose import CameraPose
from services.topics.table_view import SAME_PLACE, TaggedPiece

_LEAST_SEEN = 3  # pictures; a piece that is carried past leaves no place behind
_GONE_AFTER = STRIPS + 2  # pictures with a clear view: long enough to find the one underneath
_ROBOT_REACH = 0.35  # from its tag, with what it carries
_MOST_PLACES = 400
_EDGE = 0.02  # of the picture's width; a tag whose piece is this near to the edge may be cut off


@dataclass
class _Place:
    piece: TaggedPiece
    seen: int = 0
    missed: int = 0
    mat: Mapping[int, Point] = field(default_factory=dict)
    """The mat's tags that were in view with the piece, and that no robot has hidden since."""


class PieceMemory:
    """A place that the camera has never seen a piece in is never called empty.

    Nor is one whose piece vanished with a tag of the mat: something is then in front of the lens.
    """

    def __init__(self, robot_height: float) -> None:
        self._robot_height = robot_height
        self._places: list[_Place] = []

    def update(
        self,
        pieces: Sequence[TaggedPiece],
        robots: Sequence[Point],
        mat: Mapping[int, Point],
        pose: CameraPose,
    ) -> tuple[TaggedPiece, ...]:
        """Takes what one picture shows, with the mat's tags by id. Gives the pieces that went."""
        lens = pose.position.tolist()

        def is_hidden(spot: Point) -> bool:
            return any(self._hides(robot, spot, lens) for robot in robots)

        for piece in pieces:
            if not any(_together(piece, place.piece, SAME_PLACE / 2) for place in self._places):
                self._places.append(_Place(piece))
        for place in self._places:
            piece = place.piece
            if any(_together(other, piece, SAME_PLACE) for other in pieces):
                place.seen, place.missed, place.mat = place.seen + 1, 0, mat
            elif place.missed < _GONE_AFTER:
                place.mat = {n: at for n, at in place.mat.items() if n in mat or not is_hidden(at)}
                if is_hidden((piece.x, piece.y)) or not _is_in_picture(piece, pose):
                    place.missed = 0
                elif mat and place.mat.keys() <= mat.keys():
                    place.missed += 1
        kept = [p for p in self._places if p.seen >= _LEAST_SEEN or p.missed < _GONE_AFTER]
        self._places = kept[:_MOST_PLACES]
        return tuple(place.piece for place in self._places if place.missed >= _GONE_AFTER)

    def _hides(self, robot: Point, place: Point, lens: Sequence[float]) -> bool:
        """Whether the line of sight passes near the robot before it rises above it."""
        spot = complex(*place)
        sight = (complex(lens[0], lens[1]) - spot) * min(self._robot_height / lens[2], 1.0)
        offset = complex(*robot) - spot
        share = min(max((offset / sight).real, 0.0), 1.0) if sight else 0.0
        return abs(offset - share * sight) < _ROBOT_REACH


def _is_in_picture(piece: TaggedPiece, pose: CameraPose) -> bool:
    return pose.shows(np.array([[piece.x, piece.y, piece.z]]), _EDGE * pose.lens.pixels[0])


def _together(first: TaggedPiece, second: TaggedPiece, within: float) -> bool:
    return math.hypot(first.x - second.x, first.y - second.y) < within and first.kind == second.kind
