"""Finds thin upright things in a scan: short runs of echoes that stand out from both sides."""

from typing import NamedTuple

import numpy as np

from planner.beams import Beams
from planner.geometry import FloatArray

_LONGEST_DROPOUT = np.radians(6)
_MEAN_DEPTH = np.pi / 4  # on average a circle's echoes lie this many radii before its centre


class Arc(NamedTuple):
    """The centre of the round thing that would give these echoes."""

    x: float
    y: float
    radius: float
    distance: float


def find_arcs(beams: Beams, radii: tuple[float, float], jump: float, reach: float) -> list[Arc]:
    """The arcs within `reach` whose radius may lie within `radii`, given the beams' spacing.

    An arc spans two beams or more, and the beams on both sides of it go at least `jump` further.
    So a thing that is partly hidden, or at the end of the scan, gives none.
    """
    ranges = np.fmin(without_gaps(beams), reach + 2 * jump)
    count = len(ranges)
    overlap = count // 8 if beams.all_round else 0  # a whole turn has no end
    ranges = np.pad(ranges, overlap, "wrap")
    steps = np.diff(ranges)
    edges = np.flatnonzero(np.abs(steps) > jump)
    stands_out = (steps[edges[:-1]] < 0) & (steps[edges[1:]] > 0) & (np.diff(edges) > 1)
    arcs = []
    for before, last in zip(edges[:-1][stands_out], edges[1:][stands_out], strict=True):
        echoes = ranges[before + 1 : last + 1]
        near = float(echoes.mean())
        spacing = near * abs(beams.angle_step)
        radius = len(echoes) * spacing / 2
        fits = radii[0] - spacing / 2 <= radius <= radii[1] + spacing / 2
        middle = (before + 1 + last) / 2 - overlap
        if fits and 0 < near <= reach and np.ptp(echoes) < radii[1] + jump and 0 <= middle < count:
            x, y, direction = beams.ray(middle)
            distance = near + _MEAN_DEPTH * radius
            centre = x + distance * np.cos(direction), y + distance * np.sin(direction)
            arcs.append(Arc(float(centre[0]), float(centre[1]), radius, distance))
    return arcs


def without_gaps(beams: Beams) -> FloatArray:
    """The ranges, with lost echoes filled in from their neighbours. NaN that is left is open space.

    A lidar that sees all round loses whole runs of echoes; another, only one at a time.
    """
    ranges = np.array(beams.ranges, np.float64)
    if not beams.all_round:
        lost = np.flatnonzero(np.isnan(ranges[1:-1]) & ~np.isnan(ranges[2:])) + 1
        ranges[lost] = ranges[lost - 1]
        return ranges
    empty, count = np.isnan(ranges), len(ranges)
    lost, known = np.flatnonzero(empty), np.flatnonzero(~empty)
    if len(known):
        known = np.concatenate(([known[-1] - count], known, [known[0] + count]))
        places = np.searchsorted(known, lost)
        before, after = known[places - 1], known[places]
        nearest = np.where(lost - before <= after - lost, before, after)
        short = (after - before) * abs(beams.angle_step) <= _LONGEST_DROPOUT
        ranges[lost[short]] = ranges[nearest[short] % count]
    return ranges
