"""Outlines on the table, as a config gives them."""

import math
from typing import Annotated

import msgspec

from bus import Positive, Settings

Point = tuple[float, float]
Polygon = Annotated[tuple[Point, ...], msgspec.Meta(min_length=3, max_length=256)]
Colour = Annotated[str, msgspec.Meta(pattern="^#[0-9a-fA-F]{6}$")]


class Shape(Settings, omit_defaults=True):
    """A rectangle, a circle or a polygon that stands on the table."""

    rect: tuple[float, float, float, float] | None = None
    """Two opposite corners: x, y, x, y."""
    circle: tuple[float, float, Positive] | None = None
    """Centre x, y and radius."""
    polygon: Polygon | None = None
    """Corners as x, y pairs."""
    height: Positive = 0.5
    """Its height. A lidar sees it only if it reaches the beam."""

    def __post_init__(self) -> None:
        if [self.rect, self.circle, self.polygon].count(None) != 2:
            raise ValueError("a shape needs exactly one of rect, circle and polygon")

    def corners(self, sides: int = 24) -> tuple[Point, ...]:
        """Returns the corners, in metres. A circle becomes an enclosing polygon of `sides`."""
        if self.rect:
            x0, y0, x1, y1 = self.rect
            return (x0, y0), (x1, y0), (x1, y1), (x0, y1)
        if self.circle:
            x, y, radius = self.circle
            reach = radius / math.cos(math.pi / sides)
            angles = (math.tau * side / sides for side in range(sides))
            return tuple((x + reach * math.cos(a), y + reach * math.sin(a)) for a in angles)
        return self.polygon or ()

    def contains(self, x: float, y: float) -> bool:
        """Whether the point (x, y), in metres, is inside."""
        if self.circle:
            return math.dist(self.circle[:2], (x, y)) <= self.circle[2]
        corners, inside = self.corners(), False
        for (ax, ay), (bx, by) in zip(corners, corners[1:] + corners[:1], strict=True):
            if (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
                inside = not inside
        return inside
