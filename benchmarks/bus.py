"""Round trip and throughput between Python processes, beside six other libraries.

    python -m benchmarks.bus [--systems dragonbus,zenoh] [--sizes 64] [--subscribers 1]
        [--earlier REF]

Everything runs in a new network namespace that has only loopback, so no multicast leaves it, and
with shared memory of its own, which goes with it.
Each system has its default, best-effort delivery, and only what arrives is counted. With eight
subscribers, a round trip ends at the last of eight answers, and the rate is each one's mean.
The systems take short turns, so that a busy machine slows all alike.
"""

import argparse
import contextlib
import importlib.util
import json
import math
import os
import socket
import statistics
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from benchmarks import earlier
from benchmarks.bus_peers import BROKER_VARIABLE, HUBS, SYSTEMS

_PING, _DATA, _REPORT = b"PDR"
_HEAD = 9  # a command and a number of eight digits; all of a message is ASCII
_RESULT = "result: "  # some libraries write their own notes to standard output
_MOST_BYTES = 200_000_000
_TURN = 0.05  # seconds
_PORT = 7450
_PREPARE = (
    "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && "
    'mount -t tmpfs tmpfs /dev/shm && exec "$@"'
)


def respond(system: str) -> None:
    """Answers each ping with itself, and counts data."""
    count, last, joined = 0, 0.0, False

    def handle(data: bytes) -> None:
        nonlocal count, last
        if data[0] == _DATA:
            count, last = count + 1, time.monotonic()
        elif joined and data[0] == _PING:
            send(data)
        elif joined:
            send(data + json.dumps([os.getpid(), count, last]).encode())

    send = SYSTEMS[system]("pong", "ping", handle)
    joined = True
    sys.stdin.read()


class Pinger:
    def __init__(self, system: str) -> None:
        self.subscribers = 0
        self._number = self._answers = 0
        self._padding = b""
        self._sent_at = self._stop_at = 0.0
        self._trips: list[float] = []
        self._tallies: dict[int, tuple[int, float]] = {}
        self._done = threading.Event()
        self._send = SYSTEMS[system]("ping", "pong", self._handle)

    def round_trips(self, size: int, seconds: float) -> list[float]:
        self._padding, self._trips = b"." * (size - _HEAD), []
        self._stop_at = time.perf_counter() + seconds
        self._done.clear()
        self._ping()
        while not self._done.wait(0.25) and time.perf_counter() < self._stop_at + 0.25:
            if time.perf_counter() - self._sent_at > 0.25:  # lost
                self._ping()
        self._number += 1
        return self._trips[len(self._trips) // 10 :]

    def throughput(self, size: int, seconds: float) -> float:
        before = self.tally()
        data, send = b"D" * size, self._send
        begun, burst = time.monotonic(), max(1, min(100, 100_000 // size))
        for _ in range(_MOST_BYTES // size // burst):
            for _ in range(burst):
                send(data)
            if time.monotonic() > begun + seconds:
                break
        return statistics.fmean(
            (count - before[process][0]) / max(last - begun, 1e-9)
            for process, (count, last) in self.tally().items()
        )

    def tally(self) -> dict[int, tuple[int, float]]:
        self._number += 1
        self._tallies = {}
        self._done.clear()
        for _ in range(1200):
            self._send(b"R%08d" % self._number)
            if self._done.wait(0.05):
                return dict(self._tallies)
        raise SystemExit("the subscribers do not answer")

    def _ping(self) -> None:
        self._number, self._answers = self._number + 1, 0
        data = b"P%08d" % self._number + self._padding
        self._sent_at = time.perf_counter()
        self._send(data)

    def _handle(self, data: bytes) -> None:
        now = time.perf_counter()
        if int(data[1:_HEAD]) != self._number:
            return
        if data[0] == _REPORT:
            process, count, last = json.loads(data[_HEAD:])
            self._tallies[process] = (count, last)
            if len(self._tallies) == self.subscribers:
                self._done.set()
            return
        self._answers += 1
        if self._answers == self.subscribers:
            self._trips.append(now - self._sent_at)
            if now < self._stop_at:
                self._ping()
            else:
                self._done.set()


def drive(system: str) -> None:
    """Takes one measurement for each line of input."""
    pinger = Pinger(system)
    for line in sys.stdin:
        pinger.subscribers, method, size, seconds = json.loads(line)
        pinger.tally()
        print(f"\n{_RESULT}{json.dumps(getattr(pinger, method)(size, seconds))}", flush=True)


class Processes:
    """Those of one system. They live until `running` is closed."""

    def __init__(
        self, system: str, code: earlier.Checkout, port: int, running: contextlib.ExitStack
    ) -> None:
        self._system, self._folder, self._running = system, code.folder, running
        self._environment = {**code.environment, BROKER_VARIABLE: f"tcp://127.0.0.1:{port}"}
        self._subscribers = 0
        if system in HUBS:
            self._start("hub")
        self._pinger = self._start("drive")

    def grow_to(self, subscribers: int) -> None:
        for _ in range(subscribers - self._subscribers):
            self._start("respond")
        self._subscribers = subscribers
        self.measure("round_trips", 64, 0.05)  # waits for them all

    def measure(self, method: str, size: int, seconds: float) -> Any:
        """What that method of `Pinger` gives."""
        pinger = self._pinger
        assert pinger.stdin and pinger.stdout
        print(json.dumps([self._subscribers, method, size, seconds]), file=pinger.stdin, flush=True)
        for line in pinger.stdout:
            if line.startswith(_RESULT):
                return json.loads(line.removeprefix(_RESULT))
        raise SystemExit(f"{self._system} has failed")

    def _start(self, role: str) -> "subprocess.Popen[str]":
        command = [sys.executable, "-m", "benchmarks.bus", "--role", role, self._system]
        pipe = subprocess.PIPE
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, cwd=self._folder, env=self._environment
        )
        self._running.enter_context(process)
        self._running.callback(process.kill)
        return process


def take_turns(
    rows: dict[str, Processes], size: int, options: argparse.Namespace
) -> dict[str, tuple[float, float, float]]:
    """For each row: the p50 and p99 of all its round trips in µs, and its median rate."""
    trips: dict[str, list[float]] = {row: [] for row in rows}
    rates: dict[str, list[float]] = {row: [] for row in rows}
    turns = max(1, round(options.seconds / _TURN))
    for _ in range(options.rounds):
        for _ in range(turns):
            for row, processes in rows.items():
                trips[row] += processes.measure("round_trips", size, options.seconds / turns)
        for row, processes in rows.items():
            rates[row].append(processes.measure("throughput", size, options.seconds))
    figures = {}
    for row in rows:
        ordered = sorted(trips[row]) or [math.nan]
        p50, p99 = (ordered[int(len(ordered) * share)] * 1e6 for share in (0.5, 0.99))
        figures[row] = p50, p99, statistics.median(rates[row])
    return figures


def compare(options: argparse.Namespace) -> None:
    systems = [name for name in options.systems if name in HUBS or importlib.util.find_spec(name)]
    for missing in set(options.systems) - set(systems):
        print(f"{missing} is not installed: pip install -e '.[bench]'", file=sys.stderr)
    present = earlier.Checkout(Path.cwd(), dict(os.environ))
    print(
        "| subscribers | bytes | system | p50 µs | p99 µs | messages/s | p50 ratio | rate ratio |"
    )
    print("| --- " * 8 + "|")
    with contextlib.ExitStack() as running:
        rows = {system: Processes(system, present, _PORT, running) for system in systems}
        if options.earlier:
            code = running.enter_context(earlier.checkout(options.earlier))
            rows[f"dragonbus at {options.earlier}"] = Processes(
                "dragonbus", code, _PORT + 1, running
            )
        for subscribers in sorted(options.subscribers):
            for processes in rows.values():
                processes.grow_to(subscribers)
            for size in options.sizes:
                by_row = take_turns(rows, size, options)
                first = by_row[systems[0]]
                for row, (p50, p99, rate) in by_row.items():
                    figures = f"{p50:,.0f} | {p99:,.0f} | {rate:,.0f}"
                    ratios = f"{first[0] / p50:.2f} | {first[2] / rate if rate else math.nan:.2f}"
                    print(
                        f"| {subscribers} | {size:,} | {row} | {figures} | {ratios} |", flush=True
                    )
    print(f"\nEach ratio is the figure of {systems[0]} over that of the row's system.")


def main() -> None:
    def integers(text: str) -> list[int]:
        return [int(part) for part in text.split(",")]

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=lambda text: text.split(","), default=list(SYSTEMS))
    parser.add_argument("--sizes", type=integers, default=[64, 4000, 1_000_000])
    parser.add_argument("--subscribers", type=integers, default=[1, 8])
    parser.add_argument("--seconds", type=float, default=0.5, help="for each measurement")
    parser.add_argument("--rounds", type=int, default=1, help="how often to measure")
    earlier.add_option(parser)
    parser.add_argument("--role", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.role:
        unshare = ["unshare", "--net", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
        again = [sys.executable, "-m", "benchmarks.bus", *sys.argv[1:], "--role", "compare"]
        os.execvp("unshare", [*unshare, "sh", "-c", _PREPARE, "sh", *again])
    elif [name for _, name in socket.if_nameindex()] != ["lo"]:
        raise SystemExit("--role is for use inside the benchmark's own namespace")
    elif options.role == ["compare"]:
        compare(options)
    else:
        role, system = options.role
        {"hub": lambda name: HUBS[name](), "respond": respond, "drive": drive}[role](system)
        os._exit(0)  # the peers' threads would keep the process alive


if __name__ == "__main__":
    main()
