"""The whole robot in the arena, with the simulator's truth at hand."""

from bus import Lockstep
from dragonbus.config import load_config
from dragonbus.config.opponent import MatchServices
from games.sick2018 import rules
from sim import Opponent
from sim.topics import SimCommand
from tests.games.matches import Traffic

CONFIG = load_config("sick2018")
SETTINGS = CONFIG.spec("sim").config
TABLE, ROBOT = SETTINGS.table, SETTINGS.robot
CIRCUIT = rules.Circuit(TABLE, rules.Game())


class Straight(Opponent):
    """Drives on along its heading, whatever is there."""

    def step(self, dt):
        self.vx, self.vy = (self.speed * unit for unit in self.direction)
        self.world.move(self, (self.x + self.vx * dt, self.y + self.vy * dt, self.heading))

    @property
    def direction(self):
        x, y = self.ahead(1.0)
        return x - self.x, y - self.y


def send_straight(opponent, pose, speed):
    opponent.__class__ = Straight
    (opponent.x, opponent.y, opponent.heading), opponent.speed, opponent.slack = pose, speed, 0.0


class Arena:
    def __init__(self, *overrides, held=0):
        config = CONFIG.with_overrides(["starter.auto_start=true", "starter.delay=0.3", *overrides])
        self.runner, self.traffic = Lockstep(MatchServices(config).specs(), seed=1), Traffic()
        self.runner.taps.append(self.traffic)
        self.run = self.runner.run
        self.sim, self.strategy = self.runner.service("sim"), self.runner.service("strategy")
        self.run(0.0)
        self.robots = self.sim._robots
        for robot in self.robots:
            robot.hand.store.held = held
        assert self.run(5, until=lambda: self.sim.referee.running)

    @property
    def opponent(self):
        return self.sim.world.actors[1]

    def reaches(self, state, within):
        return self.run(within, until=lambda: self.strategy.main.is_in(state))

    def command(self, action, name="", **fields):
        self.runner.act("sim", lambda: self.sim.obey(SimCommand(action, name, **fields)))
