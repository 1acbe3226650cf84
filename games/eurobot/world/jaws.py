"""What the simulated bay, jaws and lift do to pieces. `jaws` has the geometry."""

from collections.abc import Sequence
from typing import TypeVar

from configs.sections import Point
from games.eurobot import jaws
from games.eurobot.world.simulator import EurobotSettings, EurobotSimulator
from sim import Mover, Piece, ReferenceMechanisms, Solid, World

_GRIP = 0.8
_JAW_HEIGHT = 0.015
_PLAY = 0.003


def with_bay(footprint: Sequence[Point]) -> list[Point]:
    """The outline with the bay cut into its front."""
    half = jaws.BAY_HALF_WIDTH
    for index, (x, y) in enumerate(footprint):
        last_x, last_y = footprint[index - 1]
        if x == last_x == jaws.FRONT and min(y, last_y) < -half and max(y, last_y) > half:
            side = half if y > last_y else -half
            bay = [(x, -side), (jaws.BAY_BACK, -side), (jaws.BAY_BACK, side), (x, side)]
            return [*footprint[:index], *bay, *footprint[index:]]
    raise ValueError(
        f"robot.footprint needs a straight front at x = {jaws.FRONT}, "
        f"wider than the bay's {2 * half}"
    )


class JawSettings(EurobotSettings):
    def __post_init__(self) -> None:
        super().__post_init__()
        with_bay(self.robot.footprint)


class Gripper(ReferenceMechanisms):
    """The puck switch tells whether the jaws hold something."""

    def __init__(self, world: World, body: Mover, footprint: Sequence[Point]) -> None:
        super().__init__()
        body.reshape(with_bay(footprint))
        self.left_jaw.speed = self.right_jaw.speed = 1 / jaws.JAW_TIME
        self.held: list[Piece] = []
        """From the bottom up."""
        self._world, self._body = world, body
        self._shut = False
        self._height = self.lift.position

    def work(self, dt: float, belts: int) -> None:
        if self._shut != (self.jaws >= _GRIP):
            self._shut = not self._shut
            (self._grip if self._shut else self._let_go)()
        if self._shut:
            self._meet_pieces()
        self._height = self.lift.position
        self.puck_switch = bool(self.held)

    def carry(self) -> None:
        level = self.lift.position
        for piece in self.held:
            piece.x, piece.y = self._body.ahead(jaws.JAW_X)
            piece.z, level = level, level + piece.height

    def _grip(self) -> None:
        middle = complex(*self._body.ahead(jaws.JAW_X))
        for piece in self._world.pieces:
            level = -_PLAY <= self.lift.position - piece.z <= piece.height / 2
            caught = abs(complex(piece.x, piece.y) - middle) <= jaws.CATCH
            if level and caught and piece.flat and not piece.carried:
                self.held = self._world.take(piece)
                return

    def _let_go(self) -> None:
        if self.held:
            place = self._body.ahead(jaws.JAW_X)
            self._world.put(self.held, *place, self._height, jaws.SAFE_DROP)
            self.held = []

    def _meet_pieces(self) -> None:
        """Shut jaws and their load stall on what is under them, and push what is level."""
        world, (x, y) = self._world, self._body.ahead(jaws.JAW_X)
        height = sum(piece.height for piece in self.held) or _JAW_HEIGHT
        radius = jaws.FRONT - jaws.JAW_X
        load = Solid("load", "", x, y, radius=radius, z=self.lift.position, height=height)
        for piece in [p for p in world.loose if load.gap(p, 0.0) < 0 and load.level_with(p)]:
            if self._height >= piece.top - _PLAY:
                self.lift.position = load.z = self._height
            else:
                _, gap, nx, ny, _, _ = load.contact(piece)
                world.shove(piece, -gap * nx, -gap * ny, self._body)


C = TypeVar("C", bound=JawSettings)


class JawSimulator(EurobotSimulator[C]):
    def make_mechanisms(self) -> ReferenceMechanisms:
        self.gripper = Gripper(self.world, self.body, self.config.robot.footprint)
        return self.gripper
