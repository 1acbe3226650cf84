"""The simulated room of the can hunt. The seed furnishes it."""

from typing import Annotated

import msgspec

from configs.sections import Shape
from games.canhunt import rules
from games.canhunt.world.cans import scatter
from games.canhunt.world.furniture import Furnisher
from games.canhunt.world.gripper import CanGripper
from games.canhunt.world.referee import HuntReferee
from sim import CustomMechanisms, Referee, SimSettings, Simulator, World

_FLOORS = ("#b9a27f", "#a9adb0", "#d5d0c4", "#7f8b7a")
_HOME = "#7fc4e8"
_LARGEST_ROOM = 12.0


class RoomSettings(SimSettings):
    cans: Annotated[int, msgspec.Meta(ge=0, le=5)] = 1
    """The robot is not told how many. The round ends when all are home."""
    decoys: Annotated[int, msgspec.Meta(ge=0, le=30)] = 5
    """Things that a scan cannot tell from a can."""
    furnished: bool = True
    """Otherwise the room holds only `table.obstacles`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        rules.check(self.match)
        if max(self.table.size) > _LARGEST_ROOM:
            size = list(self.table.size)
            raise ValueError(f"table.size {size}: a room is at most {_LARGEST_ROOM:g} m a side")


class Room(Simulator[RoomSettings]):
    def make_world(self) -> World:
        config = self.config
        world = World(config.table, _FLOORS[self.draw.integers(len(_FLOORS))])
        world.add_paint(Shape(circle=(*config.table.start, rules.HOME_RADIUS)), _HOME)
        if config.furnished:
            Furnisher(world, self.draw).furnish()
        scatter(world, self.body, self.draw, config.cans, config.decoys)
        return world

    def make_mechanisms(self) -> CustomMechanisms:
        self.gripper = CanGripper(self.world, self.body)
        return self.gripper

    def make_referee(self) -> Referee:
        duration = self.config.match.duration
        return HuntReferee(self.world, self.body, self.gripper, self.team, duration)

    def playing_time(self) -> float:
        return min(super().playing_time(), 30.0 * max(self.config.cans, 1))
