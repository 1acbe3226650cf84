"""Where to go next: a place from which to see a thing, to grip it, or to see something new."""

import math
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from games.canhunt.strategy.candidates import SURE_RANGE, Candidate
from planner.beams import Beams
from planner.geometry import FloatArray, Point, Pose
from planner.maps.arcs import without_gaps
from planner.maps.grid import Grid

_CELL = 0.025
_SEARCH_CELL = 0.05
_SEARCH_RANGE = 2.5
_SEARCH_SCANS = 3  # as many as it takes to make a candidate
_PREFERRED_ROOM = 0.1
_OWN_ECHOES = 0.13  # so near to a thing, the map's cells may be the thing itself
_SIGHT = 0.03  # free on each side of a line of sight
_NEAREST_VIEW = 0.25
_ELSEWHERE = 0.3  # from a place that has failed
_TO_STAND = 0.025  # beside the body: the planner refuses a goal with less
_RUN_UP = (0.08, 0.7)
_PLACES_TRIED = 60
_WORTH_SEEING = 0.02  # square metres
_DIRECTIONS = np.exp(1j * np.linspace(0, math.tau, 120, endpoint=False))[:, None]

Points = NDArray[np.complex128]


def _look_up(cells: NDArray[np.generic], side: float, points: Points) -> FloatArray:
    """Off the grid, the value is that of the nearest edge."""
    rows = (points.imag / side).astype(int).clip(0, cells.shape[0] - 1)
    columns = (points.real / side).astype(int).clip(0, cells.shape[1] - 1)
    return np.asarray(cells[rows, columns], np.float64)


class Searched:
    """The floor that the beams have swept from near enough to show a can."""

    def __init__(self, size: Point) -> None:
        self._scans = np.zeros([math.ceil(side / _SEARCH_CELL) for side in size[::-1]], np.uint8)

    @property
    def area(self) -> float:
        return int(np.count_nonzero(self._scans >= _SEARCH_SCANS)) * _SEARCH_CELL**2

    def note(self, beams: Beams) -> None:
        index = np.arange(0, len(beams.ranges), 3)
        x, y, direction = beams.ray(index)
        nearest = np.fmin.reduceat(without_gaps(beams) if beams.all_round else beams.ranges, index)
        ends = x + 1j * y + np.fmin(nearest, _SEARCH_RANGE) * np.exp(1j * direction)
        outline = np.append(ends, complex(*beams.last[:2])).view(np.float64) / _SEARCH_CELL
        swept = np.zeros_like(self._scans)
        cv2.fillPoly(swept, [outline.reshape(-1, 2).astype(np.int32)], (1,))
        self._scans = np.minimum(self._scans + swept, _SEARCH_SCANS)

    def lacks(self, points: Points) -> NDArray[np.bool_]:
        return _look_up(self._scans, _SEARCH_CELL, points) < _SEARCH_SCANS


class Surroundings:
    """The map as a round robot at `pose` finds it. What no beam has reached counts as free."""

    def __init__(self, solid: Grid, pose: Pose, radius: float) -> None:
        stride = max(1, round(_CELL / solid.resolution))
        self._side, self._pose, self._radius = stride * solid.resolution, pose, radius
        free = (~solid.blocked).astype(np.uint8)
        free[[0, -1]] = free[:, [0, -1]] = 0
        distances = cv2.distanceTransform(free, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        self._room = (
            np.asarray(distances)[stride // 2 :: stride, stride // 2 :: stride] - 0.5
        ) * solid.resolution
        self._cell = int(pose.x / self._side), int(pose.y / self._side)

    def shows(self, thing: Candidate) -> bool:
        """Whether a turn on the spot brings it into clear view."""
        here, far = complex(*self._pose[:2]), self._pose.distance_to(*thing.place)
        tried = any(self._pose.distance_to(*failed) < _ELSEWHERE for failed in thing.failed_from)
        if tried or not self._radius + _NEAREST_VIEW < far < 0.97 * SURE_RANGE:
            return False
        shares = np.arange(0, far - _OWN_ECHOES, self._side) / far
        line = here + (complex(*thing.place) - here) * shares
        return bool(self._room_at(line).min() > _SIGHT)

    def stand_to_see(self, thing: Candidate) -> tuple[float, Point]:
        """The cost in metres of the best place, infinite if there is none; and that place."""
        nearest = self._radius + _NEAREST_VIEW
        farthest = 0.5 * SURE_RANGE if thing.failed_from else 0.8 * SURE_RANGE
        reaches, points, room = self._round(thing.place, farthest)
        in_sight = np.minimum.accumulate(room, axis=1) > _SIGHT
        return self._best(thing, points, np.where(in_sight & (reaches > nearest), 0, np.inf))

    def stand_to_grip(self, can: Candidate, touching: float) -> tuple[float, Point]:
        """The same, for a straight run up to where the can is `touching` from the centre."""
        reaches, points, room = self._round(can.place, touching + _RUN_UP[1])
        in_sight = np.minimum.accumulate(room, axis=1) > 0
        lane = np.minimum.accumulate(np.where(reaches > touching, room, np.inf), axis=1)
        usable = in_sight & (lane > self._radius) & (reaches > touching + _RUN_UP[0])
        tightness = (1 - (lane - self._radius) / _PREFERRED_ROOM).clip(0, 1)
        return self._best(can, points, np.where(usable, 4 * tightness + reaches, np.inf))

    def places(self, random: np.random.Generator) -> Points:
        """Some roomy ones that can be reached, and are not right here."""
        usable = (self._way > 0.3) & (self._way < np.inf) & (self._room > self._radius + 0.05)
        cells = np.flatnonzero(usable)
        chosen = random.choice(cells, min(_PLACES_TRIED, len(cells)), replace=False)
        rows, columns = np.divmod(chosen, usable.shape[1])
        return np.asarray((columns + 0.5 + 1j * (rows + 0.5)) * self._side)

    def best_viewpoint(self, places: Points, searched: Searched) -> Point | None:
        """The one that shows the most new floor for the way there, if any shows some."""
        step = 2 * self._side
        reaches = np.arange(step, 0.8 * _SEARCH_RANGE, step)
        points = places[:, None, None] + _DIRECTIONS[::2] * reaches
        clear = np.logical_and.accumulate(self._room_at(points) > self._side, axis=2)
        patches = reaches * step * math.tau / points.shape[1]
        new = ((clear & searched.lacks(points)) * patches).sum(axis=(1, 2))
        if not (new > _WORTH_SEEING).any():
            return None
        worth = (new > _WORTH_SEEING) * new / (1.5 + _look_up(self._way, self._side, places))
        best = places[worth.argmax()]
        return float(best.real), float(best.imag)

    def _round(self, centre: Point, reach: float) -> tuple[FloatArray, Points, FloatArray]:
        """Points along rays from a thing, and the room at each."""
        reaches = np.arange(_OWN_ECHOES, reach, self._side)
        points = complex(*centre) + _DIRECTIONS * reaches
        return reaches, points, self._room_at(points)

    def _room_at(self, points: Points) -> FloatArray:
        return _look_up(self._room, self._side, points)

    def _best(self, thing: Candidate, points: Points, costs: FloatArray) -> tuple[float, Point]:
        tightness = (1 - (self._room_at(points) - self._radius) / _PREFERRED_ROOM).clip(0, 1)
        costs = costs + _look_up(self._way, self._side, points) + 2 * tightness
        costs[self._room_at(points) < self._radius + _TO_STAND] = np.inf
        for failed in thing.failed_from:
            costs += 5 * (np.abs(points - complex(*failed)) < _ELSEWHERE)
        best = points.flat[costs.argmin()]
        return float(costs.min()), (float(best.real), float(best.imag))

    @cached_property
    def _way(self) -> FloatArray:
        """About how far it is to each cell, by a front that grows a cell at a time."""
        passable = (self._room > self._radius).astype(np.uint8)
        reached = np.zeros_like(passable)
        cv2.circle(reached, self._cell, math.ceil(0.08 / self._side), (1,), cv2.FILLED)
        reached &= passable
        waited, steps, count = np.zeros(passable.shape, np.uint16), 0, 0
        shapes = [cv2.getStructuringElement(s, (3, 3)) for s in (cv2.MORPH_CROSS, cv2.MORPH_RECT)]
        while count < (count := cv2.countNonZero(reached)):
            waited += reached
            reached = np.asarray(cv2.dilate(reached, shapes[steps % 2]), np.uint8) & passable
            steps += 1
        return np.where(reached, (steps - waited) * self._side, np.inf)
