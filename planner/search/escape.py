"""The way out for a robot that the map already shows as overlapping something."""

import math
from collections.abc import Callable

import numpy as np

from planner.geometry import Pose
from planner.maps.collision import Footprint, collides, drive_is_free, turn_is_free
from planner.maps.grid import Grid
from planner.maps.raster import Cells, paint

_TURNS = [math.radians(way * degrees) for degrees in (0, 5, 15, 30, 60, 90) for way in (1, -1)][1:]
_STEP = 0.02
_SLIDE = 0.01
_ROOM = 0.02
"""The way ends this far from obstacles if it can, so that the next map still leaves it free."""


def escape(
    grid: Grid,
    solid: Grid,
    footprint: Footprint,
    start: Pose,
    is_acceptable: Callable[[Pose], bool],
    sideways: bool = False,
) -> list[Pose] | None:
    """A turn, perhaps, and a straight drive from `start` to a pose that `is_acceptable`, or None.

    `solid` is the part of `grid` that is known to be there, without margins and guesses. The way
    leads away from what the robot overlaps, and enters no solid cell that is not under it already.
    Of such ways it is the one that sweeps the least of the rest. A robot that can move
    `sideways` may also slide out.
    """
    longest = 2 * footprint.radius + 0.1
    blocked, firm = (_window(whole, start, longest + footprint.radius) for whole in (grid, solid))
    under = swept_cells(blocked, footprint, start, 0.0)
    touched = under & firm.blocked
    overlap = touched if touched.any() else under & blocked.blocked
    # A corner that turns out of a wall first slides a little along it.
    beside = [np.roll(touched, way, axis) for way in (-1, 0, 1) for axis in (0, 1)]
    excused = np.any(beside, axis=0) & swept_cells(blocked, footprint, start, 0.0, _SLIDE)
    firm = firm.with_cells(firm.blocked & ~excused)
    towards = np.argwhere(overlap if overlap.any() else under).mean(axis=0)
    towards -= np.argwhere(under).mean(axis=0)

    ways: list[tuple[float, list[Pose]]] = []
    # A slide is a straight drive of the same outline with its x axis turned.
    slides = [(0.0, side * math.pi / 4) for side in (1, 2, 3) if sideways]
    for angle, side in [(angle, 0.0) for angle in _TURNS] + slides:
        if not turn_is_free(firm, footprint, start, angle):
            continue
        turned = start.moved(0.0, turn=angle) if angle else start
        outline, aimed = (
            (footprint.turned(side), start.moved(0.0, turn=side)) if side else (footprint, turned)
        )
        ahead = towards @ (math.sin(aimed.heading), math.cos(aimed.heading))
        for way in (-1, 1):
            if way * ahead > 1:
                continue
            distance = _way_out(blocked, firm, outline, aimed, side, way * longest, is_acceptable)
            if not distance:
                continue
            swept = swept_cells(blocked, outline, aimed, distance)
            entered = np.count_nonzero(swept & blocked.blocked & ~under) * grid.resolution
            cost = abs(distance) + 2 * abs(angle) * footprint.radius + entered
            end = Pose(*aimed.moved(distance)[:2], turned.heading)
            ways.append((cost, [start, turned, end] if angle else [start, end]))
    return min(ways)[1] if ways else None


def _way_out(
    grid: Grid,
    firm: Grid,
    footprint: Footprint,
    pose: Pose,
    side: float,
    longest: float,
    is_acceptable: Callable[[Pose], bool],
) -> float:
    """The signed length of the drive to a free pose, or 0. The robot faces `side` to its right."""
    out = 0.0
    for step in range(1, int(abs(longest) / _STEP) + 1):
        distance = math.copysign(step * _STEP, longest)
        if not drive_is_free(firm, footprint, pose, distance):
            break
        end = pose.moved(distance)
        if is_acceptable(end._replace(heading=end.heading - side)):
            if not collides(grid, footprint, end, _ROOM):
                return distance
            out = out or distance
    return out


def _window(grid: Grid, middle: Pose, reach: float) -> Grid:
    """A square of the map in which all that is off the map is blocked cells."""
    column, row = grid.cell_at(middle.x, middle.y)
    steps = np.arange(-(half := int(reach / grid.resolution) + 3), half + 1)
    framed = np.pad(grid.blocked, 1, constant_values=True)
    cells = framed.take(row + 1 + steps, 0, mode="clip").take(column + 1 + steps, 1, mode="clip")
    x, y = grid.centre_of(column - half, row - half)
    return Grid(cells, grid.resolution, (x - grid.resolution / 2, y - grid.resolution / 2))


def swept_cells(
    grid: Grid, footprint: Footprint, pose: Pose, distance: float, margin: float = 0.0
) -> Cells:
    """The cells that the robot covers on a straight drive."""
    cells, shape, scale = np.zeros_like(grid.blocked), footprint.shape, 1 / grid.resolution
    place = (*grid.in_cells(pose.x, pose.y), float(pose.heading))
    paint(cells, shape.corners, shape.starts, *place, scale, distance, margin * scale)
    return cells
