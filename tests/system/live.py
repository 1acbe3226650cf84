"""A whole simulated robot under supervisord, for tests of what only happens live."""

import bisect
import contextlib
import os
import signal
import tempfile
import time
from pathlib import Path

from dragonbus.config import load_config
from dragonbus.launch.live_match import simulated_robot
from services import topics
from sim.topics import RESULT, SCENE, SIM_COMMAND, SimCommand
from tests.paths import ROOT
from tests.system.processes import TIMEOUT, descendants, living, wait_for
from tests.system.witness import FOLDER_VARIABLE

WITNESSED = (
    "services.guard=tests.system.witness:WitnessGuard",
    "services.sim=tests.system.witness:WitnessWorld",
    "match.strategies.shuttle=tests.system.witness:Shuttle",
    "match.strategies.hang=tests.system.witness:Hang",
)
"""Overrides for eurobot2009 that `notes` and `command_ages` need."""

_WHEEL_STEP = 0.002  # more than a CAN frame rounds away
_SEATING = 0.5  # the guard takes a cord that comes out at once for a bouncing one


class LiveRobot:
    def __init__(self, robot, config, folder):
        self.robot, self.config, self.folder = robot, config, folder
        self.address, self.client = robot.address, robot.client
        for topic in (RESULT, SCENE, topics.MATCH, topics.POSE, topics.STRATEGY):
            self.client.subscribe(topic)

    def wait(self, topic, condition=lambda message: True, timeout=TIMEOUT):
        """The first newest message of a subscribed topic that meets the condition."""

        def found():
            message = self.client.latest(topic)
            return message is not None and condition(message) and message

        return wait_for(found, topic.name, timeout)

    def pull_cord(self):
        """Waits until the robot is ready, and gives the guard's state once it has started."""
        self.wait(topics.STRATEGY, lambda status: status.ready)
        self.client.subscribe(topics.START_CORD)
        self.wait(topics.START_CORD, lambda cord: cord.inserted)
        seated = self.client.now + _SEATING
        wait_for(lambda: self.client.now - self.client.age(topics.START_CORD) > seated, "the cord")
        self.client.publish(SIM_COMMAND, SimCommand("pull_cord"))
        return self.wait(topics.MATCH, lambda match: match.started is not None)

    def wait_moving(self, timeout=TIMEOUT):
        since = self.client.now

        def moving(pose):
            return abs(pose.speed) > 0.1 and self.client.now - self.client.age(topics.POSE) > since

        self.wait(topics.POSE, moving, timeout)

    def verdict(self):
        return self.wait(RESULT, timeout=self.config.match.duration + TIMEOUT)

    def process(self, name):
        return next(process for process in self.robot.processes() if process.name == name)

    def kill(self, name):
        """kill -9. Gives the seconds until its successor is ready."""
        victim, began = self.process(name).pid, time.monotonic()
        os.kill(victim, signal.SIGKILL)
        while (now := self.process(name)).pid == victim or not now.ready:
            assert time.monotonic() - began < TIMEOUT, f"{name} did not come back"
            time.sleep(0.1)
        return time.monotonic() - began

    def freeze(self, name, seconds):
        pid = self.process(name).pid
        os.kill(pid, signal.SIGSTOP)
        try:
            time.sleep(seconds)
        finally:
            os.kill(pid, signal.SIGCONT)

    def restarts(self):
        return {p.name: p.restarts for p in self.robot.processes() if p.restarts}

    def notes(self, name):
        path = self.folder / name
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [tuple(map(float, line.split())) for line in lines]

    def command_ages(self):
        """For each step in which the wheels were driven: how long ago motion had asked for it."""
        driven, commanded = self.notes("driven"), self.notes("commanded")
        times = [command[0] for command in commanded]
        ages = []
        for now, left, right in driven:
            earlier = range(bisect.bisect(times, now + 0.005) - 1, -1, -1)
            asked = next(
                command[3]
                for command in map(commanded.__getitem__, earlier)
                if abs(command[1] - left) < _WHEEL_STEP and abs(command[2] - right) < _WHEEL_STEP
            )
            ages.append(now - asked)
        return ages


@contextlib.contextmanager
def live_robot(name="eurobot2009", *overrides):
    """Ready, in a domain of its own, with the cord in. It records into its `folder`."""
    with tempfile.TemporaryDirectory() as folder:
        config = load_config(name, [f"recorder.folder={folder}", *overrides])
        environment = {FOLDER_VARIABLE: folder, "PYTHONPATH": str(ROOT)}
        with simulated_robot(config, environment=environment) as robot:
            robot.wait_ready()
            yield LiveRobot(robot, config, Path(folder))
            family = descendants(robot.pid())
        assert not living(family)
