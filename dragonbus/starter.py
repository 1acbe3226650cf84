"""The person at the simulated table, who pulls the cord and sets up the next round."""

from bus import NonNegative, Service, Settings, every, on
from services import topics
from sim.topics import SIM_COMMAND, SimCommand

AUTO_START = "starter.auto_start=true"


class StarterSettings(Settings):
    auto_start: bool = False
    """Pulls the simulated start cord by itself, once. `demo` and `match` turn this on."""
    delay: NonNegative = 0.7
    """Seconds for which the robot must have been ready before the cord is pulled."""
    patience: NonNegative = 8.0
    """Seconds after which a robot that is up but not ready is started all the same."""


class Starter(Service[StarterSettings]):
    """Joins the robot's topics to the simulator's, since neither may know the other."""

    reads = (topics.STRATEGY, topics.START_CORD)

    def start(self) -> None:
        self._table: tuple[int, str] | None = None
        self._up_since = self._ready_since = self.now

    @on(topics.MATCH)
    def set_table(self, match: topics.MatchState) -> None:
        before, self._table = self._table, (match.round, match.team)
        if before is not None and before != self._table:
            self.publish(SIM_COMMAND, SimCommand("reset", team=match.team))
            self._up_since = self._ready_since = self.now

    @on(topics.MATCH_COMMAND)
    def pull_on_request(self, command: topics.MatchCommand) -> None:
        match = self.latest(topics.MATCH)
        if command.action == "start" and match and not match.emergency:
            self.publish(SIM_COMMAND, SimCommand("pull_cord"))

    @every(0.1)
    def pull_when_ready(self) -> None:
        match, status = self.latest(topics.MATCH), self.latest(topics.STRATEGY)
        cord = self.latest(topics.START_CORD)
        due = self.config.auto_start and match and match.phase == "waiting" and not match.round
        if not (due and status and cord and cord.inserted):
            self._up_since = self._ready_since = self.now
            return
        if not status.ready:
            self._ready_since = self.now
        ready = status.ready and self.now - self._ready_since >= self.config.delay
        if ready or self.now - self._up_since >= self.config.patience + self.config.delay:
            self.publish(SIM_COMMAND, SimCommand("pull_cord"))
