"""The cells that a convex polygon covers, exactly, when it is slid and grown by a margin.

Lengths here are in cells. A cell that is only touched is not covered.
"""

import math

import numpy as np
from numpy.typing import NDArray

from planner.compiled import kernel
from planner.geometry import FloatArray

Cells = NDArray[np.bool_]

TOUCH = 1e-8
# A row of an outline: a corner, and the edge that leaves it, pushed outward by the margin.
X, Y, FROM_X, FROM_Y, TO_X, TO_Y, SLOPE = range(7)
OUTLINE_WIDTH = 7


@kernel
def trace(
    outline: FloatArray,
    corners: FloatArray,
    first: int,
    end: int,
    x: float,
    y: float,
    cos: float,
    sin: float,
    slide: float,
    margin: float,
) -> tuple[int, float, float, float, float]:
    """Outline the area that corners[first:end] sweep when slid along their own x axis.

    `cos` and `sin` turn and scale them. Returns the outline's length and its bounding box.
    """
    count, left, bottom, right, top = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(first, end):
        before = corners[i - 1 if i > first else end - 1, 1]
        after = corners[i + 1 if i + 1 < end else first, 1]
        # Edges that face the way of the slide go with it; the others stay.
        arriving = slide if (corners[i, 1] - before) * slide > 0 else 0.0
        leaving = slide if (after - corners[i, 1]) * slide > 0 else 0.0
        for side in range(1 if arriving == leaving else 2):
            ahead = corners[i, 0] + (leaving if side else arriving)
            at_x = x + ahead * cos - corners[i, 1] * sin
            at_y = y + ahead * sin + corners[i, 1] * cos
            outline[count, X], outline[count, Y] = at_x, at_y
            left, right = (min(left, at_x), max(right, at_x)) if count else (at_x, at_x)
            bottom, top = (min(bottom, at_y), max(top, at_y)) if count else (at_y, at_y)
            count += 1
    grown = margin - TOUCH
    return count, left - grown, bottom - grown, right + grown, top + grown


@kernel
def add_edges(outline: FloatArray, count: int, margin: float) -> None:
    """Complete a traced outline, as `row_span` needs it."""
    for i in range(count):
        j = i + 1 if i + 1 < count else 0
        dx, dy = outline[j, X] - outline[i, X], outline[j, Y] - outline[i, Y]
        push = margin / math.sqrt(dx * dx + dy * dy + 1e-300)
        outline[i, FROM_X] = outline[i, X] + dy * push
        outline[i, FROM_Y] = outline[i, Y] - dx * push
        outline[i, TO_X] = outline[j, X] + dy * push
        outline[i, TO_Y] = outline[j, Y] - dx * push
        outline[i, SLOPE] = dx / dy if abs(dy) > 1e-11 else 0.0


@kernel
def row_span(outline: FloatArray, count: int, margin: float, row: int) -> tuple[float, float]:
    """The lowest and highest x of a traced outline within one row of cells."""
    floor, ceiling = row + TOUCH / 2, row + 1 - TOUCH / 2
    left, right = 1e15, -1e15
    for i in range(count):
        from_y, to_y = outline[i, FROM_Y], outline[i, TO_Y]
        if max(from_y, to_y) >= floor and min(from_y, to_y) <= ceiling:
            slope = outline[i, SLOPE]
            a = outline[i, FROM_X] + slope * (min(max(from_y, floor), ceiling) - from_y)
            b = outline[i, TO_X] + slope * (min(max(to_y, floor), ceiling) - to_y)
            left, right = min(left, min(a, b)), max(right, max(a, b))
        away = max(0.0, max(floor - outline[i, Y], outline[i, Y] - ceiling))
        if away < margin:
            half = math.sqrt(margin * margin - away * away)
            left, right = min(left, outline[i, X] - half), max(right, outline[i, X] + half)
    return left + TOUCH, right - TOUCH


def paint(
    cells: Cells,
    corners: FloatArray,
    starts: NDArray[np.int64],
    x: float,
    y: float,
    heading: float,
    scale: float,
    slide: float,
    margin: float,
) -> None:
    """Set the cells under convex pieces, of which each begins at one of `starts`."""
    outline = np.empty((len(corners) + 4, OUTLINE_WIDTH))
    _paint(cells, outline, corners, starts, (x, y, heading), scale, slide, margin)


@kernel
def _paint(
    cells: Cells,
    outline: FloatArray,
    corners: FloatArray,
    starts: NDArray[np.int64],
    pose: tuple[float, float, float],
    scale: float,
    slide: float,
    margin: float,
) -> None:
    (rows, columns), (x, y, heading) = cells.shape, pose
    cos, sin = scale * math.cos(heading), scale * math.sin(heading)
    for piece in range(len(starts) - 1):
        count, _, bottom, _, top = trace(
            outline, corners, starts[piece], starts[piece + 1], x, y, cos, sin, slide, margin
        )
        add_edges(outline, count, margin)
        for row in range(int(min(max(bottom, 0.0), rows)), int(max(min(top + 1, rows), 0.0))):
            left, right = row_span(outline, count, margin, row)
            for column in range(int(max(left, 0.0)), int(min(right + 1, columns))):
                cells[row, column] = True
