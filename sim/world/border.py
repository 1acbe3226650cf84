"""What stands round every table: its walls and its beacons."""

from configs.sections import Shape, Table
from sim.world.solids import Solid

WALL_THICKNESS = 0.022
BEACON_HEIGHT = 0.51


def walls(table: Table) -> list[Solid]:
    """The four walls, just outside the table's area."""
    (width, depth), t = table.size, WALL_THICKNESS
    rects = [(-t, -t, width + t, 0), (-t, depth, width + t, depth + t)]
    rects += [(-t, 0, 0, depth), (width, 0, width + t, depth)]
    shapes = (Shape(rect=rect, height=table.wall_height) for rect in rects)
    return [Solid.from_shape("wall", "#f1f0ea", shape) for shape in shapes]


def beacons(table: Table) -> list[Solid]:
    """Both teams' beacons."""
    half = table.beacon_side / 2
    rects = ((x - half, y - half, x + half, y + half) for x, y in table.all_beacons())
    shapes = (Shape(rect=rect, height=BEACON_HEIGHT) for rect in rects)
    return [Solid.from_shape("beacon", "#26282c", shape) for shape in shapes]
