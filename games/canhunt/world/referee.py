"""A can that stands at home is a point."""

import math
from typing import Any

from games.canhunt import rules
from games.canhunt.world.cans import is_hidden
from games.canhunt.world.gripper import CanGripper
from sim import Body, Referee, World


class HuntReferee(Referee):
    """Pushing a can or a decoy is a collision. The round ends when every can is home."""

    def __init__(
        self, world: World, body: Body, gripper: CanGripper, team: str, duration: float
    ) -> None:
        super().__init__(world, body, gripper, team, duration)
        self._gripper = gripper
        self._standing = list(world.loose)
        self._cans = [piece for piece in world.loose if piece.kind == "can"]
        self._hidden = sum(is_hidden(world, can) for can in self._cans)
        self._home_times: list[float] = []
        self._version = world.version

    def scores(self) -> tuple[int, int]:
        home = self.world.table.start
        down = (can for can in self._cans if not can.carried)
        return sum(math.dist((can.x, can.y), home) <= rules.HOME_RADIUS for can in down), 0

    def check(self) -> None:
        if self._version == self.world.version:
            return
        self._version = self.world.version
        for piece in [piece for piece in self._standing if piece.shoved]:
            self._standing.remove(piece)
            self.collisions += 1
            place = f"({piece.x:.2f}, {piece.y:.2f})"
            self.contacts.append(f"we pushed a {piece.kind} near {place} at {self.time:.2f} s")
        if any(piece.kind == "decoy" for piece in self._gripper.gripped):
            self.violate("picked up a decoy")
        if self.scores()[0] > len(self._home_times):
            self._home_times.append(round(self.time, 2))
            if len(self._home_times) == len(self._cans):
                self.call_off()

    def details(self) -> dict[str, Any]:
        return {"cans": len(self._cans), "hidden": self._hidden, "home_at": self._home_times}
