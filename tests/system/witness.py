"""A guard and a simulator that also write down the wheel commands, and strategies to test with.

They write to files because no watcher on the bus hears what happens while the broker is down.
"""

from __future__ import annotations

import math
import os
from pathlib import Path

from fsm import State
from games.eurobot2009.world.simulator import Atlantis
from services import topics
from services.guard import Guard
from services.strategy import MoveFailed, Player

FOLDER_VARIABLE = "WITNESS_FOLDER"

_STALL = 0.08
_AFTER_STALL = 0.35


def _note(name, *numbers):
    with Path(os.environ[FOLDER_VARIABLE], name).open("a") as file:
        file.write(" ".join(map(str, numbers)) + "\n")


class WitnessGuard(Guard):
    """Notes each command, and when the motion service asked for it."""

    def publish(self, topic, message, *, strength=0):
        if topic is topics.WHEELS and (message.left or message.right):
            asked = self.now - self.age(topics.VELOCITY)
            _note("commanded", self.now, message.left, message.right, asked)
        super().publish(topic, message, strength=strength)


class WitnessWorld(Atlantis):
    """Notes the command that the motor board is acting on, at each step."""

    _last_step = _trusted_from = -math.inf

    def advance(self, dt):
        super().advance(dt)
        # On a busy machine the world itself stalls, and then reads its CAN bus late.
        if self.now - self._last_step > _STALL:
            self._trusted_from = self.now + _AFTER_STALL
        self._last_step = self.now
        wheels = self.boards.fresh("Wheels", self.now)
        if self.now >= self._trusted_from and any(wheels.values()):
            _note("driven", self.now, wheels["left"], wheels["right"])


class Shuttle(State[Player]):
    """Is always on the move, along the empty side of the table."""

    async def run(self) -> None:
        while True:
            for x in (2.4, 0.6):
                try:
                    await self.context.go_to((x, 1.8), max_speed=0.4)
                except MoveFailed:
                    await self.sleep(0.2)


class Hang(State[Player]):
    """Sets off across the table, and then never returns to its runner."""

    async def run(self) -> None:
        start = self.context.pose
        self.hold(self.context.move_by(2.0, max_speed=0.3))
        while math.dist(self.context.pose[:2], start[:2]) < 0.05:
            await self.sleep(0.05)
        _note("hung", self.context.service.now)
        while True:
            pass
