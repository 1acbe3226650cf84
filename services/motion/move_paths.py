"""From a request, or the planner's answer to it, to the segments that carry it out."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from planner.geometry import Point, Pose, wrap
from planner.trajectory.held_heading import HeldHeading
from planner.trajectory.segments import (
    AnySegment,
    Segment,
    merged,
    segments_of,
    split,
    total_extent,
)
from services.topics import Ending, MoveRequest, Plan, PlanRequest

MOST_POINTS = 1000
FARTHEST = 1000.0
SLOWEST = 0.001

# Nearer than this to a point, turning towards it would do more harm than good.
_ARRIVED = 0.006
# A turn of a given direction does not go all the way round for an overshoot as small as this.
_ALIGNED = math.radians(3)
_ON_THE_LINE = 0.012
RUN_IN = 0.1
"""Added before an arrival's straight stretch, where it can be, as room for a rounded corner."""


class MovePath(NamedTuple):
    """`way_out` leaves an overlap on the map. Only the corners of `body` may be rounded."""

    body: Sequence[AnySegment]
    stretch: Sequence[AnySegment] = ()
    way_out: Sequence[AnySegment] = ()

    @property
    def segments(self) -> list[AnySegment]:
        return [*self.way_out, *self.body, *self.stretch]


def fault_of(request: MoveRequest, holonomic: bool = False) -> str | None:
    """Why the request makes no sense, if it does not."""
    ending, points = request.ending or Ending(0.0), request.points
    if len(points) > MOST_POINTS:
        return f"{len(points)} points are past the limit of {MOST_POINTS}"
    numbers = (request.distance, ending.heading, ending.stretch, *(n for p in points for n in p))
    numbers += (request.sideways, request.keep_heading or 0.0, *(request.face or ()))
    if not all(abs(number) <= FARTHEST for number in numbers):
        return f"every number must be finite, and at most {FARTHEST:g}"
    if request.max_speed is not None and not request.max_speed >= SLOWEST:
        return f"max_speed must be at least {SLOWEST}, not {request.max_speed}"
    if request.kind == "go_to" and len(points) != 1:
        return f"go_to takes one point, not {len(points)}"
    if request.kind == "follow" and not points:
        return "follow needs at least one point"
    if request.kind == "turn" and request.ending is None:
        return "turn needs an ending"
    if ending.stretch and request.kind not in ("go_to", "follow"):
        return f"{request.kind} cannot end with a stretch"
    return _sideways_fault(request, holonomic)


def _sideways_fault(request: MoveRequest, holonomic: bool) -> str | None:
    asked = [name for name in ("keep_heading", "face") if getattr(request, name) is not None]
    if (asked or request.sideways) and not holonomic:
        wish = asked[0] if asked else "sideways"
        return f"{wish} needs a robot that can move sideways, and robot.drive is differential"
    if request.sideways and request.kind != "move_by":
        return f"only move_by takes sideways, not {request.kind}"
    if asked and request.kind not in ("go_to", "follow"):
        return f"only go_to and follow take {asked[0]}, not {request.kind}"
    if len(asked) + request.backward > 1:
        return "give only one of keep_heading, face and backward"
    if request.face and math.dist(request.face, request.points[-1]) < _ARRIVED:
        return "the robot cannot face the point that it goes to"
    return None


def direct_path(request: MoveRequest, asked_at: Pose, start: Pose) -> MovePath:
    """The path that heeds no map. A distance counts from `asked_at`."""
    segments: list[AnySegment] = [Segment(start)]
    ending = request.ending
    if request.kind == "move_by":
        x, y, _ = asked_at.moved(request.distance, request.sideways)
        if request.sideways:
            segments += segments_of([start, Pose(x, y, start.heading)], holonomic=True)
        else:
            segments.append(Segment(start, start.local(x, y)[0]))
    elif request.kind != "turn":
        points = list(request.points)
        stretch = _stretch(request)
        if stretch:
            points[-1] = stretch.start[:2]
        if held := _held_heading(request):
            lines = [held.line(*ends) for ends in itertools.pairwise([start[:2], *points])]
            segments += segments_of([start, *itertools.chain(*lines)], holonomic=True)
        else:
            for point in points:
                segments += _leg(segments[-1].end, point, request.backward)
        if stretch:
            segments.append(_turn(segments[-1].end, Ending(stretch.start.heading)))
            return MovePath(segments, [stretch])
    if ending:
        segments.append(_turn(segments[-1].end, ending))
    return MovePath(segments)


def short_cut(request: MoveRequest, start: Pose) -> MovePath | None:
    """For a planned `go_to`, a path to prefer to the planner's if the map allows it."""
    stretch = _stretch(request)
    if stretch:
        along, beside = stretch.start.local(start.x, start.y)
        aligned = abs(wrap(start.heading - stretch.start.heading)) < 2 * _ALIGNED
        done = along / stretch.length
        if (
            aligned
            and abs(beside) < _ON_THE_LINE
            and done * stretch.extent < stretch.extent + _ARRIVED
        ):
            joined = stretch.start.moved(along)
            return MovePath([], [Segment(joined, stretch.length - along)])
    target = stretch.start[:2] if stretch else request.points[0]
    if start.distance_to(*target) < _ARRIVED or (request.backward and not stretch):
        return direct_path(request, start, start)
    return None


def plan_requests(request: MoveRequest, start: Pose) -> list[PlanRequest]:
    """What to ask the planner, in order of preference."""
    ending, stretch = request.ending, _stretch(request)
    heading = ending.heading if ending and (stretch or ending.direction == "shortest") else None
    lengths = [stretch.length if stretch else 0.0]
    if stretch:
        way = math.copysign(1.0, stretch.length)
        if way * stretch.start.local(start.x, start.y)[0] < -2 * RUN_IN:
            lengths.insert(0, stretch.length + way * RUN_IN)
    others = (request.avoid, request.keep_heading, request.face)
    return [PlanRequest(start, request.points[0], heading, n, *others) for n in lengths]


def planned_path(request: MoveRequest, plan: Plan, holonomic: bool = False) -> MovePath:
    poses = [Pose(*pose) for pose in plan.poses]
    way_out = segments_of(poses[: plan.escape + 1], holonomic)
    body = segments_of(poses[plan.escape :], holonomic) or [Segment(poses[-1])]
    if stretch := _stretch(request):
        return MovePath(*split(body, total_extent(body) - stretch.extent), way_out)
    if request.ending and request.ending.direction != "shortest":
        body = merged([*body, _turn(poses[-1], request.ending)]) or body
    return MovePath(body, way_out=way_out)


def _held_heading(request: MoveRequest) -> HeldHeading | None:
    if request.keep_heading is None and request.face is None:
        return None
    return HeldHeading(request.keep_heading or 0.0, request.face)


def _stretch(request: MoveRequest) -> Segment | None:
    ending = request.ending
    if not (ending and ending.stretch):
        return None
    length = -abs(ending.stretch) if request.backward else ending.stretch
    return Segment(Pose(*request.points[-1], ending.heading).moved(-length), length)


def _leg(start: Pose, point: Point, backward: bool) -> list[Segment]:
    distance = start.distance_to(*point)
    if distance < _ARRIVED:
        return [Segment(start, start.local(*point)[0])]
    turn = _turn(start, Ending(start.bearing_to(*point) + math.pi * backward))
    return [turn, Segment(turn.end, -distance if backward else distance)]


def _turn(start: Pose, ending: Ending) -> Segment:
    angle = wrap(ending.heading - start.heading)
    if ending.direction == "clockwise" and angle > _ALIGNED:
        angle -= math.tau
    elif ending.direction == "counterclockwise" and angle < -_ALIGNED:
        angle += math.tau
    return Segment(start, spin=angle)
