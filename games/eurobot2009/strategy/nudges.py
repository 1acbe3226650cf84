"""Where a puck ends up when another robot pushes ours into it. No sensor sees that."""

from collections.abc import Sequence

from games.eurobot2009 import rules
from planner.geometry import Point, Pose


def nudged(puck: Point, pose: Pose, footprint: Sequence[Point]) -> Point:
    """The puck's place, or the nearest one beside the box round the robot if it is under that."""
    xs, ys = zip(*footprint, strict=True)
    back, front = min(xs) - rules.PUCK_RADIUS, max(xs) + rules.PUCK_RADIUS
    right, left = min(ys) - rules.PUCK_RADIUS, max(ys) + rules.PUCK_RADIUS
    x, y = pose.local(*puck)
    if not (back + 0.002 < x < front - 0.002 and right + 0.002 < y < left - 0.002):
        return puck
    places = ((back, y), (front, y), (x, right), (x, left))
    return pose.moved(*min(places, key=lambda p: abs(p[0] - x) + abs(p[1] - y)))[:2]
