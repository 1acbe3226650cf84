"""Room for shut jaws, which reach 0.1 m beyond the outline that moves are planned for."""

import math
from collections.abc import Sequence

from configs.sections import Robot, Shape
from games.eurobot2009 import rules
from planner.geometry import Point, Pose

_MARGIN = 0.015
_STANDING = 0.01  # m/s
_REACTION = 0.1  # seconds
_GROWN_PUCK = rules.PUCK_RADIUS + rules.JAW_REACH - rules.FRONT


def free_ahead(pose: Pose, pucks: Sequence[Point]) -> float:
    """Metres that the robot can drive straight on before they meet a puck."""
    places = (pose.local(*puck) for puck in pucks)
    met = [x for x, y in places if x > 0 and abs(y) < rules.JAWS_HALF_WIDTH + _MARGIN]
    return max(min(met, default=math.inf) - rules.JAW_PUSH_X - _MARGIN, 0.0)


def about_to_push(robot: Robot, pose: Pose, speed: float, pucks: Sequence[Point]) -> bool:
    """Whether the robot must brake now."""
    stopping = speed * _REACTION + speed**2 / (2 * robot.max_acceleration)
    return speed > _STANDING and free_ahead(pose, pucks) < stopping


def fit_at(place: Pose, pucks: Sequence[Point]) -> bool:
    """With any heading."""
    return all(place.distance_to(*puck) > rules.JAW_PUSH_X + _MARGIN for puck in pucks)


def shapes_to_avoid(robot: Robot, ends: Sequence[Pose], pucks: Sequence[Point]) -> list[Shape]:
    """For a robot that drives sideways, and so would sweep them through the pucks that it passes.

    A puck near one of the path's `ends` is left out, since it would block that end.
    """
    if robot.drive == "differential":
        return []
    near = robot.radius + _GROWN_PUCK + rules.PUCK_RADIUS
    passed = (puck for puck in pucks if all(end.distance_to(*puck) > near for end in ends))
    return [Shape(circle=(*puck, _GROWN_PUCK)) for puck in passed]
