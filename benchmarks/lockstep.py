"""Lockstep against real time on one core, and a tournament with two jobs against one.

python -m benchmarks.lockstep [CONFIG] [--opponent O] [--matches N]
"""

import argparse
import os
import time

import cv2

from bus import InputError
from bus.topic import Envelope
from configs import DEFAULT_CONFIG
from dragonbus.config import Config
from dragonbus.matches import play
from dragonbus.tournament import Entry, run_tournament
from dragonbus.tournament.executors import usable_cores
from sim.topics import SIM_COMMAND


def match_seconds(config: Config) -> tuple[float, float, float]:
    """From the cord to the verdict: simulated, by the wall clock, and of this process's CPU."""
    cord: list[tuple[float, float]] = []

    def note_cord(envelope: Envelope) -> None:
        if not cord and envelope.publication.topic == SIM_COMMAND.name:
            cord.append((time.perf_counter(), time.process_time()))

    played = play(config, taps=[note_cord]).sim_seconds
    wall, cpu = cord[0]
    return played, time.perf_counter() - wall, time.process_time() - cpu


def tournament_seconds(entry: Entry, matches: int, jobs: int) -> tuple[float, float]:
    """In all, and for a match once every worker has started."""
    began, ends = time.perf_counter(), []
    standings = run_tournament(
        entry, range(matches), jobs=jobs, on_match=lambda _: ends.append(time.perf_counter())
    )
    if standings.interrupted:
        raise KeyboardInterrupt
    # The mean of each worker's last end, less the mean of each one's first.
    warm = (sum(ends[-jobs:]) - sum(ends[:jobs])) / jobs
    return ends[-1] - began, warm / (matches - jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", nargs="?", default=DEFAULT_CONFIG)
    parser.add_argument("--opponent")
    parser.add_argument("--matches", type=int, default=8, help="under 4 leaves the jobs out")
    arguments = parser.parse_args()
    entry = Entry(arguments.config, opponent=arguments.opponent)
    try:
        play(entry.config.with_overrides(["match.duration=2"]))
    except InputError as error:
        parser.error(str(error))
    print(f"{entry.config.name}: {usable_cores()} cores, load {os.getloadavg()[0]:.1f}")
    played, wall, cpu = match_seconds(entry.config)
    print(
        f"one core after start-up: {played:.0f} s played in {wall:.1f} s, "
        f"{played / wall:.1f} times real time, {played / cpu:.1f} by CPU time"
    )
    if arguments.matches >= 4:
        one, two = (tournament_seconds(entry, arguments.matches, jobs) for jobs in (1, 2))
        print(f"{arguments.matches} matches: {one[0]:.1f} s with 1 job, {two[0]:.1f} s with 2")
        print(
            f"2 jobs against 1: {one[0] / two[0]:.2f} times as fast, "
            f"{one[1] / two[1]:.2f} after start-up (target 1.7)"
        )


if __name__ == "__main__":
    cv2.setNumThreads(0)
    main()
