"""The table and all that is on it: what blocks, what is pushed and what a beam meets."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np

from configs.colours import zone_colour
from configs.sections import Shape, Table
from sim.topics import Figure, Scenery
from sim.world.border import beacons, walls
from sim.world.geometry import Floats, Pose, between, placed
from sim.world.mechanism import SimulatedMechanism
from sim.world.solids import STEP, Contact, Mover, Piece, Solid, Touch

MAST_FOOT = 0.35
_GLANCING = 0.3  # a mover skids along what it meets at less than about this angle
_SQUEEZE = 0.002  # how far a jammed piece gives
_LONGEST_CHAIN = 6

R = TypeVar("R")
Section = tuple[Floats, Floats]
_NOTHING: Section = (np.empty((0, 4)), np.empty((0, 3)))


class World:
    """The simulated table and all on it, in metres. Call `changed` after you edit it by hand.

    `obstacles` maps shapes to colours. They join those of the table, or give them a colour.
    """

    def __init__(
        self, table: Table, floor: str = "#d9d6cf", obstacles: Mapping[Shape, str] | None = None
    ) -> None:
        self.table = table
        self.floor = floor
        self.paint: list[Solid] = []
        shapes = {**dict.fromkeys(table.obstacles, "#8a8f98"), **(obstacles or {})}
        self.fixtures = [*walls(table), *beacons(table)]
        self.fixtures += [Solid.from_shape("obstacle", shapes[shape], shape) for shape in shapes]
        self.bystanders: list[Solid] = []
        self.pieces: list[Piece] = []
        self.loose: list[Piece] = []
        """The pieces that can be pushed: of a stack, the lowest."""
        self.robot: Mover | None = None
        self.actors: list[Mover] = []
        """The opponents, and whatever else moves by itself."""
        self.on_contact: Callable[[Mover, Contact], object] = lambda mover, contact: None
        self.teams: tuple[str, ...] = ()
        """Their names, the first team's first."""
        self.version = 0
        self._zones: dict[tuple[str, bool], Solid] = {}
        self._gripped: dict[Piece, tuple[Mover, SimulatedMechanism, float]] = {}
        self._sections: dict[float, Section] = {}
        self._shoved_by_other: dict[Piece, float] = {}
        self._usual_order: list[Mover] | None = None

    @property
    def movers(self) -> list[Mover]:
        """Our robot and the `actors`."""
        return self._usual_order or ([self.robot, *self.actors] if self.robot else self.actors)

    def seen_by(self, robot: Mover, action: Callable[..., R], *arguments: Any) -> R:
        """Calls `action` with either of two whole robots as `robot`, and the other as an actor."""
        usual = self.robot
        if usual is None or robot is usual:
            return action(*arguments)
        self._change_sides(usual, robot)
        try:
            return action(*arguments)
        finally:
            self._change_sides(robot, usual)

    def _change_sides(self, old: Mover, new: Mover) -> None:
        self._usual_order = None if self._usual_order else self.movers
        self.robot, self.actors[self.actors.index(new)] = new, old
        old.kind, new.kind = new.kind, old.kind
        old.name, new.name = new.name, old.name
        old.colour, new.colour = new.colour, old.colour
        others = self._shoved_by_other
        for piece, distance in others.items():
            piece.shoved, others[piece] = distance, piece.shoved

    def changed(self) -> None:
        """Tells the world that you have changed one of its lists, or moved a piece, by hand."""
        self.version += 1
        self._sections.clear()
        for mover in self.movers:
            mover.slack = 0.0

    def add_paint(self, shape: Shape, colour: str) -> None:
        """Paints a shape on the floor. `colour` is `#rrggbb`."""
        patch = Solid.from_shape("paint", colour, shape)
        patch.height = 0.0
        self.paint.append(patch)

    def team_of(self, mirrored: bool) -> str:
        """Returns the name of the first team, or of the second if `mirrored`."""
        return self.teams[mirrored] if mirrored < len(self.teams) else ("first", "second")[mirrored]

    def zone(self, name: str, team: str) -> Solid:
        """One of the config's zones, where it is for that team."""
        key = _, mirrored = name, team != self.team_of(False)
        if key not in self._zones:
            zone, width = self.table.zones[name], self.table.size[0]
            colour = zone_colour(zone, width, self.teams, mirrored)
            area = self._zones[key] = Solid.from_shape("paint", colour, zone.shape)
            area.height, area.name = 0.0, name
            if mirrored:
                area.x = width - area.x
                area.reshape((-x, y) for x, y in reversed(area.points))
        return self._zones[key]

    def paint_zones(self) -> None:
        """Each of the config's zones, for each team."""
        self.paint += [self.zone(name, team) for name in self.table.zones for team in self.teams]

    def step(self, dt: float) -> None:
        """Runs once a step, after the robots have moved: the pieces follow."""
        for piece, (mover, mechanism, above) in self._gripped.items():
            assert mechanism.settings.grips
            ahead, left, z = mechanism.place(mechanism.settings.grips)[0].tolist()
            (piece.x, piece.y), piece.z = mover.ahead(ahead, left), max(z + above, 0.0)

    def grip(self, piece: Piece, mover: Mover, mechanism: SimulatedMechanism) -> list[Piece]:
        """Has a mechanism carry the piece. Gives all that it took, from the bottom up."""
        assert mechanism.settings.grips
        z, stack = float(mechanism.place(mechanism.settings.grips)[0, 2]), self.take(piece)
        self._gripped |= {each: (mover, mechanism, each.z - z) for each in stack}
        return stack

    def release(self, stack: Sequence[Piece]) -> None:
        """Lets go of what `grip` gave."""
        for piece in stack:
            del self._gripped[piece]
        self.put(stack, stack[0].x, stack[0].y, stack[0].z)

    def touches(self, piece: Piece) -> list[Touch]:
        """Each point at which a rigid piece touches something. Other pieces have none."""
        return []

    def supports(self, piece: Piece) -> list[Solid]:
        """What a rigid piece lies on, but for the floor: pieces, fixtures and robots."""
        below = (touch.other for touch in self.touches(piece) if touch.lift > 0.5)
        return list(dict.fromkeys(filter(None, below)))

    def is_held(self, piece: Piece) -> bool:
        """Whether a robot grips or carries it, or a piece that it lies on."""
        chain: list[Solid] = [piece]
        for solid in chain:  # grows downward
            if isinstance(solid, Mover) or (isinstance(solid, Piece) and solid.carried):
                return True
            if isinstance(solid, Piece) and solid.z > STEP / 3:
                chain += [below for below in self.supports(solid) if below not in chain]
        return False

    def add(self, piece: Piece, *, loose: bool = True) -> Piece:
        """Puts a piece on the table and returns it. Only a `loose` piece can be pushed."""
        self.pieces.append(piece)
        if loose:
            self.loose.append(piece)
        self.changed()
        return piece

    def take(self, piece: Piece) -> list[Piece]:
        """Lifts a piece and its riders off the table. Whoever takes them moves them from now on."""
        stack = [piece, *piece.riders]
        self.loose = [other for other in self.loose if other is not piece]
        for other in self.loose:
            if piece in other.riders:
                level = other.riders.index(piece)
                other.riders, stack = other.riders[:level], list(other.riders[level:])
        for taken in stack:
            taken.riders, taken.carried = (), True
        self.changed()
        return stack

    def put(
        self, stack: Sequence[Piece], x: float, y: float, z: float, safe_drop: float = 0.015
    ) -> None:
        """Lets go of a stack, underside at `z`. It topples if it falls over `safe_drop` metres."""
        surface, support = self._surface(x, y, z)
        level = surface
        for piece in stack:
            piece.x, piece.y, piece.z, piece.riders, piece.carried = x, y, level, (), False
            level += piece.height
        if z - surface > safe_drop:
            self.scatter(stack, x, y)
        elif support:
            support.riders += tuple(stack)
        else:
            stack[0].riders = tuple(stack[1:])
            self.loose.append(stack[0])
            self.shove(stack[0], 0.0, 0.0, None)
        self.changed()

    def scatter(self, stack: Sequence[Piece], x: float, y: float) -> None:
        """The pieces fall round a point, and no longer lie flat."""
        width, depth = self.table.size
        for index, piece in enumerate(stack):
            spread, angle = 1.3 * piece.reach * math.sqrt(index), 2.4 * index
            piece.x = min(max(x + spread * math.cos(angle), piece.reach), width - piece.reach)
            piece.y = min(max(y + spread * math.sin(angle), piece.reach), depth - piece.reach)
            piece.z = self._ground(piece.x, piece.y, piece.z)
            piece.flat, piece.carried, piece.riders = False, False, ()
            self.loose.append(piece)
            self.shove(piece, 0.0, 0.0, None)
        self.changed()

    def move(self, mover: Mover, goal: Pose) -> float:
        """Moves `mover` toward a nearby pose until blocked. Returns the share done, 0 to 1."""
        start = mover.pose
        contact = self._try(mover, start, goal)
        if contact is None:
            return 1.0
        self.on_contact(mover, contact)
        depth = 1e-5 - contact.gap
        if depth < _GLANCING * _travel(mover, start, goal) and not isinstance(contact.other, Piece):
            skid = (goal[0] - contact.normal_x * depth, goal[1] - contact.normal_y * depth, goal[2])
            if self._try(mover, start, skid) is None:
                return 1.0
        share = 0.0
        for stride in (1 / 2, 1 / 4, 1 / 8, 1 / 16):
            if self._try(mover, mover.pose, between(start, goal, share + stride)) is None:
                share += stride
        return share

    def move_passively(self, mover: Mover, goal: Pose) -> None:
        """Like `move`, for a robot that is being pushed: it is not blamed for what it hits."""
        listener, shoved = self.on_contact, [(piece, piece.shoved) for piece in self.pieces]
        self.on_contact = lambda mover, contact: None
        self.move(mover, goal)
        self.on_contact = listener
        for piece, distance in shoved:
            piece.shoved = distance

    def shove(self, piece: Piece, dx: float, dy: float, by: Mover | None, depth: int = 0) -> None:
        """Pushes a loose piece by (dx, dy) metres. It pushes others, and may fall off an edge."""
        x, y = piece.x, piece.y
        pusher = by and (by.part_of or by)
        piece.shift(dx, dy)
        for other in list(self.loose):
            if other is not piece and piece.gap(other, 0.0) < -1e-6 and piece.level_with(other):
                if depth < _LONGEST_CHAIN:
                    _, gap, nx, ny, _, _ = piece.contact(other)
                    self.shove(other, -gap * nx, -gap * ny, by, depth + 1)
                _back_off(piece, other)
        for solid in (*self.movers, *self.fixtures):
            if solid is not pusher and piece.gap(solid, 0.0) < 0 and piece.level_with(solid):
                _back_off(piece, solid)
        if pusher and pusher is self.robot:
            for moved in (piece, *piece.riders):
                moved.shoved += math.hypot(piece.x - x, piece.y - y)
                self._shoved_by_other.setdefault(moved, 0.0)
        if piece.z and piece.z > self._ground(piece.x, piece.y, piece.z) + STEP:
            self.scatter(self.take(piece), piece.x, piece.y)
        self.changed()

    def section(self, height: float, sight: float = math.inf) -> Section:
        """The segments and circles that a level beam from our robot can meet within `sight`."""
        still = self._sections.get(height)
        if still is None:
            seen = (piece for piece in self.pieces if not piece.carried)
            still = self._sections[height] = _cut((*self.fixtures, *self.bystanders, *seen), height)
        robot = self.robot
        near = [a for a in self.actors if not robot or robot.distance(a) - a.reach < sight]
        return _cut(near, height, still) if near else still

    def scenery(self) -> Scenery:
        fixtures = tuple(solid.figure() for solid in self.fixtures if solid.kind != "placed")
        paint = tuple(patch.figure() for patch in self.paint)
        return Scenery(self.table.size, self.floor, paint, fixtures)

    def figures(self) -> list[Figure]:
        """Placed obstacles, and the pieces that nobody carries. A stack's top shows its count."""
        bases = (base for base in self.loose if base.riders and base.counted)
        counts = {base.riders[-1]: len(base.riders) + 1 for base in bases}
        figures = [solid.figure() for solid in self.fixtures if solid.kind == "placed"]
        for piece in self.pieces:
            if piece in counts:
                label = f"{piece.label}{counts[piece]}"
                figures.append(msgspec.structs.replace(piece.figure(), label=label))
            elif not piece.carried:
                figures.append(piece.figure())
        return figures

    def _try(self, mover: Mover, start: Pose, goal: Pose) -> Contact | None:
        """Goes to the goal, pushing pieces aside; or stays, and says what is in the way."""
        mover.x, mover.y, mover.heading = goal
        mover.slack -= _travel(mover, start, goal)
        contact = self._obstruction(mover, start)
        if contact:
            mover.x, mover.y, mover.heading = start
            mover.slack = 0.0
        return contact

    def _obstruction(self, mover: Mover, start: Pose) -> Contact | None:
        for other in self.movers:
            apart = other is mover or other is mover.part_of or mover.gap(other, 0.0) >= 0
            if not apart and (contact := _deepening(mover, start, other, 0.0)):
                return contact
        if mover.slack > 0:
            return None
        slack = math.inf
        for solid in self.fixtures:
            gap = mover.gap(solid)
            if gap < slack and mover.level_with(solid):
                slack = max(gap, 0.0)
                if gap < 0 and (contact := _deepening(mover, start, solid, 0.0)):
                    return contact
        for piece in self._may_block(mover):
            gap = mover.gap(piece)
            if gap < slack and mover.level_with(piece):
                slack = max(gap, 0.0)
                if gap < 0 and (contact := self._push(mover, start, piece)):
                    return contact
        mover.slack = slack
        return None

    def _may_block(self, mover: Mover) -> list[Piece]:
        """The pieces that `move` has to push aside, or stop at."""
        return list(self.loose)

    def _push(self, mover: Mover, start: Pose, piece: Piece) -> Contact | None:
        for _ in range(3 * mover.pushes):  # a piece that is squeezed at an angle works its way out
            _, gap, nx, ny, _, _ = mover.contact(piece)
            if gap > -1e-6 or piece not in self.loose:
                return None
            self.shove(piece, -gap * nx, -gap * ny, mover)
        return _deepening(mover, start, piece, _SQUEEZE * mover.pushes)

    def _ground(self, x: float, y: float, below: float) -> float:
        low = (solid for solid in self.fixtures if solid.top <= below + STEP)
        return max((solid.top for solid in low if solid.covers(x, y)), default=0.0)

    def _surface(self, x: float, y: float, below: float) -> tuple[float, Piece | None]:
        for piece in self.loose:
            if piece.flat and piece.top <= below + STEP and (piece, *piece.riders)[-1].covers(x, y):
                return piece.top, piece
        return self._ground(x, y, below), None


def _travel(mover: Mover, start: Pose, goal: Pose) -> float:
    """The most that any point of its outline moves."""
    turn = abs(goal[2] - start[2])
    return math.hypot(goal[0] - start[0], goal[1] - start[1]) + turn * mover.swing


def _back_off(piece: Piece, solid: Solid) -> None:
    _, gap, nx, ny, _, _ = piece.contact(solid)
    if gap < 0:
        piece.shift(gap * nx, gap * ny)


def _deepening(mover: Mover, start: Pose, solid: Solid, give: float) -> Contact | None:
    """The contact, unless the mover is on its way out of something that was put on top of it."""
    contact, goal, distance = mover.contact(solid), mover.pose, mover.distance(solid)
    if contact.gap >= -give:
        return None
    mover.x, mover.y, mover.heading = start
    before = mover.contact(solid)
    leaving = before.gap < -2 * _SQUEEZE and distance > mover.distance(solid)
    mover.x, mover.y, mover.heading = goal
    if isinstance(solid, Mover) and solid.points and before.gap > 0:
        contact = before._replace(gap=contact.gap)  # overlapping corners give a sideways normal
    return None if leaving or contact.gap >= before.gap - 1e-12 else contact


def _cut(solids: Iterable[Solid], height: float, onto: Section = _NOTHING) -> Section:
    segments, circles = onto
    edges, discs = [], []
    for solid in solids:
        if solid.z <= height and (height <= solid.z + solid.height or height <= solid.mast_top):
            if solid.mast_radius and height > MAST_FOOT:
                discs.append((solid.x, solid.y, solid.mast_radius))
            elif solid.points:
                corners = placed(solid.outline, *solid.pose).tolist()
                edges += [corners[i - 1] + corner for i, corner in enumerate(corners)]
            else:
                discs.append((solid.x, solid.y, solid.radius))
    return (
        np.concatenate((segments, edges)) if edges else segments,
        np.concatenate((circles, discs)) if discs else circles,
    )
