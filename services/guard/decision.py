"""Decides what share of a velocity is safe."""

import math

import numpy as np

from bus import Service
from planner.kinematics import Twist
from services import topics
from services.guard.braking import BrakingTest
from services.guard.clock import MatchClock
from services.guard.oncoming import Oncoming
from services.guard.settings import GuardSettings
from services.guard.surroundings import Surroundings
from services.support.drive import kinematics_of
from services.support.robot_outline import loaded_outline
from services.topics import GuardState

_HEADROOM = 1.15  # above the robot's limits, for the follower's corrections
_FIXED_MARGIN = 0.01
_USUAL_LAG = 0.25  # m/s by which the reported speed may trail the command
_FREE = GuardState(1.0, "none")


class Decider:
    def __init__(self, guard: Service[GuardSettings], clock: MatchClock) -> None:
        config, robot = guard.config, guard.config.robot
        self._guard, self._config, self._clock = guard, config, clock
        self._kinematics = kinematics_of(robot)
        stopping = (loaded_outline(robot), config.braking, config.reaction)
        self._braking = BrakingTest(*stopping, config.margin, config.approach_speed)
        self._braking_for_fixed = BrakingTest(*stopping, min(config.margin, _FIXED_MARGIN), 0.0)
        mast_speed = max(config.mast_speed, config.approach_speed)
        self._braking_for_masts = BrakingTest(*stopping, config.margin, mast_speed)
        self._braking_unloaded: BrakingTest | None = None
        if robot.load:
            unloaded = (robot.footprint, *stopping[1:])
            self._braking_unloaded = BrakingTest(*unloaded, config.margin, config.approach_speed)
        top_speed = self._braking.rim_speed(robot.max_speed, robot.max_turn_rate)
        horizon = self._braking_for_masts.reach(top_speed) + 0.6 * robot.max_speed
        self._surroundings = Surroundings(guard, horizon)
        self._oncoming = (
            Oncoming(guard, self._surroundings) if config.match.fastest_opponent else None
        )

    def refusal(self) -> GuardState | None:
        """Why nothing at all may move, mechanisms included."""
        clock, now = self._clock, self._guard.now
        if clock.state.emergency:
            return GuardState(0.0, "emergency", "emergency stop")
        if not clock.time_left(now):
            return GuardState(0.0, "clock", "no match is running")
        if clock.button_missing(now, "button" in self._config.needs):
            return GuardState(0.0, "stale", "no fresh stop button")
        return None

    def decide(self, twist: Twist) -> GuardState:
        """The share of `twist`, which is in m/s and rad/s in the robot's frame, that may go out."""
        config, now = self._config, self._guard.now
        if refusal := self.refusal():
            return refusal
        if fault := self._surroundings.fault(now) or self._strategy_fault():
            return GuardState(0.0, "stale", fault)
        ahead, sideways, turn = twist
        if sideways and not config.robot.holonomic:
            return GuardState(0.0, "limit", "a differential robot cannot move sideways")
        rim = self._braking.rim_speed(ahead, turn, sideways)
        decision = (self._oncoming and self._oncoming.limit(twist)) or _FREE
        if not rim:
            return decision if decision.pushed else _FREE
        if not decision.scale:
            return decision
        if (allowed := self._within_limits(twist)) < decision.scale:
            decision = GuardState(allowed, "limit", "faster than the robot may go")
        if coverage := self._surroundings.coverage:
            speed, creep = math.hypot(ahead, sideways), config.creep_speed
            if speed * decision.scale > creep and not coverage.covers(ahead, sideways):
                decision = GuardState(creep / speed, "limit", "no sensor looks that way")
        time_left = self._clock.time_left(now)
        if config.braking * time_left < rim * decision.scale:
            decision = GuardState(config.braking * time_left / rim, "clock", "the match is ending")
        scale = decision.scale
        share = self._clear_share(ahead * scale, sideways * scale, turn * scale)
        if share < 1:
            decision = GuardState(share * scale, "obstacle", "something is in the way")
        return decision

    def _strategy_fault(self) -> str | None:
        stale = self._guard.age(topics.STRATEGY) > (topics.STRATEGY.deadline or 0.0)
        return "no fresh strategy" if stale and "strategy" in self._config.needs else None

    def _clear_share(self, ahead: float, sideways: float, turn: float) -> float:
        """The share at which the robot can stop short of all that is seen."""
        seen, now = self._surroundings, self._guard.now
        pose, delay, share = seen.poses.at(now), seen.delay(now), 1.0
        if speed := math.hypot(ahead, sideways):
            # Echoes are brought up to date by the pose's speeds. If those lag far behind the
            # command they may be false, and the robot may have come nearer than they say.
            reported = seen.poses.newest
            lag = speed - (reported.speed * ahead + reported.sideways * sideways) / speed
            if lag > _USUAL_LAG:
                delay += seen.age(now) * min(lag / speed, 3.0)
        rim = self._braking.rim_speed(ahead, turn, sideways)
        within = self._braking_for_masts.reach(rim, delay)
        for points, reach, fixed in seen.echoes(pose, within):
            movable = self._braking_for_masts if reach else self._braking
            braking = self._braking_for_fixed if fixed else movable
            if self._braking_unloaded and braking.encloses_any(points, pose):
                braking = self._braking_unloaded  # it stands where the load would be: just set down
            pairs = points.view(np.float64).reshape(-1, 2)
            share = min(share, braking.safe_scale(pairs, pose, ahead, turn, sideways, delay, reach))
        return share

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
