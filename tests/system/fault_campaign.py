"""Short lockstep matches near an obstacle, each with one to three faults.

`python -m tests.system.fault_campaign FIRST LAST` plays those seeds, and prints what went wrong.
"""

from __future__ import annotations

import contextlib
import json
import logging
import math
import random
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from bus import Lockstep, Service, ServiceSpec
from dragonbus.config import load_config
from dragonbus.matches.faults import FAULTS, RESTART_DELAY, inject, playing_overrides
from fsm import State
from services import topics
from services.strategy import MoveFailed, Player
from sim.topics import SIM_COMMAND, SimCommand

DURATION = 5.0
OWN_FAULTS = (
    "stop_command",
    "stop_button",
    "can_unplugged",
    "lidar_unplugged",
    "senseless_data",
    "pose_jump",
    "repeated_scan",
    "bouncing_cord",
)
# It has no lift, and no camera beside the table.
KINDS = (*(f for f in FAULTS if "jammed" not in f and "table_camera" not in f), *OWN_FAULTS)
MAST = (
    "robot.rangefinder.height=0.39",
    "robot.rangefinder.mast_reach=0.22",
    "sim.opponent_radius=0.22",
    "sim.opponent_mast=0.07",
)
ROBOTS = (
    *[()] * 3,
    ("rangefinder.protocol=rplidar",),
    ("rangefinder.protocol=ydlidar", "rangefinder.model=x2", "robot.proximity=[]"),
    ("rangefinder.protocol=ldrobot", *MAST),
    ("robot.control=velocity",),
    ("robot.control=goals",),
    ("robot.drive=omni3",),
    ("robot.drive=mecanum", "rangefinder.protocol=ldrobot", "robot.control=velocity"),
)
TIME_TO_REST = 0.75
"""After a stop: a command's 0.3 s of life if the guard is down, and braking from 1 m/s."""

_SENSELESS = (math.nan, math.inf, -math.inf, 1e300)


class Dash(State[Player]):
    """Drives at the obstacle, mostly with no plan. Once stopped, it takes a new run-up."""

    async def run(self) -> None:
        robot, planned = self.context, self.context.service.seed % 4 == 0
        while True:
            self.hold(robot.go_to((2.4, 1.05), planned=planned))
            await self.sleep(0.8)
            await self.until(lambda: abs(robot.speed) < 0.08)
            with contextlib.suppress(MoveFailed):
                await robot.move_by(-0.3 if robot.pose.x > 0.7 else 0.01)
            await self.sleep(0.05)

    def on_failure(self, failure: MoveFailed) -> type[Dash]:
        return Dash


class Saboteur(Service[None]):
    """Stands in for a person at the robot, and for a team's program that has gone wrong."""

    reads = (topics.POSE, topics.SCAN, topics.PROXIMITY)

    def start(self):
        self.stopped_at = math.inf
        self.replaced = {}

    def stop_command(self, chance):
        self.stopped_at = min(self.stopped_at, self.now)
        self.publish(topics.MATCH_COMMAND, topics.MatchCommand("stop"))

    def stop_button(self, chance):
        self.stopped_at = min(self.stopped_at, self.now)
        self.publish(SIM_COMMAND, SimCommand("press"))
        # Held past any one outage, so that the software has a chance to hear of it.
        self._later(chance.uniform(2.8, 3.5), SIM_COMMAND, SimCommand("release"))

    def can_unplugged(self, chance, device="can"):
        self.publish(SIM_COMMAND, SimCommand("unplug", device))
        self._later(chance.uniform(0.1, 2.0), SIM_COMMAND, SimCommand("replug", device))

    def lidar_unplugged(self, chance):
        self.can_unplugged(chance, "rangefinder")

    def senseless_data(self, chance):
        topic, fields = chance.choice(
            [
                (topics.POSE, ("x", "y", "heading", "speed", "turn_rate", "sideways")),
                (topics.SCAN, ("time", "first_angle", "angle_step", "duration")),
            ]
        )
        change = {chance.choice(fields): chance.choice(_SENSELESS)}
        self._replace(topic, lambda message: replace(message, **change), chance)

    def pose_jump(self, chance):
        dx, dy, turn = (chance.uniform(-most, most) for most in (0.25, 0.25, 0.15))

        def moved(pose):
            return replace(pose, x=pose.x + dx, y=pose.y + dy, heading=pose.heading + turn)

        self._replace(topics.POSE, moved, chance)

    def repeated_scan(self, chance):
        old = self.latest(topics.SCAN)
        self._replace(topics.SCAN, lambda new: old or new, chance)

    def bouncing_cord(self, chance):
        for edge in range(chance.choice((2, 4, 6))):
            self._later(0.02 * edge, topics.START_CORD, topics.StartCord(edge % 2 == 0))

    def _later(self, delay, topic, message):
        self.after(delay, lambda: self.publish(topic, message))

    def _replace(self, topic, change, chance):
        """For a while, the others hear changed messages instead of the true ones."""
        until = self.replaced[topic.name] = self.now + chance.uniform(0.2, 2.0)

        def pass_on(message):
            if self.now < until and self.info.publisher != self.name:
                self.publish(topic, change(message))

        self.subscribe(topic, pass_on)


class Outcome(NamedTuple):
    seed: int
    settings: tuple[str, ...]
    faults: list[str]
    wrong: list[str]
    driven: float
    nearest: float
    """The least gap to the obstacle, in metres."""


def play_one(seed: int) -> Outcome:
    chance = random.Random(f"campaign {seed}")
    faults = chance.sample(KINDS, chance.randint(1, 3))
    spot = [chance.uniform(1.2, 2.3), chance.uniform(0.9, 1.2)]
    settings = (
        *chance.choice(ROBOTS),
        f"sim.opponent={chance.choice(('parked', 'parked', 'roaming', 'blocker'))}",
        f"sim.opponent_at={json.dumps(spot)}",
    )
    common = (
        f"match.seed={seed}",
        f"match.duration={DURATION}",
        "match.strategies.dash=tests.system.fault_campaign:Dash",
        "match.strategy=dash",
        "services.display=false",
        "table.start=[0.45, 1.05]",
        "starter.delay=1.5",  # so that the cord comes just before the earliest bus fault
    )
    config = load_config("reference", (*common, *settings, *playing_overrides(faults)), check=False)
    runner = Lockstep(config.specs(), seed=seed, restart_delay=RESTART_DELAY)
    inject(runner, config, [fault for fault in faults if fault in FAULTS])
    saboteur, sim = runner.add(ServiceSpec("saboteur", Saboteur)), runner.service("sim")
    network = runner.interfere

    def interfere(envelope, receiver):
        source = envelope.publication
        if "saboteur" in (receiver, source.publisher):
            return network(envelope, receiver) if network and source.reliable else 0.0
        if envelope.sent < saboteur.replaced.get(source.topic, -math.inf):
            return None
        return network(envelope, receiver) if network else 0.0

    runner.interfere = interfere
    runner.run(0.0)
    if not runner.run(12.0, until=lambda: sim.referee.started is not None):
        return Outcome(seed, settings, faults, ["it never started"], 0.0, math.inf)
    for fault in (fault for fault in faults if fault in OWN_FAULTS):
        strike = getattr(saboteur, fault)
        when = runner.now + chance.uniform(0.3, 0.6 * DURATION)
        runner.at(when, lambda strike=strike: saboteur_does(runner, strike, chance))
    wrong, driven, nearest = [], 0.0, math.inf
    while not sim.referee.finished:
        before = sim.body.pose
        runner.run(0.04)
        step = math.dist(before[:2], sim.body.pose[:2])
        driven, nearest = driven + step, min(nearest, sim.body.gap(sim.world.actors[0], 1.0))
        if sim.body.wheels_turn and runner.now > saboteur.stopped_at + TIME_TO_REST and not wrong:
            wrong.append(f"moving {runner.now - saboteur.stopped_at:.2f} s after a stop")
    result = sim.referee.result(0)
    wrong += [contact for contact in result.contacts if contact.startswith("we hit")]
    wrong += [*result.violations, *runner.crashes]
    if not result.stopped_in_time:
        wrong.append("late stop")
    return Outcome(seed, settings, faults, wrong, driven, nearest)


def saboteur_does(runner, strike, chance):
    runner.act("saboteur", lambda: strike(chance))


def main(first: int, last: int) -> None:
    logging.disable()
    outcomes = []
    for seed in range(first, last + 1):
        outcomes.append(outcome := play_one(seed))
        if outcome.wrong or seed % 100 == 0:
            print(outcome, flush=True)
    summarize(outcomes)


def summarize(outcomes) -> None:
    print(len(outcomes), "matches,", sum(bool(each.wrong) for each in outcomes), "went wrong")
    print(dict(Counter(fault for each in outcomes for fault in each.faults)))
    for name in ("driven", "nearest"):
        values = [getattr(each, name) for each in outcomes]
        print(name, "at 5, 50 and 95%:", np.percentile(values, (5, 50, 95)).round(2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
