"""The whole robot in a room, with the simulator's truth at hand."""

from bus import Lockstep
from dragonbus.config import load_config
from games.canhunt.world.cans import CAN, stand
from sim import Simulator
from sim.topics import SimCommand
from tests.games.matches import Traffic

CONFIG = load_config("canhunt")
BARE = ("sim.furnished=false", "sim.cans=0", "sim.decoys=0")


def simulator(*overrides, seed=1) -> Simulator:
    runner = Lockstep([CONFIG.with_overrides(overrides).spec("sim")], seed=seed)
    runner.run(0.0)
    return runner.service("sim")


def set_out(sim, *things):
    """Each thing is (layers, x, y). The referee starts afresh, to know of them."""
    pieces = [stand(sim.world, "can" if t[0] is CAN else "decoy", *t) for t in things]
    sim.referee = sim.make_referee()
    sim.world.on_contact = sim.referee.touch
    return pieces


class Hunting:
    """A match that has just begun, in a room that is bare but for `things`."""

    def __init__(self, *things, overrides=()):
        start = ("starter.auto_start=true", "starter.delay=0.3")
        config = CONFIG.with_overrides([*BARE, *start, *overrides])
        self.runner, self.traffic = Lockstep(config.specs(), seed=1), Traffic()
        self.runner.taps.append(self.traffic)
        self.run = self.runner.run
        self.sim, self.strategy = self.runner.service("sim"), self.runner.service("strategy")
        self.run(0.0)
        self.pieces = set_out(self.sim, *things)
        assert self.run(5, until=lambda: self.sim.referee.running)

    def reaches(self, state, within=15):
        return self.run(within, until=lambda: self.strategy.main.is_in(state))

    def command(self, action, name="", **fields):
        self.runner.act("sim", lambda: self.sim.obey(SimCommand(action, name, **fields)))
