"""A match among 30 rigid pieces against one of Eurobot 2009, by CPU time in lockstep.

python -m benchmarks.physics [--runs N]

The pieces are ten stacks of three. The robot never rests: it ploughs to and fro through them.
"""

import argparse
import itertools
import json

import cv2

from benchmarks.lockstep import match_seconds
from configs import DEFAULT_CONFIG
from dragonbus.config import load_config
from dragonbus.matches import play
from fsm import State
from services.strategy import MoveFailed, Player

_STACKS = [[x, y, 90] for x in (0.9, 1.2, 1.5, 1.8, 2.1) for y in (0.7, 1.4)]
_POSTS = ((2.4, 0.7), (0.6, 1.4), (2.4, 1.4), (0.6, 0.7), (1.5, 1.7), (1.5, 0.4))
_GAME = [
    "match.strategies.plough=benchmarks.physics:Plough",
    "match.strategy=plough",
    "table.pieces.stone={box = [0.32, 0.11, 0.11], mass = 0.09}",
    f"table.pieces.stone.at={json.dumps(_STACKS * 3)}",
    "table.zones.half={rect = [0, 0, 1.5, 2.1], points = {stone = 1}}",
]


class Plough(State[Player]):
    async def run(self) -> None:
        for post in itertools.cycle(_POSTS):
            try:
                await self.context.go_to(post)
            except MoveFailed:
                await self.sleep(0.1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="the quickest counts")
    runs = parser.parse_args().runs
    configs = {
        DEFAULT_CONFIG: load_config(DEFAULT_CONFIG),
        "30 pieces": load_config("reference", _GAME),
    }
    speeds = dict.fromkeys(configs, 0.0)
    for config in configs.values():
        play(config.with_overrides(["match.duration=2"]))
    for _, (name, config) in itertools.product(range(runs), configs.items()):
        played, _, cpu = match_seconds(config)
        speeds[name] = max(speeds[name], played / cpu)
    for name, speed in speeds.items():
        print(f"{name}: {speed:.1f} times real time ({speed / speeds[DEFAULT_CONFIG]:.2f})")


if __name__ == "__main__":
    cv2.setNumThreads(0)
    main()
