"""Passes velocity commands to the base when, and as far as, that is safe."""

import math

from bus import Service, on
from planner.kinematics import Twist
from services import topics
from services.guard.base_commands import BaseCommands
from services.guard.clock import MatchClock
from services.guard.commands import MatchCommands
from services.guard.decision import Decider
from services.guard.legs import GoalCommands
from services.guard.settings import GuardSettings
from services.topics import GuardState, Velocity

_PERIOD = 0.05
_STATE_PERIOD = 0.4  # it is repeated, in case a change was lost
_SENSELESS = 1e6  # m/s or rad/s; above this, a command could overflow
_AT_REST = Twist(0.0, 0.0, 0.0)


class Guard(Service[GuardSettings]):
    """Owns the match clock and the emergency stop, so no strategy can keep the robot moving."""

    reads = (topics.STRATEGY,)

    def start(self) -> None:
        config = self.config
        self._clock = MatchClock(config.match, config.stop_early)
        self._decider = Decider(self, self._clock)
        self._base = BaseCommands(self, config.robot)
        by_legs = config.robot.control == "goals"
        self._goals = GoalCommands(self, self._decider.decide) if by_legs else None
        self._published_match: topics.MatchState | None = None
        self._decision: GuardState | None = None
        self._commanded_at = self._powered_at = self._state_sent_at = -math.inf
        self._powered = False
        self._begun = False
        self._commands = MatchCommands(self, self._clock, self._publish_match)
        self.repeat(_PERIOD, self._watch)
        for lidar in config.robot.lidars:  # after the decider, which must have the scan first
            self.subscribe(topics.scan_topic(lidar), self._answer_scan)

    @on(topics.MATCH)
    def resume(self, state: topics.MatchState) -> None:
        """What was latched before a restart is the match that is still going on."""
        if not self._begun:
            self._clock.state = state

    @on(topics.START_CORD)
    def follow_cord(self, cord: topics.StartCord) -> None:
        self._clock.cord(cord.inserted, self.now - self.age(topics.START_CORD))
        if self._clock.due < math.inf:
            self.at(self._clock.due, self._advance_clock)
        self._publish_match()

    @on(topics.SWITCHES)
    def follow_switches(self, switches: topics.Switches) -> None:
        self._clock.colour_switch(switches.colour)
        self._publish_match()

    @on(topics.EMERGENCY_STOP)
    def follow_button(self, button: topics.EmergencyStop) -> None:
        self._clock.button(button.pressed, self.now - self.age(topics.EMERGENCY_STOP))
        self._publish_match()

    @on(topics.VELOCITY)
    def pass_on(self, _: Velocity) -> None:
        if self._begun:  # or it might not know of a stop yet
            self._command_base()

    def _answer_scan(self, _: topics.Scan) -> None:
        """A moving robot brakes for what a scan shows at once, not at its next command."""
        if self._begun and self._wanted()[0] != _AT_REST:
            self._command_base()

    def _watch(self) -> None:
        if not self._begun:
            self._commands.catch_up()
            self._begun = True
        self._advance_clock()
        if self.now - self._commanded_at > 0.9 * _PERIOD:
            self._command_base()
        self._command_power()

    def _advance_clock(self) -> None:
        self._clock.advance(self.now)
        self._publish_match()

    def _publish_match(self) -> None:
        if self._begun and self._clock.state != self._published_match:
            self._published_match = self._clock.state
            self._command_base()
            self._command_power()
            self.publish(topics.MATCH, self._published_match)

    def _command_power(self) -> None:
        enabled = self._decider.refusal() is None
        if enabled != self._powered or self.now - self._powered_at > 1.9 * _PERIOD:
            self._powered, self._powered_at = enabled, self.now
            self.publish(topics.POWER, topics.PowerControl(enabled))

    def _command_base(self) -> None:
        twist, leg = self._wanted()
        self._commanded_at = self.now
        if self._goals:
            self._report(self._goals.command(twist, leg))
            return
        decision = self._decider.decide(twist)
        scale = decision.scale
        self._base.send(Twist(twist.ahead * scale, twist.sideways * scale, twist.turn * scale))
        self._report(decision)

    def _wanted(self) -> tuple[Twist, topics.Leg | None]:
        """The newest command, or rest if that is stale or no number."""
        command = self.latest(topics.VELOCITY)
        if command is None or self.age(topics.VELOCITY) > (topics.VELOCITY.deadline or 0.0):
            return _AT_REST, None
        twist = Twist(command.speed, command.sideways, command.turn_rate)
        return twist if math.hypot(*twist) < _SENSELESS else _AT_REST, command.leg

    def _report(self, decision: GuardState) -> None:
        if decision != self._decision or self.now - self._state_sent_at > _STATE_PERIOD:
            self._decision, self._state_sent_at = decision, self.now
            self.publish(topics.GUARD, decision)
