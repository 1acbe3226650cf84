"""A compiled depth-buffer rasteriser for upright prisms.

A view is the 3 x 4 matrix from a point on the table to (column * depth, row * depth, depth).
A colour is 0xRRGGBB. `inverse_depths` holds the inverse of each pixel's depth.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sim.world.geometry import Floats, compiled

Pixels = NDArray[np.uint32]
InverseDepths = NDArray[np.float32]

_NEAREST = 0.02
_SUN_X, _SUN_Y = 0.6, 0.8


@compiled
def _project(view: Floats, corners: Floats) -> Floats:
    """Column, row and inverse depth of the part of a face that is in front of the lens."""
    seen = np.empty((len(corners), 3))
    for i in range(len(corners)):
        for axis in range(3):
            seen[i, axis] = view[axis, 3]
            for k in range(3):
                seen[i, axis] += view[axis, k] * corners[i, k]
    screen, count = np.empty((2 * len(seen), 3)), 0
    for i in range(len(seen)):
        before, depth = seen[i - 1, 2], seen[i, 2]
        if (before > _NEAREST) != (depth > _NEAREST):
            share = (_NEAREST - before) / (depth - before)
            for axis in range(2):
                cut = seen[i - 1, axis] + share * (seen[i, axis] - seen[i - 1, axis])
                screen[count, axis] = cut / _NEAREST
            screen[count, 2] = 1 / _NEAREST
            count += 1
        if depth > _NEAREST:
            screen[count, 0], screen[count, 1] = seen[i, 0] / depth, seen[i, 1] / depth
            screen[count, 2] = 1 / depth
            count += 1
    return screen[:count]


@compiled
def _fill(
    pixels: Pixels, inverse_depths: InverseDepths, face: Floats, colour: int, solid: bool
) -> None:
    """Fills a projected face, convex or not. One that is not `solid` hides nothing."""
    rows, columns = pixels.shape
    top, bottom = float(rows), -1.0
    for i in range(len(face)):
        top, bottom = min(top, face[i, 1]), max(bottom, face[i, 1])
    crossings = np.empty((len(face) + 1, 2))
    for row in range(math.ceil(max(top, 0.0)), math.ceil(min(bottom, float(rows)))):
        count = 0
        for i in range(len(face)):
            if (face[i - 1, 1] > row) != (face[i, 1] > row):
                share = (row - face[i - 1, 1]) / (face[i, 1] - face[i - 1, 1])
                column = face[i - 1, 0] + share * (face[i, 0] - face[i - 1, 0])
                at = count
                while at and crossings[at - 1, 0] > column:
                    crossings[at, 0], crossings[at, 1] = crossings[at - 1, 0], crossings[at - 1, 1]
                    at -= 1
                crossings[at, 0] = column
                crossings[at, 1] = face[i - 1, 2] + share * (face[i, 2] - face[i - 1, 2])
                count += 1
        for i in range(0, count - 1, 2):
            left, right, at_left = crossings[i, 0], crossings[i + 1, 0], crossings[i, 1]
            slope = (crossings[i + 1, 1] - at_left) / (right - left)
            first, stop = math.ceil(max(left, 0.0)), math.ceil(min(right, float(columns)))
            if not solid:
                pixels[row, first : max(stop, first)] = colour
                continue
            for column in range(first, stop):
                near = at_left + slope * (column - left)
                if near > inverse_depths[row, column]:
                    inverse_depths[row, column], pixels[row, column] = near, colour


@compiled
def _shaded(colour: int, light: float) -> int:
    red, green, blue = colour >> 16 & 255, colour >> 8 & 255, colour & 255
    return int(red * light) << 16 | int(green * light) << 8 | int(blue * light)


@compiled
def draw_prism(
    pixels: Pixels,
    inverse_depths: InverseDepths,
    view: Floats,
    lens: tuple[float, float],
    corners: Floats,
    bottom: float,
    top: float,
    sides: NDArray[np.int64],
    lid: int,
) -> None:
    """`sides` has a colour for the face that begins at each corner. With no height it is paint."""
    count = len(corners)
    area = 0.0
    for i in range(count):
        area += corners[i - 1, 0] * corners[i, 1] - corners[i - 1, 1] * corners[i, 0]
    face = np.empty((4, 3))
    for i in range(count if top > bottom else 0):
        ax, ay = corners[i, 0], corners[i, 1]
        bx, by = corners[(i + 1) % count, 0], corners[(i + 1) % count, 1]
        if ((bx - ax) * (lens[1] - ay) - (by - ay) * (lens[0] - ax)) * area > 0:
            continue  # it faces away
        face[0, 0] = face[3, 0] = ax
        face[0, 1] = face[3, 1] = ay
        face[1, 0] = face[2, 0] = bx
        face[1, 1] = face[2, 1] = by
        face[:2, 2], face[2:, 2] = bottom, top
        lit = abs((by - ay) * _SUN_X - (bx - ax) * _SUN_Y) / (math.hypot(bx - ax, by - ay) + 1e-12)
        _fill(
            pixels, inverse_depths, _project(view, face), _shaded(sides[i], 0.68 + 0.2 * lit), True
        )
    cap = np.empty((count, 3))
    for i in range(count):
        cap[i, 0], cap[i, 1], cap[i, 2] = corners[i, 0], corners[i, 1], top
    _fill(pixels, inverse_depths, _project(view, cap), lid, top > bottom)
