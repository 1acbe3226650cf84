"""The gripper, which lifts one can aboard and sets it down again."""

import math

from games.canhunt import rules
from sim import Axis, Boards, Body, CustomMechanisms, Piece, Signals, World


class CanGripper(CustomMechanisms):
    """It grips as it begins to rise and lets go once it is down, whatever the thing is."""

    def __init__(self, world: World, body: Body) -> None:
        self.held: list[Piece] = []
        self.gripped: list[Piece] = []
        """All that it has ever lifted."""
        self._world, self._body = world, body
        self._arm = Axis(0.0, speed=1 / rules.GRIPPER_TIME)
        self._feeler = body.reach + rules.GRIPPER_REACH + rules.CAN_RADIUS

    def command(self, frame: str, signals: Signals) -> None:
        if frame == "Gripper":
            self._arm.target = float(signals["stow"])

    def step(self, dt: float, powered: bool, driving: bool) -> None:
        was_down = not self._arm.position
        self.moving = powered and self._arm.advance(dt)
        if self.moving and was_down and (piece := self._within(rules.GRIPPER_PLAY)):
            self.held = self._world.take(piece)
            self.gripped.append(piece)
        elif self.held and not self._arm.position:
            self._world.put(self.held, *self._body.ahead(self._feeler), z=0.0)
            self.held = []

    def carry(self) -> None:
        for piece in self.held:
            piece.x, piece.y = self._body.ahead(self._feeler * (1 - self._arm.position))

    def report(self, boards: Boards) -> None:
        lowered = not self._arm.position
        boards.report(
            "GripperStatus",
            stowed=math.isclose(self._arm.position, 1),
            lowered=lowered,
            touching=lowered and self._within(0.0) is not None,
            loaded=bool(self.held),
        )

    def _within(self, beyond: float) -> Piece | None:
        for piece in self._world.loose:
            if self._body.distance(piece) < 2 * self._feeler:
                ahead, left = self._body.locate(piece)
                if 0 < ahead <= self._feeler + beyond and abs(left) <= rules.GRIPPER_PLAY:
                    return piece
        return None
