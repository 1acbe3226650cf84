"""The glides of a path, as few legs for a board that stops at the end of each."""

from collections.abc import Sequence

from planner.control.collision_checker import CollisionChecker
from planner.geometry import wrap
from planner.trajectory.glide import ZERO, Glide, plus
from planner.trajectory.segments import AnySegment

# How far one leg may pass from the ends of the glides that it replaces.
_STRAY = 0.01
_STRAY_ANGLE = 0.12


def glide_legs(
    segments: Sequence[AnySegment], longest_turn: float, checker: CollisionChecker | None
) -> list[AnySegment]:
    """Joins glides that nearly line up, if the map allows, and splits those that turn too far."""
    legs: list[AnySegment] = []
    run: list[Glide] = []
    for segment in segments:
        if not isinstance(segment, Glide):
            run = []
        elif run and (joined := _joined([*run, segment], checker)):
            run.append(segment)
            legs[-1] = joined
            continue
        else:
            run = [segment]
        legs.append(segment)
    return [
        piece
        for leg in legs
        for piece in (leg.pieces(longest_turn) if isinstance(leg, Glide) else [leg])
    ]


def _joined(run: Sequence[Glide], checker: CollisionChecker | None) -> Glide | None:
    change, length = ZERO, sum(glide.length for glide in run)
    for glide in run:
        change = plus(change, glide.direction, glide.extent)
    joined, driven = Glide.by(run[0].start, change), 0.0
    for glide in run:
        driven += glide.length
        wanted, got = glide.end, joined.pose_at(joined.extent * driven / length)
        off, askew = got.distance_to(wanted.x, wanted.y), abs(wrap(got.heading - wanted.heading))
        if off > _STRAY or askew > _STRAY_ANGLE:
            return None
    return joined if checker and checker.obstacle_distance([joined]) is None else None
