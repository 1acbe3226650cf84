"""Obeys and answers match commands, also those that were sent while no guard was running."""

import dataclasses
import logging
import math
from collections.abc import Callable
from typing import Any

from bus import Service
from services import topics
from services.guard.clock import MatchClock
from services.topics import CommandAnswer, MatchCommand

_COMMANDS = dataclasses.replace(topics.MATCH_COMMAND, history=True)


class MatchCommands:
    def __init__(self, guard: Service[Any], clock: MatchClock, on_change: Callable[[], None]):
        self._guard, self._clock, self._on_change = guard, clock, on_change
        self._started = guard.now
        self._early: list[tuple[float, MatchCommand]] | None = []
        guard.subscribe(topics.COMMAND_ANSWER)
        guard.subscribe(_COMMANDS, self._hear)

    def catch_up(self) -> None:
        """Call it once the latched values are in, and before the robot may move."""
        early, self._early = self._early or [], None
        answer = self._guard.latest(topics.COMMAND_ANSWER)
        answered = answer.sent if answer else -math.inf
        times = [sent for sent, _ in early]
        # By place where it can be, since a laptop's idea of the time may be a little off.
        last = max((place for place, sent in enumerate(times) if sent == answered), default=None)
        missed = [entry for entry in early if entry[0] > answered]
        for sent, command in missed if last is None else early[last + 1 :]:
            if sent < self._started and command.action in ("start", "practice"):
                self._answer(sent, command, "it came while no guard was running")
            else:
                self._obey(sent, command)

    def _hear(self, command: MatchCommand) -> None:
        if self._early is None:
            self._obey(self._guard.info.sent, command)
        else:
            self._early.append((self._guard.info.sent, command))

    def _obey(self, sent: float, command: MatchCommand) -> None:
        refusal = ""
        try:
            self._clock.obey(command, self._guard.now)
        except ValueError as error:
            refusal = str(error)
        self._on_change()
        self._answer(sent, command, refusal)

    def _answer(self, sent: float, command: MatchCommand, refusal: str) -> None:
        if refusal:
            self._guard.log(f"{command.action} refused: {refusal}", logging.WARNING)
        self._guard.publish(topics.COMMAND_ANSWER, CommandAnswer(command.action, sent, refusal))
