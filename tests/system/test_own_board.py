"""The robot of docs/how-to/boards.md, live through ptys, with no CAN and no simulator service."""

import contextlib
import json
import math
import re
import threading
import time

import numpy as np
import pytest

from bus import Client
from dragonbus.config import load_config
from services import topics
from sim.devices.lidars import make_lidars
from sim.robots.body import Body
from sim.world.noise import Noise
from sim.world.world import World
from tests.paths import ROOT
from tests.system.processes import wait_for
from tests.system.text_firmware import Cable, Firmware

GOAL = (2.3, 0.9)
STRATEGY = f"""
from fsm import Failure, State

class Cross(State):
    async def run(self) -> None:
        for _ in range(20):
            try:
                return await self.context.go_to({GOAL})
            except Failure:
                await self.sleep(0.5)
"""


def write_project(folder):
    page = (ROOT / "docs/how-to/boards.md").read_text()
    for name, text in re.findall(r"Save as `(.+?)`.*?```\w+\n(.*?)```", page, re.DOTALL):
        (folder / name).write_text(text)
    (folder / "cross.py").write_text(STRATEGY)
    with (folder / "robot.toml").open("a") as file:
        file.write('[match]\nstrategy = "cross"\nstrategies = { cross = "cross:Cross" }\n')


class Hardware:
    """The firmware, and an emulated RPLIDAR that rides on it."""

    def __init__(self, folder):
        settings = load_config(folder / "robot.toml", check=False).spec("sim").config
        random = np.random.default_rng(0)
        self.board, self.lidar_cable = Cable(folder / "board"), Cable(folder / "lidar")
        self.firmware = Firmware(self.board, settings.table.start_pose(False))
        self.overrides = [f"--set=devices.board={self.board.path}"]
        self.overrides += [f"--set=devices.rangefinder={self.lidar_cable.path}"]
        self.lock = threading.Lock()
        self._body, self._world = Body(settings, Noise(random, 1.0)), World(settings.table)
        self._world.robot = self._body
        self._lidar = make_lidars(settings, self._body, random)["rangefinder"]
        self._lidar.poll(self._world, 0.0)
        self._ending = threading.Event()
        self.board.plug()
        self.lidar_cable.plug()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._ending.set()
        self._thread.join()
        self.board.unplug()
        self.lidar_cable.unplug()

    def _run(self):
        last, body, lidar = time.monotonic(), self._body, self._lidar
        while not self._ending.wait(0.02):
            now = time.monotonic()
            with self.lock:
                self.firmware.step(now, min(now - last, 0.05))
            last, (body.x, body.y, body.heading) = now, self.firmware.true
            body.drive(self._world, 0.0, 0.0, 0.02, now)
            replies = lidar.receive(self.lidar_cable.read(), now)
            self.lidar_cable.write(replies + lidar.poll(self._world, now))


@pytest.fixture
def hardware(tmp_path):
    write_project(tmp_path)
    with contextlib.closing(Hardware(tmp_path)) as running:
        yield running


def test_the_adapter_is_short_and_uses_only_the_public_api(tmp_path):
    write_project(tmp_path)
    adapter = (tmp_path / "our_board.py").read_text()
    assert len(adapter.splitlines()) < 60 and "._" not in adapter
    for module, name in re.findall(r"from (\S+) import (\w+)", adapter):
        assert name in __import__(module, fromlist=[name]).__all__


@pytest.mark.slow
def test_the_doctor_checks_the_port_and_warns_of_no_watchdog(shell, hardware):
    arguments = ("doctor", "robot.toml", "--json", *hardware.overrides, "--seconds=1")
    report = shell.start(*arguments, "--set=board.watchdog=false").communicate()[0]
    found = [(each["check"], each["status"]) for each in json.loads(report)["checks"]]
    assert {("board", "ok"), ("can/base_pose", "ok"), ("board", "warning")} <= set(found)
    assert {words[0] for words in hardware.firmware.heard} == {"STOP"}
    hardware.board.unplug()
    assert "plug it in, or set devices.board" in shell.start(*arguments).communicate()[0]


@pytest.mark.slow
def test_it_plays_and_goes_on_after_its_board_was_unplugged_in_mid_move(shell, hardware):
    firmware, lamps = hardware.firmware, {}
    shell.run("up", "robot.toml", *hardware.overrides, "--set=recorder.file=run.mcap")
    assert "cand" not in shell.status() and "sim" not in shell.status()
    with Client("test", shell.robot.address) as client:
        client.subscribe(topics.HEALTH, lambda lamp: lamps.update({lamp.part: lamp.level}))
        parts = ("board", "cord", "rangefinder", "application")
        wait_for(lambda: all(lamps.get(part) == "green" for part in parts), lamps)
        assert set(lamps.values()) == {"green"}
        time.sleep(1.0)  # the cord counts as in only once it has stopped bouncing
        firmware.cord = 0
        wait_for(lambda: firmware.true[0] > 0.9 and firmware.speed > 0.3, "full speed")
        with hardware.lock:
            hardware.board.unplug()
            lost_at = tuple(firmware.true[:2])
        wait_for(lambda: lamps["board"] == "red" and not firmware.speed, "the stop")
        assert math.dist(lost_at, firmware.true[:2]) < 0.6 < math.dist(GOAL, firmware.true[:2])
        with hardware.lock:
            firmware.reboot(time.monotonic())
            hardware.board.plug()
        wait_for(lambda: math.dist(GOAL, firmware.true[:2]) < 0.05 and not firmware.speed, "goal")
        wait_for(lambda: lamps["board"] == "green", lamps)
    shell.run("down")
    verdict = json.loads(shell.run("verify", "run.mcap", "--service=board", "--json"))
    assert verdict["identical"] and verdict["services"]["board"]["outputs"] > 200
