"""Arbitrary messages at arbitrary times, judged by a model that shares no code with the guard."""

import math
import random

import numpy as np
import pytest
from msgspec.structs import astuple

from bus import Lockstep, Service, ServiceSpec
from configs.sections import LidarMount, Match, Mount, Robot
from services import topics
from services.guard import Guard, GuardSettings

ODD = (math.nan, math.inf, -math.inf, 0.0, -0.0, -1.0, 1e-300, 1e300, -1e30, 1e9)
LONGEST_SILENCE = {"pose": 0.25, "scan": 0.55, "proximity": 0.3, "strategy": 0.25, "command": 0.2}
DURATION = 6.0


class Noise(Service[Robot]):
    """Sends, and keeps its own account of which needs are met."""

    def start(self):
        self.chance, self.oddness = random.Random(self.seed), (0.002, 0.02, 0.2)[self.seed % 3]
        self.sound_at = dict.fromkeys(LONGEST_SILENCE, -math.inf)
        self.quiet_until = dict.fromkeys(LONGEST_SILENCE, 0.0)
        self.started, self.stopped, self.moved = None, False, 0
        self.repeat(0.02, self.tick)
        self.at(0.3, self.begin)
        self.at(self.chance.uniform(4, 12), self.stop)

    def begin(self):
        self.started = self.now
        self.publish(topics.MATCH_COMMAND, topics.MatchCommand("start"))

    def stop(self):
        self.stopped = True
        self.publish(topics.EMERGENCY_STOP, topics.EmergencyStop(True))

    def number(self, low, high):
        odd = self.chance.random() < self.oddness
        return self.chance.choice(ODD) if odd else self.chance.uniform(low, high)

    def tick(self):
        """One message at a time, so that the account is right when the guard answers."""
        for name in LONGEST_SILENCE:
            if self.chance.random() < 0.003:
                self.quiet_until[name] = self.now + self.chance.uniform(0.1, 0.9)
            if self.now >= self.quiet_until[name] and self.chance.random() < 0.5:
                self.after(self.chance.uniform(0, 0.02), lambda name=name: self.send(name))

    def send(self, name):
        topic, message, sound = getattr(self, f"make_{name}")()
        self.sound_at[name] = self.now if sound else -math.inf
        self.publish(topic, message)

    def make_pose(self):
        numbers = [self.number(0.9, 1.1), self.number(0.9, 1.1)]
        numbers += [self.number(-0.1, 0.1) for _ in range(4)]
        return topics.POSE, topics.PoseEstimate(*numbers), all(abs(n) < 1e6 for n in numbers)

    def make_scan(self):
        count = 0 if self.chance.random() < self.oddness else self.chance.choice((1, 7, 90))
        with np.errstate(over="ignore"):
            ranges = np.array([self.number(0.5, 5) for _ in range(count)], np.float32)
        time = self.now + self.number(-0.1, 0)
        first, step, sweep = self.number(-4, 0), self.number(0.068, 0.07), self.number(-0.2, 0.2)
        sound = count and step and abs(time - self.now) < 0.9
        sound = sound and all(abs(n) < 1e6 for n in (first, step, sweep))
        return topics.SCAN, topics.Scan(time, first, step, ranges, sweep), sound

    def make_proximity(self):
        numbers = [self.number(0.2, 0.6) for _ in range(4)]
        return topics.PROXIMITY, topics.Proximity(*numbers), numbers[0] >= 0

    def make_strategy(self):
        return topics.STRATEGY, topics.StrategyStatus(self.chance.random() < 0.5), True

    def make_command(self):
        sideways = self.number(-2, 2) if self.config.holonomic or self.chance.random() < 0.1 else 0
        numbers = (self.number(-2, 2), self.number(-6, 6), sideways)
        sound = all(map(math.isfinite, numbers)) and (self.config.holonomic or not sideways)
        return topics.VELOCITY, topics.Velocity(*numbers), sound

    def judge(self, command):
        robot, numbers = self.config, astuple(command)
        assert all(map(math.isfinite, numbers))
        if robot.control == "velocity":
            speed, turn_rate = math.hypot(command.speed, command.sideways), command.turn_rate
        elif robot.holonomic:
            speed = turn_rate = 0.0
            assert max(map(abs, numbers)) <= robot.wheel_limits[0] + 1e-9
        else:
            speed, turn_rate = sum(numbers) / 2, (command.right - command.left) / robot.track
        assert abs(speed) <= 1.15 * robot.max_speed + 1e-9
        assert abs(turn_rate) <= 1.15 * robot.max_turn_rate + 1e-9
        if any(numbers):
            self.moved += 1
            assert self.started is not None and self.now < self.started + DURATION - 0.5
            assert not self.stopped
            for name, silence in LONGEST_SILENCE.items():
                assert self.now - self.sound_at[name] <= silence + 1e-9, name


def moves_in_run(seed):
    chance = random.Random(seed)
    robot = Robot(
        drive=chance.choice(("differential", "differential", "omni3", "omni4", "mecanum")),
        control=chance.choice(("wheels", "wheels", "velocity")),
        rangefinder=LidarMount(x=0.05, mast_reach=chance.choice((0.0, 0.22))),
        proximity=(Mount(x=-0.075, heading_deg=180),),
    )
    settings = GuardSettings(robot=robot, match=Match(duration=DURATION))
    runner = Lockstep([ServiceSpec("guard", Guard, settings)], seed=seed)
    noise = runner.add(ServiceSpec("noise", Noise, robot))
    for topic in (topics.WHEELS, topics.WHEEL_SPEEDS, topics.BASE_VELOCITY):
        runner.act("noise", lambda topic=topic: noise.subscribe(topic, noise.judge))
    runner.run(DURATION + 1)
    return noise.moved


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("runs", [12, pytest.param(300, marks=pytest.mark.slow)])
def test_the_wheels_are_finite_within_limits_and_still_unless_every_need_is_met(runs):
    assert sum(moves_in_run(seed) for seed in range(runs)) > 20 * runs
