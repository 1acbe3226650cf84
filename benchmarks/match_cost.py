"""The CPU time of a lockstep match: against `self`, and for each second of driving.

python -m benchmarks.match_cost [CONFIG] [--earlier REF] [--seeds N]
"""

import argparse
import contextlib
import json
import subprocess
import sys
import time
from collections import Counter

import cv2

from benchmarks import earlier
from bus.message import decoder_for
from bus.topic import Envelope
from configs import DEFAULT_CONFIG
from dragonbus.config import load_config
from dragonbus.matches import play
from services import topics

_FIRST_SECONDS = 35  # in which the robot of every release is at work


def cost(config: str, *overrides: str) -> tuple[float, float]:
    """CPU seconds from the cord to the verdict, and simulated seconds in which the robot moved."""
    began: list[float] = []
    poses: list[Envelope] = []

    def note(envelope: Envelope) -> None:
        if envelope.publication.topic == topics.POSE.name:
            poses.append(envelope)
        elif not began and envelope.publication.topic == "sim/command":
            began.append(time.process_time())

    play(load_config(config, overrides), taps=[note])
    seconds, period = time.process_time() - began[0], poses[-1].sent - poses[-2].sent
    estimates = map(decoder_for(topics.PoseEstimate), (pose.payload for pose in poses))
    return seconds, period * sum(abs(e.speed) + abs(e.turn_rate) > 0.02 for e in estimates)


def measure(config: str, seed: int, against_self: bool) -> dict[str, float]:
    cost(config, "match.duration=3")
    figures = {"first": cost(config, f"match.seed={seed}", f"match.duration={_FIRST_SECONDS}")[0]}
    figures["alone"], figures["driving"] = cost(config, f"match.seed={seed}")
    if against_self:
        figures["self"] = cost(config, f"match.seed={seed}", "sim.opponent=self")[0]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", nargs="?", default=DEFAULT_CONFIG)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--one", type=int, help=argparse.SUPPRESS)
    earlier.add_option(parser)
    options = parser.parse_args()
    if options.one is not None:
        print(json.dumps(measure(options.config, options.one, against_self=False)))
        return
    ours, theirs = Counter[str](), Counter[str]()
    with contextlib.ExitStack() as stack:
        code = options.earlier and stack.enter_context(earlier.checkout(options.earlier))
        for seed in range(1, options.seeds + 1):
            ours.update(measure(options.config, seed, against_self=True))
            if code:
                command = [sys.executable, "-m", __spec__.name, options.config, f"--one={seed}"]
                said = subprocess.check_output(command, cwd=code.folder, env=code.environment)
                theirs.update(json.loads(said))
    print(f"a match alone: {ours['alone'] / options.seeds:.2f} s of CPU")
    print(f"against self: {ours['self'] / ours['alone']:.2f} times that (target 2.2)")
    if theirs:
        ratio = ours["alone"] / ours["driving"] / (theirs["alone"] / theirs["driving"])
        print(f"for each second of driving: {ratio:.2f} times the earlier code's (target 1)")
        print(f"the first {_FIRST_SECONDS} s alone: {ours['first'] / theirs['first']:.2f} times")


if __name__ == "__main__":
    cv2.setNumThreads(0)
    main()
