"""The transporter, which carries the balls round the arena."""

import math
from collections import defaultdict

import numpy as np

from games.sick2018 import rules
from sim import Mover, Piece, Solid, World

_BALL_PITCH = 0.13
_SLOTS = sorted(
    ((x * _BALL_PITCH, y * _BALL_PITCH) for x in (-1, 0, 1) for y in (-1, 0, 1)),
    key=lambda slot: math.hypot(*slot),
)
_SIDE_ROOM = 0.03
_CRAWL = 0.25  # of its speed, over the last of the gap
_WAVELENGTHS = (4.3, 11.0, 150.0)  # none divides a usual lap; the longest outlasts a match


class SmoothError:
    """An error of at most `bound` that changes slowly along the path, and differs on each lap."""

    def __init__(self, bound: float, random: np.random.Generator) -> None:
        self._size = bound / len(_WAVELENGTHS)
        self._waves = [(math.tau / length, random.uniform(0, math.tau)) for length in _WAVELENGTHS]

    def at(self, place: float) -> float:
        return self._size * sum(math.sin(rate * place + phase) for rate, phase in self._waves)

    def slope(self, place: float) -> float:
        """Its change in a metre."""
        waves = self._waves
        return self._size * sum(rate * math.cos(rate * place + phase) for rate, phase in waves)


_NO_ERROR = SmoothError(0.0, np.random.default_rng(0))


class Transporter(Mover):
    """`path_error` is in metres to its left, and `speed_error` is a share of its speed."""

    pushes = False

    def __init__(
        self,
        world: World,
        circuit: rules.Circuit,
        place: float,
        refill: int,
        path_error: SmoothError = _NO_ERROR,
        speed_error: SmoothError = _NO_ERROR,
    ) -> None:
        self.world, self.circuit, self.place = world, circuit, place
        self._path_error, self._speed_error = path_error, speed_error
        x, y, heading = self._pose_at(place)
        super().__init__("transporter", rules.TRANSPORTER_COLOUR, x, y, heading=heading)
        self.radius = self.reach = rules.TRANSPORTER_RADIUS
        self.height = rules.TRANSPORTER_HEIGHT
        self.balls: list[Piece] = []
        self.held_up: defaultdict[Solid, float] = defaultdict(float)
        """For how many seconds each thing has slowed or stopped it."""
        self._refill = refill
        self._top_up()

    def unload(self, room: int) -> int:
        """Gives up as many balls as there is room for."""
        taken = min(room, len(self.balls))
        for _ in range(taken):
            self.world.pieces.remove(self.balls.pop())
        self.world.changed()
        return taken

    def serves(self, robot: Solid) -> bool:
        """Whether that robot's hand reaches the balls."""
        reached = rules.in_front(robot.pose, robot.reach, self.pose)
        return reached and rules.faces(robot.pose, (self.x, self.y))

    def step(self, dt: float) -> None:
        share, cause = 1.0, None
        placed = (solid for solid in self.world.fixtures if solid.kind == "placed")
        for other in (*self.world.movers, *placed):
            if other is not self and (allowed := self._share_behind(other)) < share:
                share, cause = allowed, other
        if cause:
            self.held_up[cause] += dt
        speed = share * rules.TRANSPORTER_SPEED * (1 + self._speed_error.at(self.place))
        self.vx, self.vy = speed * math.cos(self.heading), speed * math.sin(self.heading)
        if speed:
            station = self.circuit.next_station(self.place)
            x, y, heading = self._pose_at(self.place + speed * dt)
            heading = self.heading + math.remainder(heading - self.heading, math.tau)
            self.place += speed * dt * self.world.move(self, (x, y, heading))
            if self.place >= station:
                self._top_up()
            self._carry()

    def _pose_at(self, place: float) -> rules.PoseTuple:
        (x, y, heading), left = self.circuit.pose(place), self._path_error.at(place)
        turn = math.atan(self._path_error.slope(place))
        return x - left * math.sin(heading), y + left * math.cos(heading), heading + turn

    def _share_behind(self, other: Solid) -> float:
        gap = self.distance(other) - self.radius - other.reach
        if gap >= 2 * rules.STOPPING_GAP:
            return 1.0
        ahead, left = self.locate(other)
        if ahead <= 0 or abs(left) >= self.radius + other.reach + _SIDE_ROOM:
            return 1.0
        return max(gap / rules.STOPPING_GAP - 1, _CRAWL) if gap > rules.STOPPING_GAP else 0.0

    def _top_up(self) -> None:
        while len(self.balls) < self._refill:
            ball = Piece("ball", rules.BALL_COLOUR, 0, 0, radius=rules.BALL_RADIUS, z=self.height)
            ball.height, ball.carried, ball.exposed = 2 * rules.BALL_RADIUS, True, True
            self.balls.append(self.world.add(ball, loose=False))
        self._carry()

    def _carry(self) -> None:
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        for ball, (x, y) in zip(self.balls, _SLOTS, strict=False):
            ball.x, ball.y = self.x + cos * x - sin * y, self.y + sin * x + cos * y
