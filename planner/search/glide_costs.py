"""What a glide costs, in the units and levels of `move_costs`."""

import math
from collections.abc import Iterable

import numpy as np

from planner.compiled import kernel
from planner.geometry import FloatArray
from planner.maps.collision import CollisionSpace
from planner.maps.glide_collision import glide_hits
from planner.search.move_costs import PENALTY, REVERSING, ROOMY, TURNING, drive_level

Sectors = Iterable[tuple[float, float]]
"""Directions of travel in the robot's frame, each from a lower angle to a higher one."""

TOLERANCE = 0.1
"""The planner calls a glide blocked that turns and comes within this many cells of its margin."""

_HALT = 1.5  # radii of the robot that it could drive in the time that a stop costs
_BINS = 72
_UNSEEN = 6.0
_SIGHT_MARGIN = math.radians(8)  # a follower's corrections must not stray out of sight


def direction_costs(unseen: Sectors = ()) -> FloatArray:
    """A factor of cost for each direction of travel in the robot's frame, from straight ahead.

    A robot that has blind sides creeps there, and is taken to see little behind it.
    """
    costs, angles = np.ones(_BINS), np.arange(_BINS) * math.tau / _BINS
    sectors = list(unseen)
    if sectors:
        costs[np.cos(angles) < -0.7] = REVERSING
    for low, high in sectors:
        costs[(angles - low + _SIGHT_MARGIN) % math.tau <= high - low + 2 * _SIGHT_MARGIN] = _UNSEEN
    return costs


@kernel
def open_cost(
    radius: float, sight: FloatArray, heading: float, dx: float, dy: float, turn: float, time: float
) -> float:
    """The cost of a glide on an empty map. `time` is -1 if it will be driven from its end."""
    distance, turning = math.sqrt(dx * dx + dy * dy), abs(turn) * radius * TURNING
    # A glide that is mostly a turn all but stops the robot.
    halting = 1 - (distance / turning) ** 2 if distance < turning else 0.0
    halt = halting * min(_HALT * radius, 4 * turning)
    direction, factor = math.atan2(time * dy, time * dx) - heading, 0.0
    samples = int(abs(turn) * 10) + 1
    for sample in range(samples):
        angle = direction - turn * (sample + 0.5) / samples
        factor += sight[math.floor(angle / math.tau * len(sight) + 0.5) % len(sight)]
    return halt + math.sqrt((distance * factor / samples) ** 2 + turning**2)


@kernel
def level_at(
    space: CollisionSpace, margins: FloatArray, x: float, y: float, heading: float, lowest: int
) -> int:
    """The level of a pose that is known to be at `lowest` or better."""
    return max(lowest, drive_level(space, margins, x, y, heading, 0.0, lowest + 1))


@kernel
def sampled_penalty(
    space: CollisionSpace,
    margins: FloatArray,
    x: float,
    y: float,
    heading: float,
    dx: float,
    dy: float,
    turn: float,
    lowest: int,
) -> tuple[float, int]:
    """The mean penalty of some poses along a glide, and the lowest of their levels."""
    travel = math.sqrt(dx * dx + dy * dy) / space.radius + abs(turn)
    parts, penalty, least = min(int(3 * travel) + 1, 24), 0.0, ROOMY
    for part in range(parts):
        share = (part + 0.5) / parts
        level = level_at(
            space, margins, x + share * dx, y + share * dy, heading + share * turn, lowest
        )
        penalty, least = penalty + PENALTY[level], min(least, level)
    return penalty / parts, least


@kernel
def glide_cost(
    space: CollisionSpace,
    margins: FloatArray,
    sight: FloatArray,
    x: float,
    y: float,
    heading: float,
    dx: float,
    dy: float,
    turn: float,
    time: float,
    lowest: int,
    budget: float,
) -> float:
    """Infinite if the glide is below `lowest` anywhere, or not under `budget`."""
    cost = open_cost(space.radius, sight, heading, dx, dy, turn, time)
    if cost >= budget or glide_hits(space, x, y, heading, dx, dy, turn, margins[lowest], TOLERANCE):
        return math.inf
    if lowest < ROOMY and cost > 0:
        cost *= sampled_penalty(space, margins, x, y, heading, dx, dy, turn, lowest)[0]
    return cost if cost < budget else math.inf
