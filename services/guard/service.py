"""Passes velocity commands to the wheels when, and as far as, that is safe."""

import logging
import math
from typing import Any, Literal

import numpy as np
from msgspec.structs import astuple

from bus import NonNegative, Positive, Service, Settings, Topic, on
from configs.sections import Match, Robot
from planner.geometry import FloatArray, Pose
from services import topics
from services.guard.braking import BrakingTest
from services.guard.clock import MatchClock
from services.topics import GuardState, Velocity

Need = Literal["pose", "scan", "proximity", "strategy"]

_NEEDED: dict[Need, Topic[Any]] = {
    "pose": topics.POSE,
    "scan": topics.SCAN,
    "proximity": topics.PROXIMITY,
    "strategy": topics.STRATEGY,
}
_PERIOD = 0.05
_STATE_PERIOD = 0.4  # it is repeated, in case a change was lost
_HEADROOM = 1.15  # above the robot's limits, for the follower's corrections
_POOLED_BEAMS = 4
_SPREAD = 0.07  # a single beam does not tell how wide the thing that it hit is
_FREE = GuardState(1.0, "none")
_NO_POINTS: FloatArray = np.empty((0, 2))


class GuardSettings(Settings):
    robot: Robot = Robot()
    match: Match = Match()
    needs: tuple[Need, ...] = ("pose", "scan", "proximity", "strategy")
    """The wheels stop when one of these is stale."""
    braking: Positive = 1.5
    """m/s² that the robot is sure to reach."""
    reaction: Positive = 0.15
    """Seconds from something appearing to the brakes biting."""
    margin: Positive = 0.04
    """The robot comes no nearer than this to anything that it sees."""
    approach_speed: NonNegative = 0.25
    """m/s at which what it sees may come toward it while it brakes."""
    stop_early: NonNegative = 0.5
    """Seconds before the end by which all stops; more than a command takes to expire."""


class Guard(Service[GuardSettings]):
    """Owns the match clock and the emergency stop, so no strategy can keep the robot moving."""

    reads = (topics.POSE, topics.STRATEGY)

    def start(self) -> None:
        config = self.config
        self._clock = MatchClock(config.match, config.stop_early)
        self._braking = BrakingTest(
            config.robot.footprint,
            config.braking,
            config.reaction,
            config.margin,
            config.approach_speed,
        )
        top_speed = self._braking.rim_speed(config.robot.max_speed, config.robot.max_turn_rate)
        self._horizon = self._braking.reach(top_speed) + 0.3 * config.robot.max_speed
        self._scan_hits: FloatArray | None = None
        self._proximity_hits: FloatArray | None = None
        self._published_match: topics.MatchState | None = None
        self._decision: GuardState | None = None
        self._commanded_at = self._powered_at = self._state_sent_at = -math.inf
        self._powered = False
        self._begun = False
        self.repeat(_PERIOD, self._watch)

    @on(topics.MATCH)
    def resume(self, state: topics.MatchState) -> None:
        """What was latched before a restart is the match that is still going on."""
        if not self._begun:
            self._clock.state = state

    @on(topics.MATCH_COMMAND)
    def obey(self, command: topics.MatchCommand) -> None:
        try:
            self._clock.obey(command, self.now)
        except ValueError as refusal:
            self.log(f"{command.action} refused: {refusal}", logging.WARNING)
        self._publish_match()

    @on(topics.START_CORD)
    def follow_cord(self, cord: topics.StartCord) -> None:
        self._clock.cord(cord.inserted, self.now)
        self._publish_match()

    @on(topics.SWITCHES)
    def follow_switches(self, switches: topics.Switches) -> None:
        self._clock.colour_switch(switches.colour)
        self._publish_match()

    @on(topics.EMERGENCY_STOP)
    def follow_button(self, button: topics.EmergencyStop) -> None:
        self._clock.button(button.pressed)
        self._publish_match()

    @on(topics.SCAN)
    def note_scan(self, _: topics.Scan) -> None:
        self._scan_hits = None

    @on(topics.PROXIMITY)
    def note_proximity(self, _: topics.Proximity) -> None:
        self._proximity_hits = None

    @on(topics.VELOCITY)
    def pass_on(self, _: Velocity) -> None:
        self._command_wheels()

    def _points(self) -> FloatArray:
        """What the sensors last saw nearby, on the table. Worked out only when the robot moves."""
        if self._scan_hits is None:
            self._scan_hits = self._scan_points()
        if self._proximity_hits is None:
            self._proximity_hits = self._proximity_points()
        if not len(self._proximity_hits):
            return self._scan_hits
        return np.concatenate((self._scan_hits, self._proximity_hits))

    def _scan_points(self) -> FloatArray:
        scan = self.latest(topics.SCAN)
        if scan is None or not len(scan.ranges):
            return _NO_POINTS
        groups = np.arange(0, len(scan.ranges), _POOLED_BEAMS)
        nearest = np.fmin.reduceat(scan.ranges, groups)
        near = (nearest < self._horizon).nonzero()[0]
        if not len(near):
            return _NO_POINTS
        sensor = self._pose_at(scan.time).moved(*self.config.robot.rangefinder.pose)
        first = sensor.heading + scan.first_angle + (_POOLED_BEAMS - 1) / 2 * scan.angle_step
        rays = nearest[near] * np.exp(1j * (first + groups[near] * scan.angle_step))
        points: FloatArray = (rays + complex(sensor.x, sensor.y)).view(np.float64).reshape(-1, 2)
        return points

    def _proximity_points(self) -> FloatArray:
        distances = self.latest(topics.PROXIMITY)
        if distances is None:
            return _NO_POINTS
        measured = zip(self.config.robot.proximity, astuple(distances), strict=False)
        hits = [
            self._pose_at(self.now - self.age(topics.PROXIMITY)).moved(*mount.pose).moved(far, side)
            for mount, far in measured
            if far
            for side in (-_SPREAD, 0.0, _SPREAD)
        ]
        return np.array([hit[:2] for hit in hits]) if hits else _NO_POINTS

    def _pose_at(self, time: float) -> Pose:
        pose = self.latest(topics.POSE)
        if pose is None:
            return Pose(0.0, 0.0, 0.0)
        lead = max(-0.3, min(0.3, time - self.now + self.age(topics.POSE)))
        return Pose(pose.x, pose.y, pose.heading).moved(pose.speed * lead, 0, pose.turn_rate * lead)

    def _watch(self) -> None:
        self._begun = True
        self._clock.advance(self.now)
        self._publish_match()
        if self.now - self._commanded_at > 0.9 * _PERIOD:
            self._command_wheels()
        self._command_power()

    def _publish_match(self) -> None:
        if self._begun and self._clock.state != self._published_match:
            self._published_match = self._clock.state
            self._command_wheels()
            self._command_power()
            self.publish(topics.MATCH, self._published_match)

    def _command_power(self) -> None:
        enabled = self._clock.time_left(self.now) > 0
        if enabled != self._powered or self.now - self._powered_at > 1.9 * _PERIOD:
            self._powered, self._powered_at = enabled, self.now
            self.publish(topics.POWER, topics.PowerControl(enabled))

    def _command_wheels(self) -> None:
        command = self.latest(topics.VELOCITY)
        if (
            command is None
            or self._is_stale(topics.VELOCITY)
            or not math.isfinite(command.speed + command.turn_rate)
        ):
            command = Velocity(0.0, 0.0)
        decision = self._decide(command)
        speed = command.speed * decision.scale
        difference = command.turn_rate * decision.scale * self.config.robot.track / 2
        self._commanded_at = self.now
        self.publish(topics.WHEELS, topics.Wheels(speed - difference, speed + difference))
        if decision != self._decision or self.now - self._state_sent_at > _STATE_PERIOD:
            self._decision, self._state_sent_at = decision, self.now
            self.publish(topics.GUARD, decision)

    def _is_stale(self, topic: Topic[Any]) -> bool:
        return self.age(topic) > (topic.deadline or 0.0)

    def _decide(self, command: Velocity) -> GuardState:
        config, state = self.config, self._clock.state
        if state.emergency:
            return GuardState(0.0, "emergency", "emergency stop")
        time_left = self._clock.time_left(self.now)
        if not time_left:
            return GuardState(0.0, "clock", "no match is running")
        for need in config.needs:
            if self._is_stale(_NEEDED[need]) and (need != "proximity" or config.robot.proximity):
                return GuardState(0.0, "stale", f"no fresh {need}")
        rim = self._braking.rim_speed(command.speed, command.turn_rate)
        if not rim:
            return _FREE
        decision = _FREE
        excess = max(
            abs(command.speed) / config.robot.max_speed,
            abs(command.turn_rate) / config.robot.max_turn_rate,
        )
        if excess > _HEADROOM:
            decision = GuardState(_HEADROOM / excess, "limit", "faster than the robot may go")
        if config.braking * time_left < rim * decision.scale:
            decision = GuardState(config.braking * time_left / rim, "clock", "the match is ending")
        share = self._braking.safe_scale(
            self._points(),
            self._pose_at(self.now),
            command.speed * decision.scale,
            command.turn_rate * decision.scale,
        )
        if share < 1:
            decision = GuardState(share * decision.scale, "obstacle", "something is in the way")
        return decision
