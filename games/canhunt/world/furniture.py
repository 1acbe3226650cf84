"""Furnishes a room at random."""

import math
from collections.abc import Sequence

import numpy as np

from games.canhunt import rules
from sim import Solid, World

_WOODS = ("#8a5a2b", "#5d4024", "#c9a46a", "#e9e6df", "#33363b", "#b5231c")
_FABRICS = ("#4a6a8f", "#6b7d4f", "#77726c", "#b5231c", "#c7b79a")
_CLEAR_OF_HOME = 0.15
_ATTEMPTS = 60


def block(kind: str, colour: str, size: Sequence[float], z: float = 0.0) -> Solid:
    """A box about the origin. `size` is its length, depth and height."""
    x, y = size[0] / 2, size[1] / 2
    corners = [(-x, -y), (x, -y), (x, y), (-x, y)]
    return Solid(kind, colour, 0, 0, points=corners, z=z, height=size[2])


class Furnisher:
    """Adds to the world's fixtures. What finds no room is left out."""

    def __init__(self, world: World, random: np.random.Generator) -> None:
        self._world, self._random = world, random
        home = Solid("home", "", *world.table.start, radius=rules.HOME_RADIUS + _CLEAR_OF_HOME)
        self._taken = [home, *world.fixtures]

    def furnish(self) -> None:
        """Everything reaches the floor or clears the robot, and all legs are round."""
        between, count = self._random.uniform, self._random.integers
        sofa = block("sofa", self._pick(_FABRICS), (between(1.5, 2.1), 0.85, 0.8))
        self._place(sofa, against_wall=self._random.random() < 0.6)
        self._dining_set(chairs=int(count(2, 5)))
        for index in range(count(2, 5)):
            size = between(0.6, 1.5), between(0.35, 0.6), between(0.8, 2.0)
            self._place(block("cupboard", self._pick(_WOODS), size), against_wall=index > 0)
        for _ in range(count(0, 2)):
            self._place(block("armchair", self._pick(_FABRICS), (0.8, 0.8, 0.8)))
        for _ in range(count(1, 3)):
            self._place(block("box", "#b08d57", between(0.25, 0.5, 3).tolist()))
        side = between(0.45, 0.7)
        desk = block("table", self._pick(_WOODS), (side, side, 0.03), z=0.55)
        if self._place(desk, against_wall=self._random.random() < 0.5):
            self._add_legs(desk, between(0.02, 0.035))
        self._place(Solid("plant", "#3f7d3a", 0, 0, radius=between(0.1, 0.2), height=0.9))

    def _dining_set(self, chairs: int) -> None:
        between, wood = self._random.uniform, self._pick(_WOODS)
        length, depth = between(1.1, 1.6), between(0.75, 0.95)
        table = block("table", wood, (length, depth, 0.04), z=0.7)
        if not self._place(table):
            return
        self._add_legs(table, between(0.027, 0.04))
        leg = between(0.018, 0.033)
        for side in self._random.permutation(4)[:chairs].tolist():
            chair = block("chair", wood, (0.44, 0.44, 0.04), z=0.42)
            turn, out = side * math.pi / 2, (depth if side % 2 else length) / 2 + between(0.3, 0.55)
            chair.x, chair.y = table.ahead(out * math.cos(turn), out * math.sin(turn))
            chair.heading = table.heading + between(-0.4, 0.4)
            if self._claim(chair):
                self._add_legs(chair, leg)

    def _add_legs(self, top: Solid, radius: float) -> None:
        inset = radius + 0.01
        for x, y in top.points:
            at = top.ahead(x - math.copysign(inset, x), y - math.copysign(inset, y))
            leg = Solid(f"{top.kind} leg", top.colour, *at, radius=radius, height=top.z)
            self._world.fixtures.append(leg)

    def _place(self, solid: Solid, against_wall: bool = False) -> bool:
        size = self._world.table.size
        for _ in range(_ATTEMPTS):
            at = (self._random.random(2) * size).tolist()
            solid.heading = self._random.uniform(0, math.pi)
            if against_wall:
                axis, far_side = self._random.integers(2, size=2).tolist()
                out = solid.points[-1][1] + self._random.uniform(0.005, 0.08)
                at[axis] = size[axis] - out if far_side else out
                solid.heading = 0.0 if axis else math.pi / 2
            solid.x, solid.y = at
            if self._claim(solid):
                return True
        return False

    def _claim(self, solid: Solid) -> bool:
        width, depth = self._world.table.size
        inside = 0 < solid.x < width and 0 < solid.y < depth
        free = inside and all(solid.gap(other) > 0 for other in self._taken)
        if free:
            self._taken.append(solid)
            self._world.fixtures.append(solid)
        return free

    def _pick(self, colours: Sequence[str]) -> str:
        return colours[int(self._random.integers(len(colours)))]
