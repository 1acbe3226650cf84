"""A simulator on a test bench: a script works its CAN bus in place of the robot's software."""

import functools
import math
from collections import defaultdict
from pathlib import Path

import msgspec

import configs
from bus import Lockstep, Service, ServiceSpec, TextFile
from configs.sections import Can, Match, Mount, Robot, Table
from drivers.can.dbc import Dbc
from drivers.can.frames import unpack_frames
from sim import Simulator
from sim.topics import DEVICES, RESULT, SCENE, SCENERY, SIM_COMMAND, SimCommand

LAYOUT = TextFile("reference.dbc", (Path(configs.__file__).parent / "reference.dbc").read_text())
ROBOT = Robot(rangefinder=Mount(x=0.05), proximity=(Mount(x=-0.075, heading_deg=180),))
TABLE = Table(beacons=((-0.062, -0.062), (-0.062, 2.162), (3.062, 1.05)), start=(0.5, 1.0))
EXACT = {"wheel_error": (0, 0), "track_error": 0, "drive_error": (0, 0), "noise": 0}


@functools.cache
def dbc():
    return Dbc(LAYOUT.text)


class Computer(Service[None]):
    reads = (RESULT, SCENE, SCENERY)

    def start(self):
        self.heard = defaultdict(list)
        self.repeated = {}
        for device in DEVICES:
            self.open_device(device, None, self.heard[device].append)
        self.repeat(0.1, lambda: self.write("can", b"".join(self.repeated.values())))


class Bench:
    def __init__(self, simulator=Simulator, seed=0, duration=90.0, team="", **settings):
        match = Match(duration=duration, team=team)
        shared = {"robot": ROBOT, "table": TABLE, "match": match, "can": Can(layouts=(LAYOUT,))}
        values = msgspec.to_builtins({**shared, **settings})
        config = msgspec.convert(values, simulator.settings_class())
        self.runner = Lockstep(seed=seed)
        self.sim = self.runner.add(ServiceSpec("sim", simulator, config))
        self.computer = self.runner.add(ServiceSpec("computer", Computer))
        self.run = self.runner.run
        self.run(0.021)
        self.body = self.sim.body

    def write(self, device, data):
        self.runner.act("computer", lambda: self.computer.write(device, data))

    def send(self, frame, **signals):
        self.write("can", dbc()[frame].pack(**signals))

    def keep_sending(self, frame, **signals):
        self.computer.repeated[frame] = dbc()[frame].pack(**signals)
        self.send(frame, **signals)

    def command(self, action, name="", **fields):
        command = SimCommand(action, name, **fields)
        self.runner.act("computer", lambda: self.computer.publish(SIM_COMMAND, command))

    def begin(self):
        self.command("pull_cord")
        self.keep_sending("PowerControl", enabled=1)
        return self

    def drive(self, left, right, seconds):
        """Then it stops, and waits until it is at rest."""
        self.keep_sending("Wheels", left=left, right=right)
        self.run(seconds)
        self.keep_sending("Wheels")
        self.run(0.6)

    def forward(self, distance, speed=0.1):
        seconds = 0.02 * math.ceil(abs(distance) / speed / 0.02)
        self.drive(distance / seconds, distance / seconds, seconds)

    def frames(self, name):
        codec = dbc()[name]
        frames = unpack_frames(b"".join(self.computer.heard["can"]))
        return [codec.decode(payload) for can_id, payload in frames if can_id == codec.id]

    def take(self, device):
        """What the device has sent since the last time."""
        data = b"".join(self.computer.heard[device])
        self.computer.heard[device].clear()
        return data

    def latest(self, topic):
        return self.computer.latest(topic)

    def verdict(self):
        """The result as it would be now."""
        return self.sim.referee.result(self.sim.round)
