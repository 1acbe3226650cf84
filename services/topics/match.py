"""The match clock, the guard's verdict and the strategy's sign of life."""

from typing import Literal

from bus import Message, Topic


class MatchState(Message):
    """The guard's state of the match. In `practice` the robot may move, but no strategy plays."""

    phase: Literal["waiting", "practice", "running", "over"]
    round: int  # counts the resets
    team: str
    strategy: str
    duration: float
    started: float | None = None  # bus time
    emergency: bool = False
    colour_switch: bool = False  # where that switch stood when it last chose the team

    def elapsed(self, now: float) -> float:
        """Seconds of the match that have passed at the bus time `now`, from 0 up to `duration`."""
        return 0.0 if self.started is None else min(now - self.started, self.duration)


class MatchCommand(Message):
    """What a person at the robot asks for.

    `select` sets team or strategy before the start, `start` stands in for the cord, `practice`
    frees the robot with no clock, `stop` is the emergency stop, and `reset` clears that and
    waits for a new start.
    """

    action: Literal["select", "start", "practice", "stop", "reset"]
    team: str | None = None
    strategy: str | None = None


class CommandAnswer(Message):
    """The guard has handled the `MatchCommand` that was sent at this bus time."""

    action: str
    sent: float
    refusal: str = ""  # empty if it obeyed


class GuardState(Message):
    """How much the guard slows the robot, and why. `scale` is 1 for full speed and 0 for a stop."""

    scale: float
    cause: Literal["none", "obstacle", "limit", "stale", "clock", "emergency"]
    detail: str = ""
    pushed: bool = False  # another robot has hit ours, and the pose has not settled yet


class Coverage(Message):
    """The directions of travel that no sensor covers, in which a holonomic robot only creeps."""

    unseen: tuple[tuple[float, float], ...]  # from and to, rising within ±pi, in the robot's frame
    creep_speed: float  # m/s


class StrategyStatus(Message):
    """The strategy's heartbeat. The guard stops the wheels when it stops coming."""

    ready: bool
    note: str = ""


MATCH = Topic("guard/match", MatchState, latched=True, reliable=True)
MATCH_COMMAND = Topic("guard/command", MatchCommand, reliable=True)
COMMAND_ANSWER = Topic("guard/answer", CommandAnswer, latched=True, reliable=True)
GUARD = Topic("guard/state", GuardState, latched=True)
COVERAGE = Topic("guard/coverage", Coverage, latched=True)
STRATEGY = Topic("strategy/status", StrategyStatus, deadline=0.25)
