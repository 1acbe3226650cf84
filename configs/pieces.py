"""`[table.pieces]`: the playing pieces, and where each one starts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, NamedTuple

import msgspec

from bus import SettingError, Settings
from configs.shapes import Colour, Point, Shape

MOST_PIECES = 200
_TOUCHING = 0.0005  # pieces may stand flush against each other, and against a wall

Size = Annotated[float, msgspec.Meta(ge=0.005, le=2)]
Place = Annotated[tuple[float, ...], msgspec.Meta(min_length=2, max_length=3)]


class PieceKind(Settings):
    """One `[table.pieces.NAME]`: pieces that are all alike. In simulation they are rigid bodies."""

    at: tuple[Place, ...]
    """Each piece's `[x, y]` or `[x, y, heading_deg]`. A place given twice makes a stack."""
    box: tuple[Size, Size, Size] | None = None
    """Makes it a box: its length (along its heading), width and height."""
    cylinder: tuple[Size, Size] | None = None
    """Makes it a cylinder: its radius and height."""
    ball: Size | None = None
    """Makes it a ball of this radius."""
    mass: Annotated[float, msgspec.Meta(ge=0.001, le=50)] = 0.1
    """The mass of one piece, in kg."""
    friction: Annotated[float, msgspec.Meta(ge=0.01, le=2)] = 0.5
    """The coefficient of friction against the floor, the robot and other pieces."""
    mirror: bool = False
    """Also puts a piece at the mirror image of each place. A place on the middle line gets one."""
    owned: bool = False
    """The pieces belong to the first team, and their mirror images to the second. Each scores only
    for its owner.
    """
    colour: Colour | None = None
    """As `#rrggbb`. Unset: their team's colour, or else brown."""

    def __post_init__(self) -> None:
        if [self.box, self.cylinder, self.ball].count(None) != 2:
            raise ValueError("a piece needs exactly one of box, cylinder and ball")
        if len(self.at) > MOST_PIECES:
            raise SettingError(f"a table takes at most {MOST_PIECES} pieces", "at")

    @property
    def radius(self) -> float:
        """The radius of a cylinder or a ball, in metres; 0 for a box."""
        return self.cylinder[0] if self.cylinder else self.ball or 0.0

    @property
    def height(self) -> float:
        """The height of one piece as it stands at the start, in metres."""
        return (self.box or self.cylinder or (2 * self.radius,))[-1]

    def footprint(self, x: float, y: float, heading: float = 0.0) -> Shape:
        """Returns the outline of a piece that stands at (x, y) metres and `heading` radians."""
        if not self.box:
            return Shape(circle=(x, y, self.radius), height=self.height)
        cos, sin, (length, width, _) = math.cos(heading), math.sin(heading), self.box
        signs = ((-1, -1), (1, -1), (1, 1), (-1, 1))
        corners = ((ahead * length / 2, left * width / 2) for ahead, left in signs)
        turned = tuple((x + cos * a - sin * b, y + sin * a + cos * b) for a, b in corners)
        return Shape(polygon=turned, height=self.height)


class PieceStart(NamedTuple):
    """Where one piece starts."""

    kind: str
    x: float
    y: float
    heading: float
    z: float  # of its underside
    mirrored: bool  # it is the copy on the other half
    entry: int  # its index in `at`


def lay_out(
    kinds: Mapping[str, PieceKind], size: Point, obstacles: Sequence[Shape]
) -> list[PieceStart]:
    """Every piece, each stack from the bottom up. Raises SettingError for one that cannot stand."""
    starts: list[PieceStart] = []
    shapes: list[Shape] = []
    for start in _places(kinds, size[0]):
        key = ("pieces", start.kind, "at", str(start.entry))
        if len(starts) == MOST_PIECES:
            raise SettingError(f"a table takes at most {MOST_PIECES} pieces, copies included", *key)
        shape = kinds[start.kind].footprint(start.x, start.y, start.heading)
        for side, direction in zip(size, ((1.0, 0.0), (0.0, 1.0)), strict=True):
            low, high = _extent(shape, direction)
            if low < -_TOUCHING or high > side + _TOUCHING:
                raise SettingError(f"{_words(start)} is not on a table of {list(size)}", *key)
        floor = _platform(start, shape, obstacles, key)
        reach = _reach(kinds[start.kind])
        for other, below in zip(starts, shapes, strict=True):
            distance = math.hypot(other.x - start.x, other.y - start.y)
            if distance < 1e-6:
                floor = max(floor, other.z + below.height)
            elif distance < reach + _reach(kinds[other.kind]) and _overlap(shape, below):
                cause = f"{_words(start)} overlaps {_words(other)}; to stack, repeat the place"
                raise SettingError(cause, *key)
        starts.append(start._replace(z=floor))
        shapes.append(shape)
    return starts


def _places(kinds: Mapping[str, PieceKind], width: float) -> Iterator[PieceStart]:
    for mirrored in (False, True):
        for name, kind in kinds.items():
            for entry, (x, y, *turn) in enumerate(kind.at):
                heading = math.radians(turn[0] if turn else 0.0)
                if not mirrored:
                    yield PieceStart(name, x, y, heading, 0.0, False, entry)
                elif kind.mirror and abs(width - 2 * x) > 1e-6:
                    heading = math.remainder(math.pi - heading, math.tau)
                    yield PieceStart(name, width - x, y, heading, 0.0, True, entry)


def _platform(
    start: PieceStart, shape: Shape, obstacles: Sequence[Shape], key: tuple[str, ...]
) -> float:
    """The height of the obstacle that a piece stands on, with its centre over it; or 0."""
    touched = [obstacle for obstacle in obstacles if _overlap(shape, obstacle)]
    if not touched:
        return 0.0
    highest = max(touched, key=lambda obstacle: obstacle.height)
    if not highest.contains(start.x, start.y):
        place = f"table.obstacles.{obstacles.index(highest)}"
        raise SettingError(f"{_words(start)} overlaps {place}", *key)
    return highest.height


def _words(start: PieceStart) -> str:
    return f"the {'mirrored ' * start.mirrored}{start.kind} at ({start.x:g}, {start.y:g})"


def _reach(kind: PieceKind) -> float:
    return math.hypot(*kind.box[:2]) / 2 if kind.box else kind.radius


def _extent(shape: Shape, direction: Point) -> Point:
    dx, dy = direction
    if shape.circle:
        x, y, radius = shape.circle
        return x * dx + y * dy - radius, x * dx + y * dy + radius
    along = [x * dx + y * dy for x, y in shape.corners()]
    return min(along), max(along)


def _overlap(piece: Shape, other: Shape) -> bool:
    """Whether they share more than an edge. `piece` is convex, and `other` need not be."""
    if not _inside_all_ways(piece, other, ((1.0, 0.0), (0.0, 1.0))):
        return False
    corners = piece.corners()
    x, y = (sum(values) / len(corners) for values in zip(*corners, strict=True))
    if other.circle:
        ends = ((x, y), *corners)
        ways = [(other.circle[0] - a, other.circle[1] - b) for a, b in ends]
        return _inside_all_ways(piece, other, [*ways, *_normals(corners)])
    outline = other.corners()
    for edge in zip(outline, outline[1:] + outline[:1], strict=True):
        ways = [*_normals(corners), *_normals(edge), *((a - x, b - y) for a, b in edge)]
        if _inside_all_ways(piece, Shape(polygon=edge), ways):
            return True
    return other.contains(x, y)


def _normals(corners: Sequence[Point]) -> list[Point]:
    return [(corners[i - 1][1] - y, x - corners[i - 1][0]) for i, (x, y) in enumerate(corners)]


def _inside_all_ways(first: Shape, second: Shape, ways: Sequence[Point]) -> bool:
    """Whether no move of a hair's breadth along one of these directions would part the two."""
    for dx, dy in ways:
        if length := math.hypot(dx, dy):
            direction = dx / length, dy / length
            (low, high), (start, end) = _extent(first, direction), _extent(second, direction)
            if min(high - start, end - low) <= _TOUCHING:
                return False
    return True
