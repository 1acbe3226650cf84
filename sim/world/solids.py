"""The things that the world is made of: upright cylinders and prisms."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from configs.sections import Shape
from sim.topics import Figure
from sim.world.geometry import Pose, ahead_of, separation
from sim.world.mechanism import SimulatedMechanism

STEP = 0.003
"""Heights that differ by less than this slide over one another."""


class Contact(NamedTuple):
    """The place (x, y) where a solid is nearest to `other`, and the `gap` between them, in metres.

    The normal points toward `other`.
    """

    other: "Solid"
    gap: float
    normal_x: float
    normal_y: float
    x: float
    y: float


class Touch(NamedTuple):
    """A point at which a rigid piece touches `other`, which is None for the floor."""

    other: "Solid | None"
    x: float
    y: float
    z: float
    lift: float  # the upward part of the normal: 1 if it lies on `other`, -1 if under it


class Solid:
    """Anything in the simulated world: a wall, a piece or a robot. In metres and radians.

    Seen from above it is a disc of `radius`, or the polygon `points` in its own frame. Its
    underside is at `z`, and it is `height` tall.
    """

    rim: bytes = b""
    """Grey levels that are spread evenly round a cylinder's side, counter-clockwise."""
    mast_radius = 0.0
    """If it is set, a beam that passes over a robot's body meets only a mast of this radius."""
    mast_top = 0.0
    """If it is set, a beam meets the solid up to this level, though nothing else does."""

    def __init__(
        self,
        kind: str,
        colour: str,
        x: float,
        y: float,
        *,
        heading: float = 0.0,
        radius: float = 0.0,
        points: Iterable[tuple[float, float]] = (),
        z: float = 0.0,
        height: float = 0.0,
        name: str = "",
        label: str = "",
    ) -> None:
        self.kind, self.colour, self.name, self.label = kind, colour, name, label
        self.x, self.y, self.heading = float(x), float(y), float(heading)
        self.z, self.height, self.radius = z, height, radius
        self.vx = self.vy = self.turn_rate = 0.0
        self.reshape(points)

    def reshape(self, points: Iterable[tuple[float, float]]) -> None:
        """Gives it a new outline: `points` are corners in its own frame, in metres."""
        self.points = tuple(points)
        self.outline = np.array(self.points or [(0, 0)], np.float64)
        self.swing = max((math.hypot(*point) for point in self.points), default=0.0)
        self.reach = self.swing + self.radius

    @classmethod
    def from_shape(cls, kind: str, colour: str, shape: Shape) -> Self:
        """Makes a solid from a config's `Shape`. `colour` is `#rrggbb`."""
        if shape.circle:
            x, y, radius = shape.circle
            return cls(kind, colour, x, y, radius=radius, height=shape.height)
        corners = shape.corners()
        x, y = (sum(values) / len(corners) for values in zip(*corners, strict=True))
        points = [(px - x, py - y) for px, py in corners]
        return cls(kind, colour, x, y, points=points, height=shape.height)

    @property
    def pose(self) -> Pose:
        """Its x and y in metres, and its heading in radians."""
        return self.x, self.y, self.heading

    @property
    def top(self) -> float:
        """The height of its top above the floor, in metres."""
        return self.z + self.height

    def ahead(self, forward: float, left: float = 0.0) -> tuple[float, float]:
        """Returns the table's (x, y) of the point that is `forward` and `left` metres from it."""
        return ahead_of(self.pose, forward, left)

    def locate(self, other: "Solid") -> tuple[float, float]:
        """Returns how many metres the other's centre is ahead of it, and to its left."""
        return ahead_of((0.0, 0.0, -self.heading), other.x - self.x, other.y - self.y)

    def distance(self, other: "Solid") -> float:
        """Returns the distance between the two centres, in metres."""
        return math.hypot(other.x - self.x, other.y - self.y)

    def contact(self, other: "Solid") -> Contact:
        """Returns where it is nearest to `other`, from above. An overlap has a negative gap."""
        gap, nx, ny, x, y = separation(
            self.outline, self.x, self.y, self.heading,
            other.outline, other.x, other.y, other.heading,
        )  # fmt: skip
        return Contact(other, gap - self.radius - other.radius, nx, ny, x, y)

    def gap(self, other: "Solid", within: float = 0.05) -> float:
        """Returns the metres between the outlines. Above `within` the figure may be too small."""
        rough = math.hypot(other.x - self.x, other.y - self.y) - self.reach - other.reach
        if rough > within or not (self.points or other.points):
            return rough
        return self.contact(other).gap

    def covers(self, x: float, y: float, margin: float = 0.0) -> bool:
        """Whether the point (x, y) is inside its outline, by at least `margin` metres."""
        gap = separation(self.outline, self.x, self.y, self.heading, _POINT, x, y, 0.0)[0]
        return gap - self.radius <= 1e-9 - margin

    def encloses(self, other: "Solid") -> bool:
        """Whether all of the other's outline is inside this one's, or on it."""
        corners = [other.ahead(*point) for point in other.points] or [(other.x, other.y)]
        dents = (self.ahead(*point) for point in self.points)
        inside = all(self.covers(x, y, other.radius) for x, y in corners)
        return inside and not any(other.covers(x, y, 1e-6) for x, y in dents)

    def level_with(self, other: "Solid") -> bool:
        """Whether the two overlap in height, so that they can hit each other."""
        return other.top > self.z + STEP and self.top > other.z + STEP

    def closing_speed(self, contact: Contact) -> float:
        """Returns how fast, in m/s, its own point at the contact moves toward the other solid."""
        vx = self.vx - self.turn_rate * (contact.y - self.y)
        vy = self.vy + self.turn_rate * (contact.x - self.x)
        return vx * contact.normal_x + vy * contact.normal_y

    def figure(self) -> Figure:
        """Returns it as a `Figure`, for the monitor to draw."""
        heading = math.remainder(self.heading, math.tau)
        shape = (self.radius, self.points, self.z, self.height)
        return Figure(
            self.kind, self.colour, self.x, self.y, heading, *shape, self.label, self.name
        )


_POINT = np.zeros((1, 2))


class Piece(Solid):
    """A playing piece. For a stack, put the upper pieces in the bottom one's `riders`."""

    team = ""
    flat = True
    carried = False
    """Sensors do not see a piece that is inside a robot."""
    exposed = False
    """It is carried in the open, so the camera does see it."""
    riders: tuple["Piece", ...] = ()
    counted = True
    """Set it to False to hide the label that shows how many pieces the stack has."""
    shoved = 0.0
    """How far our robot has pushed it."""

    @property
    def top(self) -> float:
        """The height of the top of its stack above the floor, in metres."""
        return self.riders[-1].top if self.riders else self.z + self.height

    def shift(self, dx: float, dy: float) -> None:
        """Moves it and its riders by (dx, dy) metres, with no test for collisions."""
        for piece in (self, *self.riders):
            piece.x += dx
            piece.y += dy


class Mover(Solid):
    """A solid that moves by itself, through `World.move`."""

    pushes = True
    """Otherwise a loose piece stops it."""
    slack = 0.0
    """How far it can go before it could touch a fixture or a piece."""
    part_of: "Mover | None" = None
    mass = 8.0
    """kg, as rigid pieces feel it."""
    force = 24.0
    """The most newtons with which it pushes rigid pieces."""
    mechanisms: Mapping[str, SimulatedMechanism] = {}
    """Those of its config's `[mechanisms]`."""

    def step(self, dt: float) -> None:
        """Override it to move for `dt` seconds. Each of `World.actors` gets 50 calls a second."""
