"""Simple polygons: checked, and cut into convex pieces."""

import itertools
import math
from collections.abc import Iterable, Sequence

from planner.geometry import Point

MAX_CORNERS = 256
_FLAT = 1e-14


def _cross(a: Point, b: Point, c: Point) -> float:
    """Positive when a, b, c bend to the left."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _bends(ring: Sequence[Point]) -> list[float]:
    return [_cross(ring[i - 1], ring[i], ring[(i + 1) % len(ring)]) for i in range(len(ring))]


def _edges(ring: Sequence[Point]) -> list[tuple[Point, Point]]:
    return list(itertools.pairwise([*ring, ring[0]]))


def _meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    boxes_meet = all(
        min(a[k], b[k]) <= max(c[k], d[k]) and min(c[k], d[k]) <= max(a[k], b[k]) for k in (0, 1)
    )
    return (
        boxes_meet
        and _cross(a, b, c) * _cross(a, b, d) <= 0
        and _cross(c, d, a) * _cross(c, d, b) <= 0
    )


def _without_flat_corners(ring: list[Point]) -> list[Point]:
    while len(ring) >= 3:
        flat = next((i for i, bend in enumerate(_bends(ring)) if abs(bend) <= _FLAT), None)
        if flat is None:
            break
        ring = ring[:flat] + ring[flat + 1 :]
    return ring


def finite_points(points: Iterable[Sequence[float]]) -> list[Point]:
    checked = [(float(x), float(y)) for x, y in points]
    if len(checked) > MAX_CORNERS:
        raise ValueError(f"a polygon has at most {MAX_CORNERS} corners, not {len(checked)}")
    if not all(math.isfinite(x) and math.isfinite(y) for x, y in checked):
        raise ValueError("a polygon's corners must be finite numbers")
    return checked


def simple_ring(points: Iterable[Sequence[float]]) -> list[Point]:
    """The polygon counter-clockwise, without repeated or flat corners."""
    ring = _without_flat_corners(finite_points(points))
    if len(ring) < 3:
        raise ValueError("a polygon needs three corners that are not on one line")
    edges = _edges(ring)
    for i, j in itertools.combinations(range(len(edges)), 2):
        if 1 < j - i < len(edges) - 1 and _meet(*edges[i], *edges[j]):
            raise ValueError(
                f"the polygon's edges from {edges[i][0]} and from {edges[j][0]} cross: "
                "list the corners in order round the outline"
            )
    area = sum(_cross(ring[0], a, b) for a, b in edges)
    return ring if area > 0 else ring[::-1]


def _is_convex(ring: Sequence[Point]) -> bool:
    return min(_bends(ring)) >= -_FLAT


def _is_ear(triangle: list[Point], ring: list[Point]) -> bool:
    return _cross(*triangle) > 0 and not any(
        all(_cross(a, b, point) >= -_FLAT for a, b in _edges(triangle))
        for point in ring
        if point not in triangle
    )


def convex_pieces(ring: list[Point]) -> list[list[Point]]:
    """Convex polygons that tile a `simple_ring`: ears, merged while they stay convex."""
    pieces: list[list[Point]] = []
    while len(ring) >= 3 and not _is_convex(ring):
        corners = ([ring[i - 2], ring[i - 1], ring[i]] for i in range(len(ring)))
        ear = next((triangle for triangle in corners if _is_ear(triangle, ring)), None)
        if ear is None:
            raise ValueError("the polygon's outline touches itself")
        pieces.append(ear)
        ring = [point for point in ring if point != ear[1]]
    merged = [ring]
    for first, tip, last in reversed(pieces):
        for piece in merged:
            if (first, last) in _edges(piece):
                place = piece.index(first) + 1
                if _is_convex([*piece[:place], tip, *piece[place:]]):
                    piece.insert(place, tip)
                    break
        else:
            merged.append([first, tip, last])
    return merged
