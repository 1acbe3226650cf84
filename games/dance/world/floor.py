"""The simulated grid, and the reflectance sensors that look down at it."""

import math

from configs.sections import Shape, Table
from games.dance.choreography import COLUMNS, HEADINGS, SIZE, Crossing, GridPose
from games.dance.settings import Game, SensorBar
from games.dance.topics import LineSensors
from sim import Body, Solid, World
from sim.world.noise import Noise

IN_PLACE = 0.02
"""How near to a crossing a robot must come to rest."""
_SQUARE_ON = math.radians(10)
_PAPER, _INK = "#f4f2ec", "#1b1b1b"
_SPOT = 0.01  # the width of what one sensor sees
_GAIN_ERROR = 0.04
_NOISE = 0.015


class Floor:
    """Nine lines each way in the middle of the table. They end at the outermost crossings."""

    def __init__(self, table: Table, game: Game) -> None:
        self._table = table
        self.square, self._width = game.square, game.line_width
        self._span = (SIZE - 1) * game.square
        self._west, self._south = ((side - self._span) / 2 for side in table.size)

    def position(self, crossing: Crossing) -> tuple[float, float]:
        column, row = crossing
        return self._west + (column - 1) * self.square, self._south + (row - 1) * self.square

    def pose(self, place: GridPose) -> tuple[float, float, float]:
        return *self.position(place.crossing), HEADINGS.index(place.heading) * math.pi / 2

    def nearest(self, x: float, y: float) -> Crossing:
        column, row = (round(at / self.square) + 1 for at in (x - self._west, y - self._south))
        return Crossing(min(max(column, 1), SIZE), min(max(row, 1), SIZE))

    def errors(self, body: Body, place: GridPose) -> tuple[float, float]:
        """How far the body is from a place, in metres and in radians."""
        x, y, heading = self.pose(place)
        turned = math.remainder(body.heading - heading, math.tau)
        return math.hypot(body.x - x, body.y - y), abs(turned)

    def stands_at(self, body: Body, place: GridPose) -> bool:
        distance, angle = self.errors(body, place)
        return distance <= IN_PLACE and angle <= _SQUARE_ON

    def from_line(self, x: float, y: float) -> float:
        """The distance from the middle of the nearest line."""
        cross_x, cross_y = self.position(self.nearest(x, y))
        outside = max(self._west - x, x - self._west - self._span, self._south - y)
        return max(min(abs(x - cross_x), abs(y - cross_y)), outside, y - self._south - self._span)

    def darkness(self, x: float, y: float) -> float:
        """The share of a sensor's spot that is on a line."""
        return min(1.0, max(0.0, 0.5 + (self._width / 2 - self.from_line(x, y)) / _SPOT))

    def world(self) -> World:
        world, half = World(self._table, _PAPER), self._width / 2
        for index, letter in enumerate(COLUMNS, 1):
            for ends in (((index, 1), (index, SIZE)), ((1, index), (SIZE, index))):
                (x0, y0), (x1, y1) = (self.position(Crossing(*end)) for end in ends)
                world.add_paint(Shape(rect=(x0 - half, y0 - half, x1 + half, y1 + half)), _INK)
            x, y = self.position(Crossing(index, index))
            labels = {letter: (x, self._south * 0.3), str(index): (self._west * 0.3, y)}
            for label, spot in labels.items():
                world.paint.append(Solid("paint", _PAPER, *spot, radius=0.04, label=label))
        return world


class ReflectanceSensors:
    """Each has a gain of its own, and noise."""

    def __init__(self, bar: SensorBar, floor: Floor, body: Body, noise: Noise) -> None:
        self._bar, self._floor, self._body, self._noise = bar, floor, body, noise
        self._gains = [1 + noise.normal(_GAIN_ERROR) for _ in bar.offsets]
        self._pose: tuple[float, float, float] | None = None
        self._exact: dict[str, float] = {}

    def read(self) -> dict[str, float]:
        bar, body, normal = self._bar, self._body, self._noise.normal
        if body.pose != self._pose:
            self._pose = body.pose
            sensors = zip(LineSensors.__struct_fields__, bar.offsets, self._gains, strict=True)
            for name, offset, gain in sensors:
                dark = self._floor.darkness(*body.ahead(bar.ahead, offset))
                self._exact[name] = gain * (bar.white - dark * (bar.white - bar.black))
        return {name: exact + normal(_NOISE) for name, exact in self._exact.items()}
