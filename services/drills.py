"""Strategies that any robot can run, to check its drive and its odometry."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Sequence
from itertools import product

from fsm import Finish, State
from planner.geometry import Point, Pose
from services.strategy import MoveFailed, Player, Unreachable, facing

THERE_AND_BACK = (1, 0)
BOTH_WAYS_ROUND = (1, 2, 3, 0, 3, 2, 1, 0)

_SPARE_ROOM = 0.1
_PLACES_TRIED = 12  # along each axis


async def drive_figure(
    robot: Player,
    size: Point,
    figure: Iterable[int],
    max_speed: float | None = None,
    turn: float = 0.0,
) -> None:
    """Visits the corners of a rectangle by their numbers, then goes back to where it began.

    The rectangle is the nearest that fits, made smaller if none does. With a `turn` (radians), a
    holonomic robot turns by it at each corner, and keeps its heading along each side.
    """
    home = robot.flip(*robot.pose)
    corners = _clear_rectangle(robot, home, size)
    await robot.go_to(corners[0], max_speed=max_speed, absolute=True)
    at, heading = 0, home.heading
    for index in figure:
        if turn:
            heading += turn if index == (at + 1) % 4 else -turn
            await robot.turn_to(heading, absolute=True)
        at, kept = index, heading if turn else None
        await robot.go_to(
            corners[index], planned=False, max_speed=max_speed, absolute=True, keep_heading=kept
        )
    await robot.go_to(home[:2], facing(home.heading), max_speed=max_speed, absolute=True)


def _clear_rectangle(robot: Player, near: Pose, size: Point) -> list[Point]:
    """Its corners, the nearest first, with room to turn all along its sides."""
    room = robot.robot.radius + _SPARE_ROOM
    obstacles = [shape.corners() for shape in robot.table.obstacles]
    for tenths in range(10, 2, -1):
        xs, ys = (
            _spans(at, side * tenths / 10, room, limit - room)
            for at, side, limit in zip(near[:2], size, robot.table.size, strict=True)
        )
        for (x, far_x), (y, far_y) in sorted(
            product(xs, ys), key=lambda spans: near.distance_to(spans[0][0], spans[1][0])
        ):
            corners = [(x, y), (far_x, y), (far_x, far_y), (x, far_y)]
            sides = zip(corners, corners[1:] + corners[:1], strict=True)
            if all(_gap(side, outline) >= room for side in sides for outline in obstacles):
                return corners
    raise Unreachable("the table has no room for the figure")


def _spans(near: float, length: float, low: float, high: float) -> list[Point]:
    """Where a side may begin and end, on one axis."""
    begins = [near, *(low + (high - low) * i / _PLACES_TRIED for i in range(_PLACES_TRIED + 1))]
    spans = ((begin, begin + way * length) for begin in begins for way in (1, -1))
    return [span for span in spans if low <= min(span) and max(span) <= high + 1e-9]


def _gap(one: Sequence[Point], other: Sequence[Point]) -> float:
    """Between the boxes round two sets of points."""
    axes = zip(zip(*one, strict=True), zip(*other, strict=True), strict=True)
    return math.hypot(*(max(0.0, min(a) - max(b), min(b) - max(a)) for a, b in axes))


def _give_up(robot: Player, failure: MoveFailed) -> Finish[None]:
    robot.service.log(f"the drill ended early: {failure!r}", logging.WARNING)
    return Finish()


class Line(State[Player]):
    """Two metres straight, a half turn, and back."""

    async def run(self) -> Finish[None]:
        await drive_figure(self.context, (2.0, 0.0), THERE_AND_BACK)
        return Finish()

    def on_failure(self, failure: MoveFailed) -> Finish[None]:
        return _give_up(self.context, failure)


class Rectangle(State[Player]):
    """Round a rectangle one way and then the other, with a turn on the spot at each corner."""

    async def run(self) -> Finish[None]:
        await drive_figure(self.context, (1.0, 0.6), BOTH_WAYS_ROUND)
        return Finish()

    def on_failure(self, failure: MoveFailed) -> Finish[None]:
        return _give_up(self.context, failure)
