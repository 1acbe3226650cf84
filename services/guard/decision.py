"""Decides what share of a velocity is safe."""

import math
from typing import Any

from bus import Service, Topic
from planner.kinematics import Twist
from services import topics
from services.guard.braking import BrakingTest
from services.guard.clock import MatchClock
from services.guard.settings import GuardSettings, Need
from services.guard.surroundings import Surroundings
from services.support.drive import kinematics_of
from services.topics import GuardState

_NEEDED: dict[Need, Topic[Any]] = {
    "pose": topics.POSE,
    "scan": topics.SCAN,
    "proximity": topics.PROXIMITY,
    "strategy": topics.STRATEGY,
}
_HEADROOM = 1.15  # above the robot's limits, for the follower's corrections
_FREE = GuardState(1.0, "none")


class Decider:
    def __init__(self, guard: Service[GuardSettings], clock: MatchClock) -> None:
        config, robot = guard.config, guard.config.robot
        self._guard, self._config, self._clock = guard, config, clock
        self._kinematics = kinematics_of(robot)
        self._braking = BrakingTest(
            robot.footprint, config.braking, config.reaction, config.margin, config.approach_speed
        )
        top_speed = self._braking.rim_speed(robot.max_speed, robot.max_turn_rate)
        horizon = self._braking.reach(top_speed) + 0.3 * robot.max_speed
        self._surroundings = Surroundings(guard, robot, horizon)

    def decide(self, twist: Twist) -> GuardState:
        """The share of `twist`, which is in m/s and rad/s in the robot's frame, that may go out."""
        config, now = self._config, self._guard.now
        if self._clock.state.emergency:
            return GuardState(0.0, "emergency", "emergency stop")
        time_left = self._clock.time_left(now)
        if not time_left:
            return GuardState(0.0, "clock", "no match is running")
        for need in config.needs:
            topic = _NEEDED[need]
            stale = self._guard.age(topic) > (topic.deadline or 0.0)
            if stale and (need != "proximity" or config.robot.proximity):
                return GuardState(0.0, "stale", f"no fresh {need}")
        ahead, sideways, turn = twist
        if sideways and not config.robot.holonomic:
            return GuardState(0.0, "limit", "a differential robot cannot move sideways")
        rim = self._braking.rim_speed(ahead, turn, sideways)
        if not rim:
            return _FREE
        decision = _FREE
        if (allowed := self._within_limits(twist)) < 1:
            decision = GuardState(allowed, "limit", "faster than the robot may go")
        if config.braking * time_left < rim * decision.scale:
            decision = GuardState(config.braking * time_left / rim, "clock", "the match is ending")
        scale, seen = decision.scale, self._surroundings
        share = self._braking.safe_scale(
            seen.points(), seen.pose_at(now), ahead * scale, turn * scale, sideways * scale
        )
        if share < 1:
            decision = GuardState(share * scale, "obstacle", "something is in the way")
        return decision

    def _within_limits(self, twist: Twist) -> float:
        """The share that keeps the robot, and each of its wheels, within their top speeds."""
        robot = self._config.robot
        excess = max(
            math.hypot(twist.ahead, twist.sideways) / robot.max_speed,
            abs(twist.turn) / robot.max_turn_rate,
        )
        share = _HEADROOM / excess if excess > _HEADROOM else 1.0
        if robot.holonomic:
            fastest = max(map(abs, self._kinematics.wheel_speeds(twist)))
            if fastest * share > (limit := robot.wheel_limits[0]):
                return limit / fastest
        return share
