"""Compiled distances and rays. An outline is an N x 2 array: a point, a segment or a polygon."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Pose = tuple[float, float, float]
Point = tuple[float, float]
Function = TypeVar("Function", bound=Callable[..., object])

CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
"""The corners of a box whose sides are 2 long."""


class _Compiled:
    """Imports numba at the first call: checking a config loads the simulator, but never runs it."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function
        self.__doc__ = function.__doc__

    @functools.cached_property
    def _dispatcher(self) -> Any:
        import numba

        return numba.njit(cache=True, error_model="numpy")(self._function)

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when it compiles a function that calls this one."""
        return self._dispatcher._numba_type_

    def __call__(self, *arguments: object) -> object:
        return self._dispatcher(*arguments)


def compiled(function: Function) -> Function:
    """Has numba compile a function, which then takes its arguments by position."""
    return cast(Function, _Compiled(function))


def wrap(angle: float) -> float:
    """The same direction, in [-pi, pi]."""
    return math.remainder(angle, math.tau)


def ahead_of(pose: Pose, forward: float, left: float = 0.0) -> tuple[float, float]:
    """A point that is given in the frame of a pose."""
    x, y, heading = pose
    cos, sin = math.cos(heading), math.sin(heading)
    return x + cos * forward - sin * left, y + sin * forward + cos * left


def between(start: Pose, end: Pose, share: float) -> Pose:
    """Headings must not be wrapped between the two."""
    x, y, heading = start
    return x + (end[0] - x) * share, y + (end[1] - y) * share, heading + (end[2] - heading) * share


def _turn(a: Point, b: Point, c: Point) -> float:
    """Positive if the way from a through b to c turns left."""
    return (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])


def hull(points: Iterable[Point]) -> list[Point]:
    """The convex outline round the points, counter-clockwise."""
    ordered, outline = sorted(points), []
    for run in (ordered, ordered[::-1]):
        side: list[Point] = []
        for point in run:
            while len(side) > 1 and _turn(side[-2], side[-1], point) <= 1e-12:
                side.pop()
            side.append(point)
        outline += side[:-1]
    return outline


def convex_parts(polygon: Sequence[Point]) -> list[list[Point]]:
    """Triangles are cut off a polygon until the rest is convex."""
    rest = list(dict.fromkeys(polygon))
    if sum(_turn((0.0, 0.0), rest[i - 1], corner) for i, corner in enumerate(rest)) < 0:
        rest.reverse()
    parts: list[list[Point]] = []
    while True:
        corners = [(rest[i - 2], rest[i - 1], corner) for i, corner in enumerate(rest)]
        dents = [b for a, b, c in corners if _turn(a, b, c) < -1e-12]
        ears = (
            (a, b, c)
            for a, b, c in corners
            if _turn(a, b, c) > 1e-12
            and not any(
                min(_turn(a, b, dent), _turn(b, c, dent), _turn(c, a, dent)) >= 0
                for dent in dents
                if dent not in (a, c)
            )
        )
        ear = next(ears, None) if dents else None
        if ear is None:
            return [part for part in (*parts, hull(rest)) if len(part) > 2]
        parts.append(list(ear))
        rest.remove(ear[1])


@compiled
def placed(outline: Floats, x: float, y: float, heading: float) -> Floats:
    cos, sin = math.cos(heading), math.sin(heading)
    points = np.empty((len(outline), 2))
    for i in range(len(outline)):
        points[i, 0] = x + cos * outline[i, 0] - sin * outline[i, 1]
        points[i, 1] = y + sin * outline[i, 0] + cos * outline[i, 1]
    return points


@compiled
def _from_outline(outline: Floats, x: float, y: float) -> tuple[float, float, float]:
    """A point's distance, negative inside, and the direction in which that grows."""
    best, away_x, away_y, inside = math.inf, 1.0, 0.0, False
    for i in range(len(outline)):
        ax, ay, bx, by = outline[i - 1, 0], outline[i - 1, 1], outline[i, 0], outline[i, 1]
        ex, ey = bx - ax, by - ay
        along = min(max(((x - ax) * ex + (y - ay) * ey) / (ex * ex + ey * ey + 1e-30), 0.0), 1.0)
        dx, dy = x - ax - along * ex, y - ay - along * ey
        if dx * dx + dy * dy < best:
            best, away_x, away_y = dx * dx + dy * dy, dx, dy
        if (ay > y) != (by > y) and x < ax + (y - ay) * ex / ey:
            inside = not inside
    if best == 0.0:
        return 0.0, 1.0, 0.0
    distance = -math.sqrt(best) if inside and len(outline) > 2 else math.sqrt(best)
    return distance, away_x / distance, away_y / distance


@compiled
def _side(a: Floats, i: int, b: Floats, j: int) -> float:
    """Positive if point j of b lies to the left of the edge that ends at point i of a."""
    ex, ey = a[i, 0] - a[i - 1, 0], a[i, 1] - a[i - 1, 1]
    side: float = ex * (b[j, 1] - a[i, 1]) - ey * (b[j, 0] - a[i, 0])
    return side


@compiled
def _edges_cross(a: Floats, b: Floats) -> bool:
    for i in range(len(a)):
        for j in range(len(b)):
            straddles = _side(a, i, b, j - 1) * _side(a, i, b, j) < 0
            if straddles and _side(b, j, a, i - 1) * _side(b, j, a, i) < 0:
                return True
    return False


@compiled
def separation(
    first: Floats, x1: float, y1: float, h1: float, second: Floats, x2: float, y2: float, h2: float
) -> tuple[float, float, float, float, float]:
    """The gap (negative for overlap), its direction from first to second, and where it is."""
    a, b = placed(first, x1, y1, h1), placed(second, x2, y2, h2)
    best = (math.inf, 1.0, 0.0, x1, y1)
    for i in range(len(b)):
        gap, nx, ny = _from_outline(a, b[i, 0], b[i, 1])
        if gap < best[0]:
            best = (gap, nx, ny, b[i, 0], b[i, 1])
    for i in range(len(a)):
        gap, nx, ny = _from_outline(b, a[i, 0], a[i, 1])
        if gap < best[0]:
            best = (gap, -nx, -ny, a[i, 0], a[i, 1])
    if best[0] > 0 and _edges_cross(a, b):
        return -best[0], -best[1], -best[2], best[3], best[4]
    return best


@compiled
def _hit(segments: Floats, circles: Floats, x: float, y: float, dx: float, dy: float) -> float:
    """The distance to the first of the segments (x, y, x, y) and circles (x, y, r), or infinity."""
    best = math.inf
    for i in range(len(segments)):
        ax, ay = segments[i, 0] - x, segments[i, 1] - y
        bx, by = segments[i, 2] - x, segments[i, 3] - y
        left_a, left_b = dx * ay - dy * ax, dx * by - dy * bx
        if (left_a > 0) != (left_b > 0):
            distance = (ax * by - ay * bx) / (left_b - left_a)
            if 0 <= distance < best:
                best = distance
    for i in range(len(circles)):
        cx, cy = circles[i, 0] - x, circles[i, 1] - y
        half_chord_squared = circles[i, 2] ** 2 - (dx * cy - dy * cx) ** 2
        if half_chord_squared >= 0:
            distance = dx * cx + dy * cy - math.sqrt(half_chord_squared)
            if 0 <= distance < best:
                best = distance
    return best


@compiled
def cast_fan(segments: Floats, circles: Floats, first: Pose, last: Pose, count: int) -> Floats:
    """Ranges along `count` rays that are spread evenly from the first ray to the last."""
    ranges, gaps = np.empty(count), max(count - 1, 1)
    step_x, step_y = (last[0] - first[0]) / gaps, (last[1] - first[1]) / gaps
    cos, sin = math.cos((last[2] - first[2]) / gaps), math.sin((last[2] - first[2]) / gaps)
    dx, dy = math.cos(first[2]), math.sin(first[2])
    for i in range(count):
        ranges[i] = _hit(segments, circles, first[0] + i * step_x, first[1] + i * step_y, dx, dy)
        dx, dy = cos * dx - sin * dy, sin * dx + cos * dy
    return ranges


@compiled
def cast_rays(
    segments: Floats, circles: Floats, rays: Floats, x: float, y: float, heading: float
) -> Floats:
    """Ranges along rays (x, y, angle) that are given in the frame of a pose."""
    ranges, origins = np.empty(len(rays)), placed(rays, x, y, heading)
    for i in range(len(rays)):
        dx, dy = math.cos(heading + rays[i, 2]), math.sin(heading + rays[i, 2])
        ranges[i] = _hit(segments, circles, origins[i, 0], origins[i, 1], dx, dy)
    return ranges


@compiled
def blur_ranges(
    ranges: Floats, normals: Floats, flaws: tuple[float, float, float, float, float]
) -> None:
    """Adds noise in place. An echo is NaN if out of range, or its normal is an extreme one."""
    nearest, farthest, deviation, deviation_per_metre, extreme = flaws
    for i in range(len(ranges)):
        measured = ranges[i] + (deviation + deviation_per_metre * ranges[i]) * normals[i]
        heard = nearest <= measured <= farthest and abs(normals[i]) < extreme
        ranges[i] = measured if heard else math.nan
