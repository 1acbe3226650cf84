"""A team's folder whose strategy misbehaves in a different way on each seed."""

import os
import subprocess
import sys
from pathlib import Path

MARKUP = "<script>alert('x')</script><b id=\"injected\">&amp;"
RAISES, DIES, HANGS = 1, 2, 4

_ROBOT = """
extends = "eurobot2009"
[match]
duration = 3
strategy = "moody"
[match.strategies]
moody = "moody_strategy:Moody"
"""

_STRATEGY = f"""
from __future__ import annotations

import os
import signal
from pathlib import Path

from fsm import State
from services.strategy import Blocked, Player


class Moody(State[Player], initial="Ponder"):
    pass


class Ponder(State[Player], parent=Moody):
    async def run(self) -> type[Stroll]:
        print("a strategy may print")
        seed = self.context.service.config.match.seed
        await self.sleep(1.0)
        if seed == {RAISES}:
            raise RuntimeError({MARKUP!r})
        if seed == {DIES}:
            os.kill(os.getpid(), signal.SIGKILL)
        if seed == {HANGS}:
            Path(__file__).with_name("hanging").touch()
            while True:
                signal.pause()
        return Stroll


class Stroll(State[Player], parent=Moody):
    async def run(self) -> None:
        await self.context.move_by(0.3)

    def on_blocked(self, failure: Blocked) -> type[Ponder]:
        return Ponder
"""


def write_team(parent):
    folder = parent / "it's <i>ours $HOME"
    folder.mkdir()
    (folder / "robot.toml").write_text(_ROBOT)
    (folder / "moody_strategy.py").write_text(_STRATEGY)
    return folder / "robot.toml"


def tournament(*words):
    return [sys.executable, "-m", "dragonbus", "tournament", *map(str, words)]


def run(*words):
    return subprocess.run(tournament(*words), capture_output=True, text=True)


def shell(command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    return subprocess.run(command, shell=True, capture_output=True, text=True, env=environment)
