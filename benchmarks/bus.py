"""Round trip and throughput between Python processes, beside six other libraries.

    python -m benchmarks.bus [--systems dragonbus,zenoh] [--sizes 64] [--subscribers 1]
        [--earlier REF]

Everything runs in a new network namespace that has only loopback, so no multicast leaves it, and
with shared memory of its own, which goes with it.
Each system has its default, best-effort delivery, and only what arrives is counted. With eight
subscribers, a round trip ends at the last of eight answers, and the rate is each one's mean.
"""

import argparse
import contextlib
import functools
import importlib.util
import json
import os
import socket
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import earlier
from benchmarks.bus_peers import HUBS, RUN_VARIABLE, SYSTEMS

_PING, _DATA, _REPORT = b"PDR"
_HEAD = 9  # a command and a number of eight digits; all of a message is ASCII
_RESULT = "result: "  # some libraries write their own notes to standard output
_MOST_BYTES = 200_000_000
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


@contextlib.contextmanager
def _role(system: str, code: earlier.Checkout, role: str) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-m", "benchmarks.bus", "--role", role, system]
    # Killed processes leave their names behind, so each run has its own.
    environment = {**code.environment, RUN_VARIABLE: os.environ[RUN_VARIABLE]}
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, cwd=code.folder, env=environment
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def drive(system: str) -> None:
    """Takes one measurement for each line of input."""
    pinger = Pinger(system)
    for line in sys.stdin:
        pinger.subscribers, size, seconds = json.loads(line)
        pinger.tally()
        trips = pinger.round_trips(size, seconds)
        print(f"\n{_RESULT}{json.dumps([trips, pinger.throughput(size, seconds)])}", flush=True)


def measure(
    system: str, code: earlier.Checkout, options: argparse.Namespace
) -> Iterator[tuple[int, int, Any]]:
    os.environ[RUN_VARIABLE] = str(time.monotonic_ns())
    start = functools.partial(_role, system, code)
    with contextlib.ExitStack() as running:
        if system in HUBS:
            running.enter_context(start("hub"))
        pinger = running.enter_context(start("drive"))
        assert pinger.stdin and pinger.stdout
        started = 0
        for subscribers in sorted(options.subscribers):
            for _ in range(subscribers - started):
                running.enter_context(start("respond"))
            started = subscribers
            for size in options.sizes:
                print(
                    json.dumps([subscribers, size, options.seconds]), file=pinger.stdin, flush=True
                )
                line = next(line for line in pinger.stdout if line.startswith(_RESULT))
                trips, rate = json.loads(line.removeprefix(_RESULT))
                trips = sorted(trips) or [float("nan")]
                p50, p99 = (trips[int(len(trips) * share)] * 1e6 for share in (0.5, 0.99))
                yield subscribers, size, (p50, p99, rate)


def compare(options: argparse.Namespace) -> None:
    systems = [name for name in options.systems if name in HUBS or importlib.util.find_spec(name)]
    for missing in set(options.systems) - set(systems):
        print(f"{missing} is not installed: pip install -e '.[bench]'", file=sys.stderr)
    results: dict[tuple[int, int], dict[str, list[Any]]] = {}
    present = earlier.Checkout(Path.cwd(), dict(os.environ))
    rows = {system: (system, present) for system in systems}
    with contextlib.ExitStack() as stack:
        if options.earlier:
            code = stack.enter_context(earlier.checkout(options.earlier))
            rows[f"dragonbus at {options.earlier}"] = ("dragonbus", code)
        for _ in range(options.rounds):
            for row, (system, code) in rows.items():
                for subscribers, size, figures in measure(system, code, options):
                    results.setdefault((subscribers, size), {}).setdefault(row, []).append(figures)
    print(
        "| subscribers | bytes | system | p50 µs | p99 µs | messages/s | p50 ratio | rate ratio |"
    )
    print("| --- " * 8 + "|")
    for (subscribers, size), by_system in results.items():
        medians = {
            system: [statistics.median(column) for column in zip(*rounds, strict=True)]
            for system, rounds in by_system.items()
        }
        first = medians[systems[0]]
        for system, (p50, p99, rate) in medians.items():
            figures = f"{p50:,.0f} | {p99:,.0f} | {rate:,.0f}"
            ratios = f"{first[0] / p50:.2f} | {first[2] / rate if rate else float('nan'):.2f}"
            print(f"| {subscribers} | {size:,} | {system} | {figures} | {ratios} |")
    print(f"\nEach ratio is the figure of {systems[0]} over that of the row's system.")


def main() -> None:
    def integers(text: str) -> list[int]:
        return [int(part) for part in text.split(",")]

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=lambda text: text.split(","), default=list(SYSTEMS))
    parser.add_argument("--sizes", type=integers, default=[64, 4000, 1_000_000])
    parser.add_argument("--subscribers", type=integers, default=[1, 8])
    parser.add_argument("--seconds", type=float, default=0.5, help="for each measurement")
    parser.add_argument("--rounds", type=int, default=1, help="the median of these is shown")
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
