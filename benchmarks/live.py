"""What the live stack costs: CPU and memory in a match, scan to wheel command, and time to ready.

The simulator runs, but is not counted. With `--earlier`, that commit takes turns with this one.
`--parts match --matches 10` shows whether memory is flat.
"""

import argparse
import bisect
import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from subprocess import PIPE
from typing import TypeVar

import msgspec
import numpy as np

from benchmarks import earlier
from benchmarks.live_run import Matches, Start
from bus.message import decoder_for
from bus.recording import Recording
from bus.recording.file_format import JOURNAL_PREFIX
from bus.recording.journal import Batch, Delivered, Input, Published
from bus.topic import Publication
from services import topics

T = TypeVar("T")
Figures = dict[str, float]
PARTS = ("match", "start", "first-start")


def journal(recording: Recording, service: str) -> Iterator[tuple[str, Input | Published]]:
    """The inputs that the service took and what it published, in order, each with its topic."""
    sources: list[Publication] = []
    for message in recording.everything():
        if message.envelope.publication.topic == JOURNAL_PREFIX + service:
            batch: Batch = message.decode(Batch)
            sources += batch.sources
            for entry in batch.entries:
                if isinstance(entry, Delivered):
                    yield sources[entry.source].topic, entry
                elif isinstance(entry, Input | Published):
                    yield getattr(entry, "topic", ""), entry


def scan_delays(recording: Recording) -> list[float]:
    """Seconds from each scan's publication until cand has the first command that heeds it.

    The journals tell which command that is. Scans count only while the wheels are told to turn.
    """
    arrivals = [
        (entry.sent, entry.now)
        for topic, entry in journal(recording, "cand")
        if topic == topics.WHEELS.name and isinstance(entry, Delivered)
    ]
    delays: list[float] = []
    scans: list[float] = []
    now = 0.0
    for topic, entry in journal(recording, "guard"):
        if not isinstance(entry, Published):
            now = entry.now
            if topic == topics.SCAN.name and isinstance(entry, Delivered):
                scans.append(entry.sent)
        elif topic == topics.WHEELS.name and scans:
            wheels = decoder_for(topics.Wheels)(entry.payload)
            place = bisect.bisect_left(arrivals, (now, 0.0))
            if (wheels.left or wheels.right) and place < len(arrivals):
                delays += [arrivals[place][1] - sent for sent in scans]
            scans = []
    return delays


def launch(code: earlier.Checkout, *words: object, **variables: str) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "benchmarks.live_run", *map(str, words)]
    environment = code.environment | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return subprocess.Popen(command, cwd=code.folder, env=environment, stdin=PIPE, stdout=PIPE)


def result_of(run: subprocess.Popen[bytes], kind: type[T]) -> T:
    answer, _ = run.communicate()
    if run.returncode:
        sys.exit(run.returncode)
    return msgspec.json.decode(answer, type=kind)


def measure_matches(codes: list[earlier.Checkout], matches: int, seconds: float) -> list[Figures]:
    """The robots of these commits play at the same time, each on its own table."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {}
        for number, code in enumerate(codes):
            path = Path(folder, f"{number}.mcap")
            runs[path] = run = launch(code, "matches", path, matches, seconds)
            assert run.stdout
            run.stdout.readline()
        for run in runs.values():
            assert run.stdin
            os.write(run.stdin.fileno(), b"\n")
        played = {path: result_of(run, Matches) for path, run in runs.items()}
        return [
            summarise(costs, scan_delays(Recording(path)), matches * seconds)
            for path, costs in played.items()
        ]


def summarise(played: Matches, delays: list[float], seconds: float) -> Figures:
    print(f"{'process':12} {'% of a core':>12} {'PSS MB':>12} {'RSS MB':>12}")
    for name, cost in played.costs.items():
        print(f"{name:12} {cost.percent:12.1f} {cost.pss:12.1f} {cost.rss:12.1f}")
    if played.pss_after_each:
        print("PSS MB after each match:", *(f"{total:.1f}" for total in played.pss_after_each))
    median, worst = 1000 * np.percentile(delays, [50, 99])
    costs = played.costs.values()
    return {
        "% of a core": sum(cost.percent for cost in costs),
        "scans a second while driving": len(delays) / seconds,
        "memory, PSS MB": sum(cost.pss for cost in costs),
        "sum of RSS, MB": sum(cost.rss for cost in costs),
        "scan to wheels, p50 ms": median,
        "scan to wheels, p99 ms": worst,
    }


def measure_start(code: earlier.Checkout, part: str) -> Figures:
    with tempfile.TemporaryDirectory() as empty:
        variables = {"NUMBA_CACHE_DIR": empty} if part == "first-start" else {}
        start = result_of(launch(code, "start", **variables), Start)
    return {f"{part}, s": start.seconds, f"{part}, s of CPU": start.cpu_seconds}


def measure(codes: list[earlier.Checkout], part: str, options: argparse.Namespace) -> list[Figures]:
    if part != "match":
        return [measure_start(code, part) for code in codes]
    groups = [codes] if options.together else [[code] for code in codes]
    return [f for group in groups for f in measure_matches(group, options.matches, options.seconds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--matches", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=30.0, help="of each match")
    parser.add_argument("--rounds", type=int, default=1, help="a figure is their median")
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=PARTS, help="`match` also fills the caches"
    )
    parser.add_argument(
        "--together",
        action="store_true",
        help="both commits play at once: fair to their CPU on a noisy machine, but not to delays",
    )
    earlier.add_option(parser)
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} before the run")
    figures: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with contextlib.ExitStack() as stack:
        codes = {"now": earlier.Checkout(Path(__file__).parents[1], dict(os.environ))}
        if options.earlier:
            codes["earlier"] = stack.enter_context(earlier.checkout(options.earlier))
        for part in options.parts:
            for _ in range(options.rounds):
                print(f"-- {part}: {', then '.join(codes)}", flush=True)
                for name, found in zip(
                    codes, measure([*codes.values()], part, options), strict=True
                ):
                    for label, value in found.items():
                        figures[label][name].append(value)
    print(f"\n{'':30}", *(f"{name:>9}" for name in codes), f"{'ratio':>9}" * (len(codes) - 1))
    for label, rounds in figures.items():
        row = [statistics.median(values) for values in rounds.values()]
        print(f"{label:30}", *(f"{x:9.2f}" for x in row + [row[0] / other for other in row[1:]]))


if __name__ == "__main__":
    main()
