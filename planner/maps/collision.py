"""Whether the robot's filled outline meets a blocked cell or leaves the map.

A pose collides when the outline overlaps such a cell, or comes nearer to it than the margin.
Touching is free, so a robot may stand flush against a wall.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.compiled import kernel
from planner.geometry import FloatArray, Pose
from planner.maps.grid import Bits, Grid, Shape
from planner.maps.polygon import simple_ring
from planner.maps.raster import OUTLINE_WIDTH, X, Y, add_edges, row_span, trace

TURN_TOLERANCE = 0.01
"""A turn that passes nearer than this to an obstacle, in cells, may be called blocked."""

_ALL = np.uint64(2**64 - 1)


class Footprint:
    """The robot's outline, convex or not, in metres about its axis of rotation, x ahead."""

    def __init__(self, points: Iterable[Sequence[float]]) -> None:
        self.shape = Shape(simple_ring(points))
        self.points: FloatArray = np.array(self.shape.points)
        self.radius = max(math.hypot(x, y) for x, y in self.shape.points)
        """Of the circle that a turn on the spot sweeps."""
        # After the pieces comes room for a turned copy of them, and last the axis, from which the
        # kernels grow that circle.
        self.corners = np.vstack([self.shape.corners, self.shape.corners, [(0.0, 0.0)]])
        self.outline = np.empty((len(self.corners), OUTLINE_WIDTH))

    def turned(self, angle: float) -> "Footprint":
        """The outline of a robot whose x axis lies `angle` radians to the left of this one's."""
        return Footprint(Pose(0.0, 0.0, -angle).place(self.points).tolist())


class CollisionSpace(NamedTuple):
    """A map and a footprint as the kernels take them. Their poses and lengths are in cells."""

    bits: Bits
    columns: int
    rows: int
    corners: FloatArray
    starts: NDArray[np.int64]
    outline: FloatArray
    scale: float
    radius: float


def space_of(grid: Grid, footprint: Footprint) -> CollisionSpace:
    scale = 1 / grid.resolution
    return CollisionSpace(
        grid.bits,
        grid.columns,
        grid.rows,
        footprint.corners,
        footprint.shape.starts,
        footprint.outline,
        scale,
        footprint.radius * scale,
    )


@kernel
def _any_set(bits: Bits, row: int, low: int, high: int) -> bool:
    """With no branch on the bits or their place, which the processor could not foresee."""
    line, word, last = np.uint64(row), np.uint64(low >> 6), np.uint64(high >> 6)
    from_low, to_high = _ALL << np.uint64(low & 63), _ALL >> np.uint64(63 - (high & 63))
    apart = _ALL if word != last else np.uint64(0)
    found = bits[line, word] & (from_low & (to_high | apart)) | bits[line, last] & (to_high & apart)
    for between in range((low >> 6) + 1, high >> 6):
        found |= bits[line, np.uint64(between)]
    return bool(found != 0)


@kernel
def _band(outline: FloatArray, count: int, slope: float, margin: float) -> tuple[float, float]:
    """Bounds on x - slope * row, for all that the outline and its margin cover in any row."""
    low, high = math.inf, -math.inf
    for i in range(count):
        offset = outline[i, X] - slope * outline[i, Y]
        low, high = min(low, offset), max(high, offset)
    room = margin * math.sqrt(1 + slope * slope) + 1e-3
    return low - room + min(slope, 0.0), high + room + max(slope, 0.0)


@kernel
def piece_hits(
    space: CollisionSpace,
    first: int,
    end: int,
    x: float,
    y: float,
    cos: float,
    sin: float,
    slide: float,
    margin: float,
) -> bool:
    outline = space.outline
    count, left, bottom, right, top = trace(
        outline, space.corners, first, end, x, y, cos, sin, slide, margin
    )
    inside = left >= 0 and bottom >= 0 and right < space.columns and top < space.rows
    if not (inside and math.isfinite(x + y + cos + slide)):
        return True
    has_edges, slope, before, after = False, 0.0, 0.0, 0.0
    for row in range(int(bottom), int(top) + 1):
        # Most rows are empty right across the bounding box, and need no geometry.
        if not _any_set(space.bits, row, int(left), int(right)):
            continue
        if abs(sin) > 0.01:
            if not slope:
                slope = cos / sin
                before, after = _band(outline, count, slope, margin)
            low, high = max(left, before + slope * row), min(right, after + slope * row)
            if low <= high and not _any_set(space.bits, row, int(low), int(high)):
                continue
        if not has_edges:
            add_edges(outline, count, margin)
            has_edges = True
        low, high = row_span(outline, count, margin, row)
        if low <= high and _any_set(space.bits, row, int(low), int(high)):
            return True
    return False


@kernel
def drive_hits(
    space: CollisionSpace, x: float, y: float, heading: float, distance: float, margin: float
) -> bool:
    """Exact, for the whole of a straight drive ahead or back. A distance of 0 tests a pose."""
    return facing_hits(space, x, y, math.cos(heading), math.sin(heading), distance, margin)


@kernel
def facing_hits(
    space: CollisionSpace,
    x: float,
    y: float,
    cos: float,
    sin: float,
    distance: float,
    margin: float,
) -> bool:
    """`drive_hits` by the heading's cosine and sine, which several tests can share."""
    cos, sin = space.scale * cos, space.scale * sin
    for piece in range(len(space.starts) - 1):
        first, end = space.starts[piece], space.starts[piece + 1]
        if piece_hits(space, first, end, x, y, cos, sin, distance / space.scale, margin):
            return True
    return False


@kernel
def circle_hits(space: CollisionSpace, x: float, y: float, margin: float) -> bool:
    """False where the robot has room to face any way."""
    axis = len(space.corners) - 1
    return piece_hits(space, axis, axis + 1, x, y, 1.0, 0.0, 0.0, space.radius + margin)


@kernel
def free_turn(
    space: CollisionSpace, x: float, y: float, heading: float, angle: float, margin: float
) -> float:
    """How much of a turn on the spot is certainly free: `angle` itself if all of it is."""
    if angle == 0 or not circle_hits(space, x, y, margin):
        return angle
    way, whole = math.copysign(1.0, angle), abs(angle)
    done, step = 0.0, 0.2
    while done < whole:
        step = min(step, whole - done + 1e-12)
        # No point of the robot gets farther than this from where it is at the step's middle.
        stray = space.radius * step / 2
        if not drive_hits(space, x, y, heading + way * (done + step / 2), 0.0, margin + stray):
            done += step
            step *= 1.5
        elif stray > TURN_TOLERANCE / 2:
            step /= 3
        else:
            return way * done
    return angle


@kernel
def _first_hit(
    space: CollisionSpace, poses: FloatArray, left: float, bottom: float, margin: float
) -> int:
    for i in range(len(poses)):
        x, y = (poses[i, 0] - left) * space.scale, (poses[i, 1] - bottom) * space.scale
        if drive_hits(space, x, y, poses[i, 2], 0.0, margin * space.scale):
            return i
    return -1


def first_collision(
    grid: Grid, footprint: Footprint, poses: ArrayLike, margin: float = 0.0
) -> int | None:
    """Returns the index of the first of N x 3 poses (x, y, heading) that collides, or None.

    Only the poses are tested. To cover the motion between them, give a `margin` (metres) of half
    the farthest that a corner moves from one pose to the next.
    """
    rows = np.require(poses, np.float64, ["C", "W"]).reshape(-1, 3)
    index = _first_hit(space_of(grid, footprint), rows, *grid.origin, float(margin))
    return None if index < 0 else index


def collides(grid: Grid, footprint: Footprint, pose: Pose, margin: float = 0.0) -> bool:
    """Whether the robot at `pose` overlaps a blocked cell, or is within `margin` metres of one."""
    return not drive_is_free(grid, footprint, pose, 0.0, margin)


def drive_is_free(
    grid: Grid, footprint: Footprint, pose: Pose, distance: float, margin: float = 0.0
) -> bool:
    """Whether the robot can drive straight ahead from a pose, or back if `distance` is negative."""
    space = space_of(grid, footprint)
    x, y = grid.in_cells(pose.x, pose.y)
    return not drive_hits(
        space, x, y, float(pose.heading), distance * space.scale, margin * space.scale
    )


def turn_is_free(
    grid: Grid, footprint: Footprint, pose: Pose, angle: float, margin: float = 0.0
) -> bool:
    """Whether the robot can turn on the spot by `angle`, counter-clockwise if positive."""
    if not math.isfinite(angle) or collides(grid, footprint, pose, margin):
        return False
    space = space_of(grid, footprint)
    x, y = grid.in_cells(pose.x, pose.y)
    return free_turn(space, x, y, float(pose.heading), float(angle), margin * space.scale) == angle
