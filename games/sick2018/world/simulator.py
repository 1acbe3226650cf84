"""The simulated arena of SICK Robot Day 2018."""

import math
from typing import Annotated, ClassVar

import msgspec

from configs.sections import Shape
from games.sick2018 import rules
from games.sick2018.world.hand import BallHand, Store
from games.sick2018.world.referee import ArenaReferee
from games.sick2018.world.rival import CollectingRival, Spoiler
from games.sick2018.world.transporter import SmoothError, Transporter
from sim import CustomMechanisms, Opponent, Referee, SimSettings, Simulator, World

_FLOOR, _BOX, _STATION = "#b9bbb6", "#b59a63", "#8f938c"
_PLACES = 100
_COLLECTORS = {"rival": CollectingRival, "spoiler": Spoiler}


class ArenaSettings(SimSettings):
    opponents: ClassVar[tuple[str, ...]] = (*SimSettings.opponents, *_COLLECTORS)

    game: rules.Game = rules.Game()
    transporter_at: Annotated[float, msgspec.Meta(ge=0, le=1)] | None = None
    """Its start, as a share of a lap from the station at the greater y. Unset: by the seed."""
    transporter_path_error: Annotated[float, msgspec.Meta(ge=0, le=rules.MOST_PATH_ERROR)] = 0.1
    """It strays up to this far to either side of its path."""
    transporter_speed_error: Annotated[float, msgspec.Meta(ge=0, le=0.3)] = 0.15
    """Its speed is off by up to this share."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.game.check(self.table)


class Arena(Simulator[ArenaSettings]):
    def make_world(self) -> World:
        config = self.config
        world = World(config.table, _FLOOR, dict.fromkeys(config.table.obstacles[:2], _BOX))
        circuit = rules.Circuit(config.table, config.game)
        for station in (0.0, circuit.lap / 2):
            world.add_paint(Shape(circle=(*circuit.pose(station)[:2], 0.35)), _STATION)
        place = self._starting_place(circuit)
        bounds = config.transporter_path_error, config.transporter_speed_error
        errors = (SmoothError(bound, self.draw) for bound in bounds)
        self.transporter = Transporter(world, circuit, place, config.game.refill, *errors)
        world.actors.append(self.transporter)
        self._their_store: Store | None = None
        return world

    def _starting_place(self, circuit: rules.Circuit) -> float:
        """A wide path runs through the robots' starts. A drawn place moves on until it is clear."""
        config, place = self.config, self.draw.random() * circuit.lap
        if config.transporter_at is not None:
            return config.transporter_at * circuit.lap
        starts = [config.table.start_pose(mirrored)[:2] for mirrored in (False, True)]
        room = config.robot.radius + rules.TRANSPORTER_RADIUS + rules.STOPPING_GAP
        room += config.transporter_path_error
        places = (place + step / _PLACES * circuit.lap for step in range(_PLACES))
        clear = (p for p in places if all(math.dist(circuit.pose(p)[:2], s) > room for s in starts))
        return next(clear, place)

    def make_mechanisms(self) -> CustomMechanisms:
        self.hand = BallHand(
            self.body, Store(self.world, self.body, self.mirrored), self.transporter
        )
        return self.hand

    def make_opponent(self, name: str, x: float, y: float) -> Opponent:
        if name not in _COLLECTORS:
            return super().make_opponent(name, x, y)
        random, second_team = self.draw.spawn(1)[0], not self.mirrored
        rival = _COLLECTORS[name](
            self.world, self.config, random, (x, y), self.transporter, second_team
        )
        self._their_store = rival.store
        return rival

    def make_referee(self) -> Referee:
        match = (self.team, self.config.match.duration)
        return ArenaReferee(
            self.world, self.body, self.hand, *match, self.transporter, self._their_store
        )
