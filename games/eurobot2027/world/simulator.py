"""The simulated table of Eurobot 2027."""

import logging

from bus import Positive, SettingError
from games.eurobot2027 import rules
from games.eurobot2027.world.referee import CamelotReferee
from games.eurobot2027.world.sizes import design_faults
from games.eurobot2027.world.small_robot import SmallRobot
from sim import CustomMechanisms, Referee, SimSettings, Simulator, World

_FLOOR, _BORDER = "#8fae6b", "#b5b0a1"
_TEAM_COLOURS = ("#f7b500", "#005b8c")


class CamelotSettings(SimSettings):
    game: rules.Rules = rules.Rules()
    roof_height: Positive = 0.35
    """Of our robot's body, on which a Grail may stand. The mast rises from it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.match.teams) != 2:
            raise SettingError("the game needs two teams in match.teams")
        for name, part in self.game.small_robots.items():
            if not all(
                0 < x < self.table.size[0] and 0 < y < self.table.size[1] for x, y in part.route
            ):
                raise SettingError(f"game.small_robots.{name}.route leaves the table")


class Camelot(Simulator[CamelotSettings]):
    """The Legend of Camelot: the config's table, both teams' small robots, and the referee."""

    def make_world(self) -> World:
        world, config = super().make_world(), self.config
        world.floor, world.teams = _FLOOR, config.match.teams
        for fixture in world.fixtures:
            if fixture.kind == "wall":
                fixture.colour = _BORDER
        for team, colour in zip(world.teams, _TEAM_COLOURS, strict=True):
            world.zone(rules.THRONE_ROOM, team).colour = colour
            for design in config.game.small_robots.values():
                world.actors.append(SmallRobot(world, config, self.draw, design, team))
        return world

    def make_mechanisms(self) -> CustomMechanisms:
        config = self.config
        self.body.height = config.roof_height
        if not self.round:
            for fault in design_faults(self.body, config.robot, config.table, config.game):
                self.log(fault, logging.WARNING)
        return super().make_mechanisms()

    def make_referee(self) -> Referee:
        duration, game = self.config.match.duration, self.config.game
        return CamelotReferee(self.world, self.body, self.mechanisms, self.team, duration, game)

    def parking_place(self) -> tuple[float, float]:
        """Between the castle and the middle of the table, with room to pass on both sides."""
        return 1.5, 1.0
