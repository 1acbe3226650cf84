"""What every year's simulator has: two teams with their start zones, and a rival."""

from collections.abc import Mapping
from typing import ClassVar, TypeVar

from configs.sections import Shape
from games.eurobot.world.rival import Rival
from sim import Opponent, SimSettings, Simulator, World

Rect = tuple[float, float, float, float]


class EurobotSettings(SimSettings):
    opponents: ClassVar[tuple[str, ...]] = (*SimSettings.opponents, "rival")
    teams: ClassVar[tuple[str, str]]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.match.teams != self.teams:
            raise ValueError(f"this game's match.teams must be {list(self.teams)}")


def paint_start_zones(
    world: World, zone: Rect, teams: tuple[str, str], colours: Mapping[str, str]
) -> None:
    """`zone` is the first team's."""
    left, bottom, right, top = zone
    width = world.table.size[0]
    for team, rect in zip(teams, (zone, (width - right, bottom, width - left, top)), strict=True):
        world.add_paint(Shape(rect=rect), colours[team])


C = TypeVar("C", bound=EurobotSettings)


class EurobotSimulator(Simulator[C]):
    rival: ClassVar[type[Rival]]

    def make_opponent(self, name: str, x: float, y: float) -> Opponent:
        if name != "rival":
            return super().make_opponent(name, x, y)
        rival = self.rival(self.world, self.config, self.draw.spawn(1)[0], x, y)
        rival.team, rival.mirrored = self.config.teams[not self.mirrored], not self.mirrored
        return rival
