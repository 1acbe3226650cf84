"""What the live stack costs in a match: CPU, memory, time to ready, and scan to wheel command.

The simulator runs, but is not counted. `--matches 10 --seconds 90` shows whether memory is flat.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
import psutil

from benchmarks.processes import COMMAND, cpu_seconds
from bus import Client
from configs import DEFAULT_CONFIG
from dragonbus.config import SIMULATED, load_config
from dragonbus.launch.live_match import simulated_robot
from dragonbus.launch.supervised_robot import SupervisedRobot
from services import topics
from sim.topics import RESULT

MEGABYTE = 1e6


class ScanDelays:
    """From a scan's publication to the arrival of the first wheel command made after it."""

    def __init__(self, client: Client) -> None:
        self.seconds: list[float] = []
        self._client = client
        self._waiting: list[tuple[float, float]] = []
        client.subscribe(topics.SCAN, self._hear_scan)
        client.subscribe(topics.WHEELS, self._hear_wheels)

    def _hear_scan(self, _: topics.Scan) -> None:
        self._waiting.append((self._client.info.sent, self._client.info.received))

    def _hear_wheels(self, wheels: topics.Wheels) -> None:
        # The guard hears a scan when we do, and cand hears a command when we do.
        command = self._client.info
        while self._waiting and self._waiting[0][1] <= command.sent:
            published, _ = self._waiting.pop(0)
            if wheels.left or wheels.right:
                self.seconds.append(command.received - published)


def wait_until(condition: Callable[[], object], timeout: float) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("the robot does not get on; try `dragonbus demo --headless`")
        time.sleep(0.05)


def play(client: Client, round_number: int, seconds: float) -> int:
    client.publish(topics.MATCH_COMMAND, topics.MatchCommand("start"))
    wait_until(lambda: (r := client.latest(RESULT)) and r.round == round_number, seconds + 60)
    result = client.latest(RESULT)
    return result.score if result else 0


def wait_for_start(client: Client) -> None:
    time.sleep(2)  # the table is set, and the camera has its look at it
    wait_until(lambda: (status := client.latest(topics.STRATEGY)) and status.ready, 60)


def measure_matches(overrides: list[str], matches: int, seconds: float) -> None:
    config = load_config(DEFAULT_CONFIG, [*overrides, f"match.duration={seconds}"])
    with simulated_robot(config) as robot:
        robot.wait_ready()
        pids = {p.name: p.pid for p in robot.processes() if p.name not in SIMULATED}
        stack = {name: psutil.Process(pid) for name, pid in pids.items()}
        stack["supervisord"] = psutil.Process(robot.pid())
        client = robot.client
        client.subscribe(RESULT)
        client.subscribe(topics.STRATEGY)
        delays = ScanDelays(client)
        used, played = dict.fromkeys(stack, 0.0), 0.0
        for number in range(matches):
            if number:
                client.publish(topics.MATCH_COMMAND, topics.MatchCommand("reset"))
            wait_for_start(client)
            before = {name: cpu_seconds(process.pid) for name, process in stack.items()}
            began = time.monotonic()
            score = play(client, number, seconds)
            played += time.monotonic() - began
            for name, process in stack.items():
                used[name] += cpu_seconds(process.pid) - before[name]
            memory = {name: process.memory_full_info() for name, process in stack.items()}
            if not number:
                first = memory
            resident = sum(info.rss for info in memory.values()) / MEGABYTE
            print(f"match {number + 1}: score {score}, {resident:.1f} MB resident", flush=True)

    # PSS divides a shared page among its users, so it sums to what the machine really spends.
    rows = {
        name: (
            100 * used[name] / played,
            getattr(info, "pss", info.rss) / MEGABYTE,
            info.rss / MEGABYTE,
            (info.rss - first[name].rss) / MEGABYTE,
        )
        for name, info in memory.items()
    }
    print(f"\n{'process':12} {'% of a core':>12} {'PSS MB':>12} {'RSS MB':>12} {'growth MB':>12}")
    for name, row in [*rows.items(), ("all", np.sum(list(rows.values()), axis=0))]:
        print(f"{name:12}", *(f"{figure:12.1f}" for figure in row))
    median, worst = 1000 * np.percentile(delays.seconds, [50, 99])
    print(f"\nscan to wheel command: p50 {median:.1f} ms, p99 {worst:.1f} ms", end=" ")
    print(f"({len(delays.seconds)} scans while moving)")


def measure_start(overrides: list[str]) -> None:
    """The real command, from its launch until it reports every process ready."""
    with SupervisedRobot(f"benchmark-{os.getpid()}") as robot:
        environment = {**os.environ, "DRAGONBUS_DOMAIN": robot.folder.domain, "DRAGONBUS_URL": ""}
        command = [*COMMAND, "up", "--sim", "--without", "sim,starter"]
        command += [word for override in overrides for word in ("--set", override)]
        try:
            began, children = time.monotonic(), os.times()
            subprocess.run(command, env=environment, check=True, capture_output=True)
            elapsed = time.monotonic() - began
            supervisord = psutil.Process(robot.pid())
            work = sum(cpu_seconds(each.pid) for each in (supervisord, *supervisord.children()))
            work += sum(os.times()[2:4]) - sum(children[2:4])
        finally:
            robot.down()
            robot.folder.remove()
    print(f"ready after {elapsed:.1f} s, which took {work:.1f} s of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matches", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=40.0, help="of each match")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before the run")
    with tempfile.TemporaryDirectory() as folder:
        overrides = [f"recorder.folder={folder}", "sim.opponent=roaming"]
        measure_matches(overrides, options.matches, options.seconds)
        measure_start(overrides)


if __name__ == "__main__":
    main()
