"""The cells in which the rangefinder has seen something that the fixed map does not explain."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.beams import Beams
from planner.compiled import kernel
from planner.geometry import FloatArray, wrap
from planner.maps.grid import Grid, Shape
from planner.maps.raster import Cells

_NO_ECHO_REACH = 3.0
"""A beam with no echo shows free space only this far: dark things return none from afar."""
BEYOND = 0.1
"""Unless told otherwise, a beam has passed through a place if it ends this far behind it."""
_HEADING_ERROR = 0.02
_GAP = 0.12
"""Neighbouring echoes that are nearer to each other than this belong to one thing."""
_TRAIL, _TRAIL_TIME = 0.35, 0.45
_FARTHEST_EXPLAINED = 0.4
_MAX_BLOBS = 64


class Blob(NamedTuple):
    """A run of neighbouring echoes, taken as the near side of one thing."""

    x: float
    """The middle of the near side."""
    y: float
    away_x: float
    """The unit vector from the sensor."""
    away_y: float
    half_width: float

    def behind(self, depth: float) -> tuple[float, float]:
        return self.x + depth * self.away_x, self.y + depth * self.away_y


class PackedBeams(NamedTuple):
    """`Beams` as the kernels take them. The sensor moves by (dx, dy) from the first to the last."""

    ranges: NDArray[np.float32]
    x: float
    y: float
    dx: float
    dy: float
    first_angle: float
    angle_step: float
    all_round: bool = False

    @staticmethod
    def of(beams: Beams) -> "PackedBeams":
        first, last = beams.first, beams.last
        drift = wrap(last.heading - first.heading) / max(1, len(beams.ranges) - 1)
        return PackedBeams(
            np.array(beams.ranges, np.float32).ravel(),
            float(first.x),
            float(first.y),
            float(last.x - first.x),
            float(last.y - first.y),
            float(first.heading + beams.first_angle),
            float(beams.angle_step + drift),
            beams.all_round,
        )


@kernel
def _passes(
    packed: PackedBeams, x: float, y: float, radius: float, beyond: float, empty_reach: float
) -> bool:
    """Whether the beams that cross a small circle, and those next to them, all go on past it.

    One with no echo goes as far as `empty_reach`.
    """
    step, beams, share = abs(packed.angle_step), len(packed.ranges), 0.5
    distance = middle = 0.0
    for _ in range(2 if packed.all_round else 1):  # in a slow sweep, the sensor moves far
        dx, dy = x - packed.x - packed.dx * share, y - packed.y - packed.dy * share
        distance = math.sqrt(dx * dx + dy * dy)
        around = math.copysign(1.0, packed.angle_step) * (math.atan2(dy, dx) - packed.first_angle)
        middle = around % math.tau / step
        share = middle / max(1, beams)
    if not middle <= (beams if packed.all_round else beams - 1):
        return False
    half = min(radius / (distance * step + 1e-9), float(beams))
    for beam in range(math.floor(middle - half), int(middle + half) + 2):
        if 0 <= beam < beams or packed.all_round:
            reach = packed.ranges[beam % beams]
            if (reach if reach < math.inf else empty_reach) < distance + beyond:
                return False
    return True


@kernel
def sees_through(packed: PackedBeams, x: float, y: float, radius: float, beyond: float) -> bool:
    """Whether the beams show that a small circle is empty.

    A lidar that sees all round loses many samples, so only its real echoes count.
    """
    return _passes(packed, x, y, radius, beyond, 0.0 if packed.all_round else _NO_ECHO_REACH)


@kernel
def _forget_cells(
    packed: PackedBeams,
    frame: tuple[float, float, float],
    seen_at: FloatArray,
    cells: NDArray[np.int32],
    count: int,
    oldest: float,
    beyond: float,
) -> int:
    """Drop the cells that are older than `oldest` or seen through; count the others."""
    left, bottom, side = frame
    kept = 0
    for i in range(count):
        row, column = divmod(cells[i], seen_at.shape[1])
        x, y = left + (column + 0.5) * side, bottom + (row + 0.5) * side
        if seen_at[row, column] < oldest or sees_through(packed, x, y, 0.7 * side, beyond):
            seen_at[row, column] = math.nan
        else:
            cells[kept] = cells[i]
            kept += 1
    return kept


@kernel
def _forget_trails(
    packed: PackedBeams,
    frame: tuple[float, float, float],
    seen_at: FloatArray,
    cells: NDArray[np.int32],
    count: int,
    now: float,
    echoes: FloatArray,
) -> int:
    """Drop the cells that one of `echoes` has moved on from; count the others.

    These have had only empty samples for a while. A post that stands alone is never such a cell.
    """
    left, bottom, side = frame
    kept = 0
    for i in range(count):
        row, column = divmod(cells[i], seen_at.shape[1])
        x, y = left + (column + 0.5) * side, bottom + (row + 0.5) * side
        behind = False
        if seen_at[row, column] < now - _TRAIL_TIME:
            for echo in range(len(echoes)):
                behind = behind or math.hypot(echoes[echo, 0] - x, echoes[echo, 1] - y) < _TRAIL
        if behind and _passes(packed, x, y, 0.7 * side, BEYOND, _NO_ECHO_REACH):
            seen_at[row, column] = math.nan
        else:
            cells[kept] = cells[i]
            kept += 1
    return kept


@kernel
def _mark(
    packed: PackedBeams,
    frame: tuple[float, float, float],
    seen_at: FloatArray,
    cells: NDArray[np.int32],
    count: int,
    now: float,
    to_fixed: NDArray[np.float32],
    tolerance: float,
    min_range: float,
    drawn: Cells,
    points: FloatArray,
) -> tuple[int, int, float]:
    """Mark the unexplained echoes and list them in `points`.

    Returns the numbers of cells and of points, and the range of the nearest that is not `drawn`.
    """
    left, bottom, side = frame
    rows, columns = seen_at.shape
    cos, sin = math.cos(packed.first_angle), math.sin(packed.first_angle)
    step_cos, step_sin = math.cos(packed.angle_step), math.sin(packed.angle_step)
    found, nearest = 0, math.inf
    scale, per_beam = 1 / side, 1 / max(1, len(packed.ranges) - 1)
    for beam in range(len(packed.ranges)):
        reach, share = packed.ranges[beam], beam * per_beam
        x, y = (
            packed.x + share * packed.dx + reach * cos,
            packed.y + share * packed.dy + reach * sin,
        )
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
        across, up = (x - left) * scale, (y - bottom) * scale
        if not (reach > min_range and 0 <= across < columns and 0 <= up < rows):
            continue
        row, column = int(up), int(across)
        if to_fixed[row, column] <= tolerance + _HEADING_ERROR * reach:
            continue
        if math.isnan(seen_at[row, column]):
            cells[count] = row * columns + column
            count += 1
        seen_at[row, column] = now
        points[found, 0], points[found, 1], points[found, 2] = x, y, reach
        found += 1
        if not drawn[row, column]:
            nearest = min(nearest, reach)
    return count, found, nearest


@kernel
def _find_blobs(packed: PackedBeams, points: FloatArray, count: int, widest: float) -> int:
    """Overwrite the first rows of `points` with blobs of two echoes or more, and count them."""
    x, y = packed.x + packed.dx / 2, packed.y + packed.dy / 2
    blobs = first = 0
    for end in range(1, count + 1):
        if end < count:
            gap = math.hypot(
                points[end, 0] - points[end - 1, 0], points[end, 1] - points[end - 1, 1]
            )
            if gap < _GAP + 4 * abs(packed.angle_step) * points[end, 2]:
                continue
        away_x = away_y = 0.0
        for i in (first, end - 1):
            away_x += (points[i, 0] - x) / points[i, 2]
            away_y += (points[i, 1] - y) / points[i, 2]
        length = math.hypot(away_x, away_y) + 1e-12
        away_x, away_y = away_x / length, away_y / length
        near, far, right, left = math.inf, -math.inf, math.inf, -math.inf
        for i in range(first, end):
            dx, dy = points[i, 0] - x, points[i, 1] - y
            ahead, aside = dx * away_x + dy * away_y, dy * away_x - dx * away_y
            near, far = min(near, ahead), max(far, ahead)
            right, left = min(right, aside), max(left, aside)
        if end - first > 1 and max(left - right, far - near) <= widest:
            aside = (left + right) / 2
            points[blobs, 0] = x + near * away_x - aside * away_y
            points[blobs, 1] = y + near * away_y + aside * away_x
            points[blobs, 2], points[blobs, 3] = away_x, away_y
            # An outline's true edges lie, on average, half a beam beyond its outermost echoes.
            points[blobs, 4] = (left - right + abs(packed.angle_step * near)) / 2
            blobs += 1
        first = end
    return blobs


@kernel
def _draw_cells(blocked: Cells, cells: NDArray[np.int32], around: NDArray[np.int64]) -> None:
    rows, columns = blocked.shape
    for cell in cells:
        row, column = divmod(cell, columns)
        for i in range(len(around)):
            y, x = row + around[i, 0], column + around[i, 1]
            if 0 <= y < rows and 0 <= x < columns:
                blocked[y, x] = True


def _begin_at_gap(echoes: FloatArray) -> None:
    """Rotate the rows, so that a thing on the seam of a whole turn is not cut in two."""
    gaps = np.hypot(*(echoes[:, :2] - np.roll(echoes[:, :2], 1, axis=0)).T)
    echoes[:] = np.roll(echoes, -int(gaps.argmax()), axis=0)


def _distances(grid: Grid, shapes: Sequence[Shape]) -> NDArray[np.float32]:
    """From each cell to the nearest shape or the map's edge, rounded up to whole cells."""
    up, across = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in grid.blocked.shape)
    steps = np.minimum.outer(up, across)
    empty = grid.with_cells(np.zeros_like(grid.blocked))
    for step in range(math.ceil(_FARTHEST_EXPLAINED / grid.resolution) if shapes else 0):
        near = empty.with_shapes(shapes, step * grid.resolution).blocked
        np.minimum(steps, step, out=steps, where=near)
    distances = (steps * grid.resolution).astype(np.float32)
    distances[distances >= _FARTHEST_EXPLAINED] = np.inf
    return distances


class ObstacleLayer:
    """Remembers echoes by cell, with their times.

    An echo within `tolerance` of a `visible` shape or of the map's edge is taken to come from
    that. The tolerance widens with range, to allow for an error of heading.
    """

    def __init__(
        self,
        grid: Grid,
        visible: Sequence[Shape] = (),
        tolerance: float = 0.0,
        margin: float = 0.0,
        min_range: float = 0.0,
        beyond: float = BEYOND,
    ) -> None:
        self._frame = (*grid.origin, grid.resolution)
        self._filters = (float(tolerance), float(min_range))
        self._beyond = float(beyond)
        self._to_fixed = _distances(grid, visible)
        self._seen_at = np.full(grid.blocked.shape, math.nan)
        self._cells = np.empty(grid.blocked.size, np.int32)
        self._count = 0
        self._drawn = np.zeros_like(grid.blocked)
        self.nearest_undrawn = math.inf
        """The range of the last sweep's nearest echo in a cell that the last `draw` left free."""
        reach = math.ceil(margin / grid.resolution)
        around = np.zeros((2 * reach + 1, 2 * reach + 1), np.bool_)
        Shape.disc(0, 0, margin).paint(around, reach + 0.5, reach + 0.5, 1 / grid.resolution)
        self._around = np.ascontiguousarray(np.argwhere(around) - reach)

    @property
    def cells(self) -> NDArray[np.int32]:
        """Row times the number of columns plus column, of each remembered cell."""
        return self._cells[: self._count]

    @property
    def times(self) -> FloatArray:
        """When each of `cells` was last seen."""
        return self._seen_at.take(self.cells)

    def observe(
        self, packed: PackedBeams, now: float, oldest: float, widest: float = 0.0
    ) -> list[Blob]:
        """Clear what the beams pass through or is older than `oldest`, then mark their echoes.

        Returns the things in view that are at most `widest` across, the nearest if they are many.
        """
        memory = (packed, self._frame, self._seen_at, self._cells)
        count = _forget_cells(*memory, self._count, float(oldest), self._beyond)
        points = np.empty((len(packed.ranges), len(Blob._fields)))
        self._count, found, self.nearest_undrawn = _mark(
            *memory, count, float(now), self._to_fixed, *self._filters, self._drawn, points
        )
        if packed.all_round and found:
            self._count = _forget_trails(*memory, self._count, float(now), points[:found])
            _begin_at_gap(points[:found])
        count = _find_blobs(packed, points, found, float(widest)) if found else 0
        blobs = [Blob(*row) for row in points[:count].tolist()]
        if count > _MAX_BLOBS:
            blobs.sort(key=lambda blob: math.hypot(blob.x - packed.x, blob.y - packed.y))
        return blobs[:_MAX_BLOBS]

    def draw(self, blocked: Cells) -> None:
        """Block the remembered cells, and the margin round them."""
        _draw_cells(blocked, self.cells, self._around)
        self._drawn = blocked
