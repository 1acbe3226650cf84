"""One measurement of the live stack for `benchmarks.live`, printed as JSON.

It also runs on the first release's packages, so it imports only what they have.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import msgspec
import psutil

from benchmarks.processes import COMMAND, cpu_seconds
from bus import Client
from configs import DEFAULT_CONFIG
from dragonbus.config import SIMULATED, load_config
from dragonbus.launch.folder import RunFolder
from dragonbus.launch.live_match import simulated_robot
from services import topics
from sim.topics import RESULT

MEGABYTE = 1e6


class Cost(msgspec.Struct):
    """Of one process."""

    percent: float  # of a core
    pss: float  # MB, with each shared page divided among its users
    rss: float


class Matches(msgspec.Struct):
    costs: dict[str, Cost]
    pss_after_each: list[float]


class Start(msgspec.Struct):
    seconds: float
    cpu_seconds: float


def measure_matches(recording: str, matches: int, seconds: float) -> Matches:
    """The CPU is that from each start to the referee's result."""
    overrides = [f"recorder.file={recording}", "sim.opponent=roaming", f"match.duration={seconds}"]
    with simulated_robot(load_config(DEFAULT_CONFIG, overrides)) as robot:
        robot.wait_ready()
        pids = {p.name: p.pid for p in robot.processes() if p.pid and p.name not in SIMULATED}
        pids["supervisord"] = robot.pid()
        client = robot.client
        client.subscribe(RESULT)
        client.subscribe(topics.STRATEGY, min_separation=0.5)
        print(flush=True)  # ready
        sys.stdin.readline()  # a robot that plays beside this one is ready too
        used, played, totals = dict.fromkeys(pids, 0.0), 0.0, []
        for number in range(matches):
            if number:
                client.publish(topics.MATCH_COMMAND, topics.MatchCommand("reset"))
            time.sleep(2)  # the table is set, and the camera has its look at it
            _wait_until(lambda: (status := client.latest(topics.STRATEGY)) and status.ready, 60)
            before, began = {name: cpu_seconds(pid) for name, pid in pids.items()}, time.monotonic()
            _play(client, number, seconds)
            played += time.monotonic() - began
            for name, pid in pids.items():
                used[name] += cpu_seconds(pid) - before[name]
            if number == matches - 1:  # or they would take their part of the shared pages
                control = [sys.executable, "-m", "supervisor.supervisorctl", "-c"]
                stop = [*control, str(robot.folder.conf), "stop", *SIMULATED]
                subprocess.run(stop, check=True, capture_output=True)
            memory = {name: psutil.Process(pid).memory_full_info() for name, pid in pids.items()}
            totals.append(sum(info.pss for info in memory.values()) / MEGABYTE)
    costs = {
        name: Cost(100 * used[name] / played, info.pss / MEGABYTE, info.rss / MEGABYTE)
        for name, info in memory.items()
    }
    return Matches(costs, totals[:-1])


def _play(client: Client, round_number: int, seconds: float) -> None:
    client.publish(topics.MATCH_COMMAND, topics.MatchCommand("start"))
    _wait_until(lambda: (r := client.latest(RESULT)) and r.round == round_number, seconds + 60)


def _wait_until(condition: Callable[[], object], timeout: float) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("the robot does not get on; try `dragonbus demo --headless`")
        time.sleep(0.05)


def measure_start() -> Start:
    """The real command, from its launch until it reports every process ready."""
    folder = RunFolder(f"benchmark-{os.getpid()}")
    os.environ.update(DRAGONBUS_DOMAIN=folder.domain, DRAGONBUS_URL="")
    with tempfile.TemporaryDirectory() as recordings:
        up = ["up", "--sim", "--without", "sim,starter", "--set", f"recorder.folder={recordings}"]
        try:
            began = time.monotonic()
            subprocess.run([*COMMAND, *up], check=True, capture_output=True)
            elapsed, work = time.monotonic() - began, sum(os.times()[2:4])
            status = subprocess.run([*COMMAND, "status", "--json"], check=True, capture_output=True)
            first = msgspec.json.decode(status.stdout)["processes"][0]["pid"]
            supervisord = psutil.Process(psutil.Process(first).ppid())
            # With the children that have ended, which may have compiled.
            work += sum(sum(p.cpu_times()[:4]) for p in (supervisord, *supervisord.children()))
        finally:
            subprocess.run([*COMMAND, "down"], check=False, capture_output=True)
            folder.remove()
    return Start(elapsed, work)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["start"]:
            result: object = measure_start()
        case ["matches", recording, count, duration]:
            result = measure_matches(recording, int(count), float(duration))
        case _:
            sys.exit("run `python -m benchmarks.live`")
    print(msgspec.json.encode(result).decode())
