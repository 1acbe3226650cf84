"""Moves and tracks, mirrored between a strategy's side of the table and the other team's."""

from msgspec.structs import replace

from configs.sections import Shape, Table
from planner.geometry import Point
from services.topics import Ending, MoveRequest, Track
from services.topics.motion import Direction

_OTHER_WAY: dict[Direction, Direction] = {
    "shortest": "shortest",
    "clockwise": "counterclockwise",
    "counterclockwise": "clockwise",
}


def mirror_request(table: Table, request: MoveRequest) -> MoveRequest:
    kept = request.keep_heading
    return replace(
        request,
        points=_points(table, request.points),
        ending=_ending(table, request.ending) if request.ending else None,
        avoid=tuple(_shape(table, shape) for shape in request.avoid),
        sideways=-request.sideways or 0.0,
        keep_heading=None if kept is None else table.mirror(0.0, 0.0, kept)[2],
        face=table.mirror(*request.face)[:2] if request.face else None,
    )


def mirror_track(table: Table, track: Track) -> Track:
    return replace(track, x=table.mirror(track.x, track.y)[0], vx=-track.vx)


def _points(table: Table, points: tuple[Point, ...]) -> tuple[Point, ...]:
    return tuple(table.mirror(x, y)[:2] for x, y in points)


def _ending(table: Table, ending: Ending) -> Ending:
    heading = table.mirror(0.0, 0.0, ending.heading)[2]
    return replace(ending, heading=heading, direction=_OTHER_WAY[ending.direction])


def _shape(table: Table, shape: Shape) -> Shape:
    if shape.circle:
        x, y, radius = shape.circle
        return replace(shape, circle=(*table.mirror(x, y)[:2], radius))
    return Shape(polygon=_points(table, shape.corners()), height=shape.height)
