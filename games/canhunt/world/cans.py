"""The cans and the decoys, and where in a room they may stand."""

import math
from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from games.canhunt import rules
from sim import Piece, Solid, World
from sim.world.geometry import cast_rays

ColourBands = Sequence[tuple[str, float]]
"""From the floor up, each colour and the height at which it ends."""

_RED, _WHITE = "#d0211c", "#f4f4f0"


def _banded(colour: str, band: str = _WHITE) -> ColourBands:
    return (colour, rules.BAND[0]), (band, rules.BAND[1]), (colour, rules.CAN_HEIGHT)


CAN = _banded(_RED)
DECOYS: tuple[ColourBands, ...] = (
    _banded("#2f9e44"),
    _banded("#1f5fc4"),
    _banded("#ee9a1a"),
    _banded(_RED, band="#1c1c1e"),
    _banded(_WHITE, band=_RED),
    ((_RED, rules.CAN_HEIGHT),),
    ((_RED, 0.09), (_WHITE, 0.16), (_RED, 0.24)),  # a bottle with a label
)

CLEARANCE = 0.02
"""A way counts as open if it leaves the body this much on each side."""
_NEAREST = 0.02  # to anything else
_HIDDEN_SHARE = 0.7
_CELL = 0.01
_ATTEMPTS = 400


def stand(world: World, kind: str, layers: ColourBands, x: float, y: float) -> Piece:
    """Puts a can-sized cylinder on the floor, as a stack of its colours."""
    bottoms = [0.0, *(top for _, top in layers)]
    base, *riders = stack = [
        Piece(kind, colour, x, y, radius=rules.CAN_RADIUS, z=bottom, height=top - bottom)
        for (colour, top), bottom in zip(layers, bottoms, strict=False)
    ]
    base.riders, base.counted = tuple(riders), False
    for piece in stack:
        world.add(piece, loose=piece is base)
    return base


def scatter(
    world: World, robot: Solid, random: np.random.Generator, cans: int, decoys: int
) -> None:
    """Decoys stand anywhere. A can stands where the gripper can get to it, mostly out of sight."""
    for _ in range(decoys):
        layers = DECOYS[random.integers(len(DECOYS))]
        if spot := next(iter(_free_spots(world, random)), None):
            stand(world, "decoy", layers, spot.x, spot.y)
    for _ in range(cans):
        hide, floor = random.random() < _HIDDEN_SHARE, ReachableFloor(world, robot)
        chosen = None
        for spot in filter(floor.reaches, _free_spots(world, random)):
            chosen = spot
            if not hide or is_hidden(world, spot):
                break
        if chosen:
            stand(world, "can", CAN, chosen.x, chosen.y)


def is_hidden(world: World, can: Solid) -> bool:
    """Whether something stands between the start and its centre."""
    x, y = world.table.start
    ray, far = np.zeros((1, 3)), math.hypot(can.x - x, can.y - y)
    section = world.section(rules.CAN_HEIGHT / 2)
    [free] = cast_rays(*section, ray, x, y, math.atan2(can.y - y, can.x - x))
    return bool(free < far - 1.01 * can.radius)


def _free_spots(world: World, random: np.random.Generator) -> Iterable[Solid]:
    for _ in range(_ATTEMPTS):
        x, y = (random.random(2) * world.table.size).tolist()
        spot = Solid("", "", x, y, radius=rules.CAN_RADIUS, height=0.3)
        others = filter(spot.level_with, (*world.fixtures, *world.loose))
        away = math.dist((x, y), world.table.start) > 2 * rules.HOME_RADIUS
        if away and all(spot.gap(other) >= _NEAREST for other in others):
            yield spot


class ReachableFloor:
    """Where the robot's centre can get to from the start."""

    def __init__(self, world: World, robot: Solid) -> None:
        self._world = world
        self._grip = robot.reach + rules.GRIPPER_REACH + rules.CAN_RADIUS
        columns, rows = (round(side / _CELL) + 1 for side in world.table.size)
        free = np.ones((rows, columns), np.uint8)
        for solid in filter(robot.level_with, (*world.fixtures, *world.loose)):
            outline = np.array(solid.figure().corners()) / _CELL
            cv2.fillPoly(free, [outline.round().astype(np.int32)], (0,))
        room = cv2.distanceTransform(free, cv2.DIST_L2, cv2.DIST_MASK_PRECISE) * _CELL
        _, parts = cv2.connectedComponents((room > robot.reach + CLEARANCE).astype(np.uint8))
        column, row = (round(at / _CELL) for at in world.table.start)
        self._open = (parts == parts[row, column]) & (parts > 0)

    def reaches(self, can: Solid) -> bool:
        """Whether there is a place from which nothing is between the gripper and the can."""
        angles = np.linspace(0, math.tau, 72, endpoint=False)
        rays = np.column_stack([np.zeros((len(angles), 2)), angles])
        free = cast_rays(*self._world.section(rules.CAN_HEIGHT / 2), rays, can.x, can.y, 0.0)
        angles = angles[free > self._grip]
        columns = ((can.x + self._grip * np.cos(angles)) / _CELL).round().astype(int)
        rows = ((can.y + self._grip * np.sin(angles)) / _CELL).round().astype(int)
        return bool(self._open[rows, columns].any())
