"""A small robot (SIMA), which drives its route at the end of the match."""

import math

import msgspec
import numpy as np

from games.eurobot2027 import rules
from sim import Opponent, Script, SimSettings, Solid, World

_NEAR_WAYPOINT = 0.08
_PATIENCE = 1.5


class SmallRobot(Opponent):
    """It steers round what is in its way, and stops where there is no room for that."""

    def __init__(
        self,
        world: World,
        settings: SimSettings,
        random: np.random.Generator,
        design: rules.SmallRobot,
        team: str,
    ) -> None:
        self.design, self.team = design, team
        second, (width, depth) = team != world.team_of(False), world.table.size
        # Mirror images would all meet head on, at the middle line.
        self._route = [(width - x, depth - y) if second else (x, y) for x, y in design.route]
        sized = msgspec.structs.replace(
            settings,
            opponent_radius=design.radius,
            opponent_height=design.height,
            opponent_speed=design.speed,
            opponent_mast=0.0,
        )
        super().__init__(world, sized, random, *self._route[0])
        self.kind, self.name, self.heading = "small robot", team, math.pi * second
        self.colour = world.zone(rules.THRONE_ROOM, team).colour

    def plan(self) -> Script:
        yield from self.wait(self.design.leaves)
        for point in self._route[1:-1]:
            yield from self.go_to(*point, within=_NEAR_WAYPOINT, patience=_PATIENCE)
        while not (yield from self.go_to(*self._route[-1])):
            pass

    def strikes(self, other: Solid) -> bool:
        """Whether its actuator touches the other."""
        arm = Solid("arm", "", self.x, self.y, heading=self.heading)
        arm.reshape([(self.radius, 0.0), (self.radius + self.design.arm, 0.0)])
        return self.design.arm > 0 and arm.gap(other) <= 0


def small_robots(world: World, team: str) -> list[SmallRobot]:
    return [each for each in world.actors if isinstance(each, SmallRobot) and each.team == team]
