"""The collision test for a holonomic robot, which moves in any direction and turns on the way."""

import math

from planner.compiled import kernel
from planner.geometry import Pose
from planner.maps.collision import (
    TURN_TOLERANCE,
    CollisionSpace,
    Footprint,
    piece_hits,
    space_of,
)
from planner.maps.grid import Grid


@kernel
def _slide_hits(
    space: CollisionSpace, x: float, y: float, heading: float, dx: float, dy: float, margin: float
) -> bool:
    """Exact. The outline is turned so that the slide runs along its x axis."""
    distance = math.sqrt(dx * dx + dy * dy)
    way_x, way_y = (dx / distance, dy / distance) if distance > 0 else (1.0, 0.0)
    cos = math.cos(heading) * way_x + math.sin(heading) * way_y
    sin = math.sin(heading) * way_x - math.cos(heading) * way_y
    corners, spare = space.corners, space.starts[-1]
    for i in range(spare):
        corners[spare + i, 0] = corners[i, 0] * cos - corners[i, 1] * sin
        corners[spare + i, 1] = corners[i, 0] * sin + corners[i, 1] * cos
    cos, sin = space.scale * way_x, space.scale * way_y
    for piece in range(len(space.starts) - 1):
        first, end = spare + space.starts[piece], spare + space.starts[piece + 1]
        if piece_hits(space, first, end, x, y, cos, sin, distance / space.scale, margin):
            return True
    return False


@kernel
def glide_hits(
    space: CollisionSpace,
    x: float,
    y: float,
    heading: float,
    dx: float,
    dy: float,
    turn: float,
    margin: float,
    tolerance: float,
) -> bool:
    """For an even change of x, y and heading.

    With a turn, it may also be True where the robot passes within `tolerance` of the margin.
    """
    if abs(turn) < 1e-12:
        return _slide_hits(space, x, y, heading, dx, dy, margin)
    # Most glides have room for the whole circle that the robot sweeps.
    corners, spare = space.corners, space.starts[-1]
    corners[spare, 0], corners[spare, 1] = 0.0, 0.0
    corners[spare + 1, 0], corners[spare + 1, 1] = dx, dy
    if not piece_hits(space, spare, spare + 2, x, y, 1.0, 0.0, 0.0, space.radius + margin):
        return False
    for share in (0.5, 0.25, 0.75):
        if _slide_hits(
            space, x + share * dx, y + share * dy, heading + share * turn, 0.0, 0.0, margin
        ):
            return True
    done, step = 0.0, 0.3 / abs(turn)
    while done < 1:
        step = min(step, 1 - done + 1e-12)
        # No point of the robot gets farther than this from where a slide would take it.
        stray = space.radius * abs(turn) * step / 2
        at_x, at_y, middle = x + done * dx, y + done * dy, heading + (done + step / 2) * turn
        if not _slide_hits(space, at_x, at_y, middle, step * dx, step * dy, margin + stray):
            done += step
            step *= 1.5
        elif stray > tolerance / 2:
            step /= 3
        else:
            return True
    return False


def glide_is_free(
    grid: Grid,
    footprint: Footprint,
    pose: Pose,
    change: tuple[float, float, float],
    margin: float = 0.0,
) -> bool:
    """Whether x, y and heading can change evenly by `change`, in metres and radians."""
    if not math.isfinite(sum(change)):
        return False
    space, (dx, dy, turn) = space_of(grid, footprint), change
    place = (*grid.in_cells(pose.x, pose.y), float(pose.heading))
    move = (dx * space.scale, dy * space.scale, float(turn))
    return not glide_hits(space, *place, *move, margin * space.scale, TURN_TOLERANCE)
