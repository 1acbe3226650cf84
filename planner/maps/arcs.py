"""Finds thin upright things in a scan: short runs of echoes that stand out from both sides."""

from typing import NamedTuple

import numpy as np

from planner.beams import Beams
from planner.geometry import FloatArray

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
    ranges = _without_gaps(np.asarray(beams.ranges, np.float64), far=reach + 2 * jump)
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
        if fits and near <= reach and np.ptp(echoes) < radii[1] + jump:
            x, y, direction = beams.ray((before + 1 + last) / 2)
            distance = near + _MEAN_DEPTH * radius
            centre = x + distance * np.cos(direction), y + distance * np.sin(direction)
            arcs.append(Arc(float(centre[0]), float(centre[1]), radius, distance))
    return arcs


def _without_gaps(ranges: FloatArray, far: float) -> FloatArray:
    """One lost echo between two takes the range of the first. Any other is open space."""
    filled = ranges.copy()
    lost = np.flatnonzero(np.isnan(ranges[1:-1]) & ~np.isnan(ranges[2:])) + 1
    filled[lost] = ranges[lost - 1]
    return np.fmin(filled, far)
