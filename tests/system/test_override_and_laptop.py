"""The bus under a whole robot: a joystick that overrides it, and a laptop that thinks for it."""

import contextlib
import json
import math
import os
import secrets
import signal
import subprocess
import sys
import time

import pytest

from bus.net.keys import update_keys
from services import topics
from tests.bus.support import TIMEOUT, eventually
from tests.paths import ROOT
from tests.system.live import WITNESSED, live_robot

ROBOT, LAPTOP = "10.77.0.1", "10.77.0.2"
LISTEN = f"tcp://{ROBOT}:7451"
ON_THE_LAPTOP = ("planner", "strategy", "recognizer")
BRAKING = 0.5  # seconds in which the simulated body comes to rest from full speed
START_UP = 4 * TIMEOUT


@pytest.mark.slow
def test_pub_takes_the_wheel_and_hands_it_back_and_the_guard_still_applies(processes):
    with live_robot("eurobot2009", *WITNESSED, "match.strategy=shuttle") as live:
        client, wheels, verdicts = live.client, [], []
        client.subscribe(
            topics.WHEELS, lambda w: wheels.append((round(w.left + w.right, 6), w.right))
        )
        client.subscribe(topics.GUARD, lambda verdict: verdicts.append(verdict.cause))
        client.subscribe(topics.VELOCITY)

        def joystick():
            command = ("pub", topics.VELOCITY.name, '{"speed": 0, "turn_rate": 0.5}')
            return processes.command(*command, "--rate", 30, "--strength", 9, "--bus", live.address)

        def spinning():
            return len(wheels) > 20 and all(total == 0 < right for total, right in wheels[-20:])

        early = joystick()
        eventually(lambda: client.latest(topics.VELOCITY))
        seen = len(wheels)
        eventually(lambda: len(wheels) > seen + 20)
        assert set(wheels) == {(0, 0)}, "the guard let the joystick drive before the start"
        early.kill()
        live.pull_cord()
        live.wait_moving()
        driver = joystick()
        eventually(spinning)
        driver.send_signal(signal.SIGINT)
        assert driver.wait(TIMEOUT) == 0
        live.wait_moving()
        joystick()
        eventually(spinning)
        client.publish(topics.MATCH_COMMAND, topics.MatchCommand("stop"))
        eventually(lambda: set(wheels[-20:]) == {(0, 0)} and verdicts[-1] == "emergency")


class Machine:
    """A network namespace, and a domain, of its own."""

    def __init__(self, processes, folder, clock_offset):
        self._processes = processes
        self._folder = folder
        keep = "print(flush=True); input()"
        own = ["unshare", "--net", "--time", "--monotonic", str(clock_offset)]
        self._keeper = processes.python("-c", keep, prefix=[*own, "--fork", "--kill-child"])
        if not self._keeper.stdout.readline():
            pytest.skip("network and time namespaces cannot be made here")
        self.pid = self._keeper.pid
        space = f"/proc/{self.pid}/ns"
        self._enter = ["nsenter", f"--net={space}/net", f"--time={space}/time_for_children"]
        self._environment = {**os.environ, "DRAGONBUS_DOMAIN": secrets.token_hex(6)}
        self._environment["PYTHONPATH"] = str(ROOT)  # for the strategies of the tests
        self._environment.pop("DRAGONBUS_URL", None)
        self.ip("link set lo up")

    def ip(self, words):
        subprocess.run([*self._enter, "ip", *words.split()], check=True)

    def python(self, *arguments, **options):
        where = {"prefix": self._enter, "env": self._environment, "cwd": self._folder}
        return self._processes.python(*arguments, **where, **options)

    def start(self, *arguments, **options):
        return self.python("-m", "dragonbus", *arguments, **options)

    def run(self, *arguments):
        process = self.start(*arguments)
        output, errors = process.communicate(timeout=START_UP)
        assert process.returncode == 0, errors
        return output

    def watch(self, topic):
        """A function that gives the topic's messages so far."""
        path = self._folder / f"{topic.replace('/', '-')}.jsonl"
        with path.open("w") as file:
            self.start("echo", topic, "--json", stdout=file)
        return lambda: [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def robot_and_laptop(processes, folder):
    """Two machines on one link, whose clocks are a day apart. The laptop has a key."""
    if sys.platform != "linux":
        pytest.skip("namespaces are Linux's")
    robot, laptop = Machine(processes, folder, 0), Machine(processes, folder, 86_400)
    robot.ip(f"link add wifi type veth peer name wifi netns {laptop.pid}")
    for machine, address in ((robot, ROBOT), (laptop, LAPTOP)):
        machine.ip(f"address add {address}/30 dev wifi")
        machine.ip("link set wifi up")
    update_keys(folder / "keys", {"laptop": "control"}, [])
    return robot, laptop


@contextlib.contextmanager
def link_cut(robot, laptop):
    """Packets vanish with no error, as they do when Wi-Fi fades."""
    ends = ((robot, LAPTOP), (laptop, ROBOT))
    for machine, other in ends:
        machine.ip(f"neighbour replace {other} lladdr 02:00:00:00:00:99 dev wifi")
    yield
    for machine, other in ends:
        machine.ip(f"neighbour delete {other} dev wifi")


def patiently(condition, timeout):
    return eventually(lambda: time.sleep(0.2) or condition(), timeout)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_match_is_played_from_a_laptop_through_a_cut_link(processes, tmp_path):
    robot, laptop = robot_and_laptop(processes, tmp_path)
    there = ("--bus", LISTEN, "--key", "keys/laptop.key")
    remote = [laptop.start("run", name, *there) for name in ON_THE_LAPTOP]
    listen = ("--set", f"broker.listen={LISTEN}", "--set", "broker.keys=keys")
    try:
        robot.run("up", "eurobot2009", "--sim", "--without", ",".join(ON_THE_LAPTOP), *listen)
        names = ("strategy/status", "guard/wheels", "guard/state", "sim/scene", "sim/result")
        status, wheels, guard, scenes, results = map(robot.watch, names)
        routes = robot.watch("motion/route")
        patiently(lambda: any(line["data"]["ready"] for line in status()[-1:]), START_UP)
        patiently(lambda: "planner/plan/reply" in laptop.run("topics", *there), START_UP)
        laptop.run("pub", "guard/command", '{"action": "start"}', *there)

        def cruising():
            """With far to go, so that it would not have stopped by itself."""
            here, points = scenes()[-1]["data"]["robots"][0], routes()[-1]["data"]["points"]
            far = points and math.dist((here["x"], here["y"]), points[-1]) > 0.65
            return far and sum(wheels()[-1]["data"].values()) > 0.5

        eventually(lambda: time.sleep(0.05) or (routes() and scenes() and cruising()))
        with link_cut(robot, laptop):
            cut = time.monotonic()  # the robot's clock is ours
            time.sleep(3)
            mended = time.monotonic()
        verdict = patiently(results, START_UP)[0]["data"]
    finally:
        robot.run("down")
    cut = max(line["time"] for line in status() if line["time"] < cut)  # at the earliest
    moves = [line["time"] for line in wheels() if any(line["data"].values())]
    told_to_stop = max(at for at in moves if at < mended) - cut
    resumed = min(at for at in moves if at > mended) - mended
    speed = [sum(w["data"].values()) / 2 for w in wheels() if w["time"] < cut + told_to_stop][-2]
    track = [(s["time"], s["data"]["robots"][0]) for s in scenes() if s["time"] < mended]
    rest = track[-1][1]
    away = [
        at
        for at, at_pose in track
        if math.dist(*((p["x"], p["y"]) for p in (at_pose, rest))) > 0.002
    ]
    print(
        f"{speed=:.2f} {told_to_stop=:.3f} at_rest={max(away) - cut:.3f} {resumed=:.3f} {verdict}"
    )
    assert speed > 0.2 and 0 < told_to_stop < 0.5
    assert max(away) - cut < 0.5 + BRAKING
    assert any(cut < g["time"] < cut + 0.5 and g["data"]["cause"] == "stale" for g in guard())
    assert resumed < 3
    assert [process.poll() for process in remote] == [None] * 3
    assert verdict["score"] > 0 and not verdict["violations"] and verdict["stopped_in_time"]
    assert verdict["details"]["recognised_card"] == verdict["details"]["card"]
