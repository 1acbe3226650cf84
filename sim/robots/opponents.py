"""Other robots. All but the reckless one stop or turn away rather than drive into anything."""

import math
from collections.abc import Generator

import numpy as np

from sim.robots.body import Body
from sim.settings import SimSettings
from sim.world.geometry import Pose, between
from sim.world.solids import Mover, Piece, Solid
from sim.world.world import World

Script = Generator[None, None, None]
"""A script that runs a little at each step, as in `yield from self.go_to(x, y)`."""

OPPONENT_COLOUR = "#8e5bd0"

_ACCELERATION = 1.0
_BRAKING = 2.5
_TURN_RATE = 3.0
_STEPS_PER_LOOK = 5
_SWERVES = (0.0, 0.35, 0.7, 1.05, 1.4, 1.75, 2.1)
_ROBOT_MARGIN = 0.1
_MARGIN = 0.02
_RECKLESS_SPEED = 1.0
_PUSHING_SPEED = 0.2  # m/s, against our robot's locked wheels
_PUSHING_TIME = (0.3, 0.9)


class Opponent(Mover):
    """A round simulated opponent. Subclass it and override `plan`; as it is, it stays parked."""

    pushes = False

    def __init__(
        self, world: World, settings: SimSettings, random: np.random.Generator, x: float, y: float
    ) -> None:
        radius, height = settings.opponent_radius, settings.opponent_height
        super().__init__("opponent", OPPONENT_COLOUR, x, y, radius=radius, height=height)
        self.name = settings.opponent
        self.mast_radius = settings.opponent_mast / 2
        self.heading = math.atan2(world.table.size[1] / 2 - y, world.table.size[0] / 2 - x)
        self.world, self.random = world, random
        self.top_speed = settings.opponent_speed
        self.speed = 0.0
        self.time = 0.0
        self.load: list[Piece] = []
        """The pieces that it has taken, which ride along on top."""
        self._wanted_speed = 0.0
        self._wanted_heading = self.heading
        self._side = -1.0  # to the right at first
        self._path = Solid("path", "", x, y, radius=radius, points=[(0.02, 0), (0.1, 0)])
        self._running_script = self.plan()

    def plan(self) -> Script:
        """Override it with the opponent's script: a generator that `yield`s once for each step.

        Write `yield from self.go_to(x, y)` and `yield from self.wait(seconds)` in it.
        """
        yield from ()

    def wait(self, seconds: float) -> Script:
        """In `plan`, with `yield from`: stands still for `seconds`."""
        until = self.time + seconds
        self._wanted_speed = 0.0
        while self.time < until:
            yield

    def go_to(
        self, x: float, y: float, *, within: float = 0.03, patience: float = 2.0
    ) -> Generator[None, None, bool]:
        """In `plan`, with `yield from`: drives round obstacles to `within` metres of (x, y).

        Returns True on arrival, or False once it has come no nearer for `patience` seconds.
        """
        nearest, deadline = math.inf, self.time + patience
        while (distance := math.hypot(x - self.x, y - self.y)) > within and self.time < deadline:
            if distance < nearest - 0.02:
                nearest, deadline = distance, self.time + patience
            self._steer(math.atan2(y - self.y, x - self.x), distance - within + 0.01)
            for _ in range(_STEPS_PER_LOOK):
                yield
        self._wanted_speed = 0.0
        return distance <= within

    def step(self, dt: float) -> None:
        """Runs one step of `plan`, and moves for `dt` seconds."""
        self.time += dt
        next(self._running_script, None)
        if not (self.speed or self._wanted_speed):
            return
        error = math.remainder(self._wanted_heading - self.heading, math.tau)
        wanted = self._wanted_speed if abs(error) < 0.4 else 0.0
        self.speed = min(max(wanted, self.speed - _BRAKING * dt), self.speed + _ACCELERATION * dt)
        if wanted or not self.speed:  # it brakes in a straight line, along the way that it checked
            self.heading += min(max(error, -_TURN_RATE * dt), _TURN_RATE * dt)
        self.vx, self.vy = self.speed * math.cos(self.heading), self.speed * math.sin(self.heading)
        if self.speed:
            goal = (self.x + self.vx * dt, self.y + self.vy * dt, self.heading)
            self._move(goal, dt)
        for piece in self.load:
            piece.x, piece.y, piece.z = self.x, self.y, self.height

    def _move(self, goal: Pose, dt: float) -> None:
        if self.world.move(self, goal) < 1:
            self.speed = self.vx = self.vy = 0.0

    def _yields_to(self, mover: Mover) -> bool:
        return mover is not self

    def _steer(self, bearing: float, distance: float) -> None:
        look = min(distance, 0.1 + 0.2 * self.top_speed + self.top_speed**2 / _BRAKING)
        self._path.x, self._path.y = self.x, self.y
        self._path.outline[1, 0] = max(look, 0.02)
        others = [(mover, _ROBOT_MARGIN) for mover in self.world.movers if self._yields_to(mover)]
        pieces = () if self.pushes else self.world.loose
        still = [(solid, _MARGIN) for solid in (*self.world.fixtures, *pieces)]
        # What is already within the margin may not come any nearer.
        near = [
            (solid, min(margin, gap))
            for solid, margin in others + still
            if (gap := self.gap(solid, look + margin)) < look + margin
        ]
        for side in (self._side, -self._side):
            for swerve in _SWERVES:
                self._path.heading = bearing + side * swerve
                if all(self._path.contact(solid).gap >= margin for solid, margin in near):
                    self._side, self._wanted_heading = side, self._path.heading
                    self._wanted_speed = min(self.top_speed, 0.03 + 2.5 * distance)
                    return
        self._wanted_speed = 0.0


class Roamer(Opponent):
    """Drives from one random place to the next, with a pause at each."""

    def plan(self) -> Script:
        margin = self.radius + _MARGIN
        width, depth = self.world.table.size
        while True:
            x, y, pause = self.random.random(3).tolist()
            goal = margin + x * (width - 2 * margin), margin + y * (depth - 2 * margin)
            yield from self.go_to(*goal, within=0.1)
            yield from self.wait(0.1 + 1.5 * pause)


class Blocker(Opponent):
    """Keeps putting itself in front of our robot, and stands there for a while."""

    def plan(self) -> Script:
        while us := self.world.robot:
            lead = us.reach + self.radius + 0.2 + math.hypot(us.vx, us.vy)
            x, y = us.ahead(lead)
            away = math.hypot(x - self.x, y - self.y)
            # A short stretch at a time, as the place to be moves with our robot.
            arrived = yield from self.go_to(x, y, within=max(away - 0.4, 0.1), patience=1.5)
            if not arrived or away <= 0.5:
                yield from self.wait(self.random.uniform(2.0, 6.0))


class Reckless(Opponent):
    """Races from one random place to the next as if our robot were not there, and shoves it."""

    _gives_up = math.inf  # when it stops pushing
    _touched = -math.inf

    def plan(self) -> Script:
        margin, (width, depth) = self.radius + _MARGIN, self.world.table.size
        while True:
            x, y, pace = self.random.random(3).tolist()
            goal = margin + x * (width - 2 * margin), margin + y * (depth - 2 * margin)
            self.top_speed, self._gives_up = _RECKLESS_SPEED * min(0.6 + pace, 1.0), math.inf
            for _ in self.go_to(*goal, within=0.15):
                if self.time >= self._gives_up:
                    break
                yield
            yield

    def _yields_to(self, mover: Mover) -> bool:
        return mover is not self and mover is not self.world.robot

    def _move(self, goal: Pose, dt: float) -> None:
        us, speed = self.world.robot, self.speed
        super()._move(goal, dt)
        if self.speed or not isinstance(us, Body) or (hit := self.contact(us)).gap > speed * dt:
            return
        if self._gives_up == math.inf:
            self._gives_up = self.time + self.random.uniform(*_PUSHING_TIME)
        if self.time > self._touched + 2 * dt:  # two robots of like mass share the momentum
            speed /= 2
        self._touched = self.time
        self.speed = max(speed - (_BRAKING + _ACCELERATION) * dt, min(speed, _PUSHING_SPEED))
        along = math.cos(self.heading) * hit.normal_x + math.sin(self.heading) * hit.normal_y
        push = max(along, 0.0) * speed * dt
        us.shove(self.world, hit.x, hit.y, push * hit.normal_x, push * hit.normal_y)
        self.world.move(self, goal)


OPPONENTS = {"parked": Opponent, "roaming": Roamer, "blocker": Blocker, "reckless": Reckless}


def spot_in_the_way(settings: SimSettings, body: Body) -> tuple[float, float]:
    """Straight ahead of the first team's start; or, if that is off the table, toward its middle."""
    table, clear = settings.table, settings.opponent_radius
    x, y, heading = table.start_pose(mirrored=False)
    reach = body.reach + clear + 0.4
    spot = x + reach * math.cos(heading), y + reach * math.sin(heading)
    if all(clear <= at <= side - clear for at, side in zip(spot, table.size, strict=True)):
        return spot
    return between((x, y, 0), (table.size[0] - x, table.size[1] - y, 0), 0.4)[:2]
