"""`[table.zones]`: places on the table that have a name, and perhaps a score."""

import math
from typing import Annotated

import msgspec

from bus import Positive, Settings
from configs.shapes import Colour, Point, Polygon, Shape

Points = Annotated[int, msgspec.Meta(ge=-10_000, le=10_000)]


class Zone(Settings):
    """A part of the floor. It is the first team's, and the second has its mirror image."""

    rect: tuple[float, float, float, float] | None = None
    """Two opposite corners: x, y, x, y."""
    circle: tuple[float, float, Positive] | None = None
    """Centre x, y and radius."""
    polygon: Polygon | None = None
    """Corners as x, y pairs."""
    heading_deg: float = 0.0
    """Turns it counter-clockwise about its centre."""
    points: dict[str, Points] = {}
    """Points for each piece, by kind, that is at least partly inside at the end and is not held."""
    robot_points: Points = 0
    """Points if the robot is wholly inside at the end."""
    robot_partly_points: Points = 0
    """Points if the robot is only partly inside at the end."""
    colour: Colour | None = None
    """As `#rrggbb`. Unset: a tint of its team's colour."""

    def __post_init__(self) -> None:
        if [self.rect, self.circle, self.polygon].count(None) != 2:
            raise ValueError("a zone needs exactly one of rect, circle and polygon")
        corners = self.corners()
        edges = zip(corners, corners[1:] + corners[:1], strict=True)
        if abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in edges)) < 1e-9:
            raise ValueError("the zone encloses no area")

    @property
    def centre(self) -> Point:
        """Its centre (x, y), in metres. For a polygon, that is the mean of the corners."""
        if self.circle:
            return self.circle[:2]
        xs, ys = zip(*Shape(self.rect, None, self.polygon).corners(), strict=True)
        return sum(xs) / len(xs), sum(ys) / len(ys)

    @property
    def shape(self) -> Shape:
        """The zone as a `Shape`, such as `go_to` takes in `avoid`."""
        shape = Shape(self.rect, self.circle, self.polygon)
        if self.circle or not self.heading_deg:
            return shape
        centre, turn = complex(*self.centre), math.radians(self.heading_deg)
        rotation = complex(math.cos(turn), math.sin(turn))
        turned = (centre + (complex(*corner) - centre) * rotation for corner in shape.corners())
        return Shape(polygon=tuple((corner.real, corner.imag) for corner in turned))

    def corners(self, sides: int = 24) -> tuple[Point, ...]:
        """Returns the corners, in metres. A circle becomes an enclosing polygon of `sides`."""
        return self.shape.corners(sides)

    def contains(self, x: float, y: float) -> bool:
        """Whether the point (x, y), in metres, is inside."""
        return self.shape.contains(x, y)
