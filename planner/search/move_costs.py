"""What a drive or a turn costs, in cells of forward driving.

A move's *level* is the index of the widest of four `margins` that it keeps: none, the margin that
the planner must keep, a third of the clearance that it likes, and all of that clearance.
"""

import math

import numpy as np

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace, circle_hits, drive_hits, facing_hits, free_turn

BLOCKED, TOUCHING, TIGHT, ROOMY = -1, 0, 1, 3
PENALTY = np.array((16, 5, 2, 1))
REVERSING = 3
TURNING = 0.6
"""The cost of a turn, for each cell that the robot's farthest corner travels."""
TINY = 1e-7


@kernel
def shorter(angle: float) -> float:
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@kernel
def drive_cost(distance: float, level: int) -> float:
    return float((distance if distance > 0 else -distance * REVERSING) * PENALTY[level])


@kernel
def turn_cost(radius: float, angle: float, level: int) -> float:
    """Even a slight turn costs something, since the robot must slow down for it."""
    return (abs(angle) + 0.4) * radius * TURNING * PENALTY[level] if abs(angle) > TINY else 0.0


@kernel
def aim(heading: float, dx: float, dy: float, way: float) -> tuple[float, float]:
    """The turn, and then the signed drive, that move by (dx, dy): ahead if `way` is 1."""
    distance = math.sqrt(dx * dx + dy * dy)
    if distance < TINY:
        return 0.0, 0.0
    angle = shorter(math.atan2(way * dy, way * dx) - heading)
    return (angle if abs(angle) * distance > TINY else 0.0), way * distance


@kernel
def drive_level(
    space: CollisionSpace,
    margins: FloatArray,
    x: float,
    y: float,
    heading: float,
    distance: float,
    lowest: int,
) -> int:
    """BLOCKED also if the level is below `lowest`."""
    cos, sin = math.cos(heading), math.sin(heading)
    for level in range(ROOMY, lowest - 1, -1):
        if not facing_hits(space, x, y, cos, sin, distance, margins[level]):
            return level
    return BLOCKED


@kernel
def sampled_drive_cost(
    space: CollisionSpace,
    margins: FloatArray,
    x: float,
    y: float,
    heading: float,
    distance: float,
    time: float,
    level: int,
) -> float:
    """Of a drive whose `level` is known, with only the parts that are tight priced as such."""
    if level == ROOMY:
        return drive_cost(time * distance, level)
    cost, parts = 0.0, min(int(3 * abs(distance) / space.radius) + 1, 24)
    cos, sin = math.cos(heading), math.sin(heading)
    dx, dy = distance / parts * cos, distance / parts * sin
    for part in range(parts):
        at_x, at_y = x + (part + 0.5) * dx, y + (part + 0.5) * dy
        wider = ROOMY
        while wider > level and facing_hits(space, at_x, at_y, cos, sin, 0.0, margins[wider]):
            wider -= 1
        cost += drive_cost(time * distance / parts, wider)
    return cost


@kernel
def turn_level(
    space: CollisionSpace,
    margins: FloatArray,
    x: float,
    y: float,
    heading: float,
    angle: float,
    lowest: int,
) -> int:
    if abs(angle) <= TINY or not circle_hits(space, x, y, margins[ROOMY]):
        return ROOMY
    # A few poses rule out most levels, at a fraction of the work.
    highest = drive_level(space, margins, x, y, heading + angle, 0.0, lowest)
    for level in range(highest, lowest - 1, -1):
        margin = margins[level]
        if drive_hits(space, x, y, heading, 0.0, margin):
            continue
        if drive_hits(space, x, y, heading + angle / 2, 0.0, margin):
            continue
        if free_turn(space, x, y, heading, angle, margin) == angle:
            return level
    return BLOCKED


@kernel
def link(
    space: CollisionSpace,
    margins: FloatArray,
    x: float,
    y: float,
    heading: float,
    first_turn: float,
    distance: float,
    last_turn: float,
    time: float,
    lowest: int,
    budget: float,
) -> float:
    """The cost of a turn, a drive and a turn: infinite if below `lowest` or not under `budget`.

    `time` is -1 where the robot will do all this backward in time, and otherwise 1.
    """
    turns = turn_cost(space.radius, first_turn, ROOMY) + turn_cost(space.radius, last_turn, ROOMY)
    if turns + drive_cost(time * distance, ROOMY) >= budget:
        return math.inf
    along = heading + first_turn
    if drive_hits(space, x, y, along, distance, margins[lowest]):
        return math.inf
    level = max(lowest, drive_level(space, margins, x, y, along, distance, lowest + 1))
    cost = sampled_drive_cost(space, margins, x, y, along, distance, time, level)
    if turns + cost >= budget:
        return math.inf
    for angle in (first_turn, last_turn):
        level = turn_level(space, margins, x, y, heading, angle, lowest)
        if level == BLOCKED:
            return math.inf
        cost += turn_cost(space.radius, angle, level)
        x, y, heading = x + distance * math.cos(along), y + distance * math.sin(along), along
    return cost if cost < budget else math.inf
