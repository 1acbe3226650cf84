"""Ways out of a tight place, for which the planner's cells are too coarse."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from games.eurobot.strategy.lanes import Disc, Lanes
from games.eurobot2009 import rules
from games.eurobot2009.strategy.dispensers import TUBES
from planner.geometry import FloatArray, Point, Pose

_TOUCHING, _CLEAR = 0.015, 0.05  # metres from the outline to a puck
_GRAZE = 0.005
_CELL = 0.035  # the diagonal of the planner's cells
_TO_PASS = 0.55  # metres between the two robots
_DRIVES = np.array([way * 0.03 * step for step in range(1, 16) for way in (-1, 1)])


def way_clear(
    lanes: Lanes, pose: Pose, pucks: Sequence[Point], ahead: float = math.inf
) -> float | None:
    """Metres to drive straight, so that a turn touches no puck and no dispenser.

    It is at most `ahead`, and None if one of them touches the robot and no drive gets it clear.
    """
    discs = _discs(pucks)
    gap = lanes.gaps(np.array([(*pose, 0.0)]), discs).item()
    if gap > _CELL:
        return 0.0
    ends, free = _free_drives(lanes, pose, discs, ahead)
    room = np.where(free, np.minimum(lanes.gaps(ends, discs), _CLEAR), -np.inf)
    if room.max() > max(gap, 0.0) + _TOUCHING:
        return float(_DRIVES.item(room.argmax()))
    return 0.0 if gap > _TOUCHING else None


def way_back(lanes: Lanes, pose: Pose, pucks: Sequence[Point], most: float) -> float:
    """Metres that it can reverse without pushing a puck, up to `most`."""
    _, free = _free_drives(lanes, pose, _discs(pucks), 0.0)
    return max((-drive for drive in _DRIVES[free].tolist() if drive >= -most), default=0.0)


def way_to_room(
    lanes: Lanes,
    pose: Pose,
    pucks: Sequence[Point],
    robots: Sequence[Disc],
    ahead: float = math.inf,
) -> float:
    """Metres to drive straight, to where there is room to turn and for the other robot to pass.

    It is at most `ahead`, and 0 if no such drive gains anything.
    """
    discs = _discs(pucks)
    ends, free = _free_drives(lanes, pose, [*discs, *robots], ahead)

    def room_at(rows: FloatArray) -> FloatArray:
        to_turn = lanes.turning_room(rows, [*discs, rules.ACROPOLIS_DISC]).clip(max=_CLEAR)
        return np.asarray(to_turn + lanes.turning_gaps(rows, robots).clip(max=_TO_PASS))

    gains = np.where(free, room_at(ends) - room_at(np.array([(*pose, 0.0)])), 0.0)
    return _DRIVES.item(gains.argmax()) if gains.max() > _TOUCHING else 0.0


def first_with_room(lanes: Lanes, places: Sequence[Pose], pucks: Sequence[Point]) -> Pose | None:
    """The first of the places at which the robot could turn."""
    rows = np.array([(*place, 0.0) for place in places]).reshape(-1, 4)
    roomy = lanes.turning_room(rows, [*_discs(pucks), rules.ACROPOLIS_DISC]) > _CELL
    return next(itertools.compress(places, roomy), None)


def _discs(pucks: Sequence[Point]) -> list[Disc]:
    return [*((x, y, rules.PUCK_RADIUS) for x, y in pucks), *TUBES]


def _free_drives(
    lanes: Lanes, pose: Pose, discs: Sequence[Disc], ahead: float
) -> tuple[FloatArray, NDArray[np.bool_]]:
    """Where each drive ends, and whether it runs into nothing. It may slide along what touches."""
    ends = np.array([(*pose.moved(drive), 0.0) for drive in _DRIVES.tolist()])
    swept = np.array([(*pose.moved(max(drive, 0)), abs(drive)) for drive in (0, *_DRIVES.tolist())])
    gaps = np.array([lanes.fixed_gaps(swept), *(lanes.gaps(swept, [disc]) for disc in discs)])
    least = np.minimum(gaps[:, :1], _TOUCHING) - _GRAZE
    return ends, np.asarray((gaps[:, 1:] > least).all(axis=0) & (ahead >= _DRIVES))
