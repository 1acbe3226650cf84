"""The test drive of a real robot, with a person at the terminal."""

import sys
import time
from collections.abc import Callable
from typing import Any

from bus import Client, Message, Topic
from dragonbus.config import Config
from dragonbus.support.signals import exit_on_signals
from dragonbus.tools.doctor.drive.diagnosis import Diagnosis
from dragonbus.tools.doctor.drive.motors import Question
from dragonbus.tools.doctor.drive.moves import DriveFailed


class _LiveBus:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._woke = 0.0

    def subscribe(self, topic: Topic[Any], callback: Callable[[Any], object]) -> None:
        self._client.subscribe(topic, callback)

    def publish(self, topic: Topic[Any], message: Message, strength: int = 0) -> None:
        self._client.publish(topic, message, strength=strength)

    def wait(self, seconds: float) -> None:
        """From the end of the last wait, so that matching scans does not lengthen a move."""
        now = time.monotonic()
        busy = now - self._woke
        time.sleep(max(seconds - busy, 0.0) if busy < 2 * seconds else seconds)
        self._woke = time.monotonic()


class TerminalPerson:
    """Asks on standard error, which leaves standard output to the report."""

    def agrees(self, text: str) -> bool:
        return self._choose(text, ("yes", "no")) == "yes"

    def watch(self, question: Question, move: Callable[[], object]) -> str:
        print(f"\n{question.text}", file=sys.stderr)
        self._read("Press Enter, and watch. ")
        move()
        return self._choose(question.text, question.answers)

    def _choose(self, text: str, answers: tuple[str, ...]) -> str:
        while True:
            typed = self._read(f"{text} ({', '.join(answers)}) ").lower().replace("-", "")
            fitting = [answer for answer in answers if typed and answer.startswith(typed)]
            if len(fitting) == 1:
                return fitting[0]

    def _read(self, prompt: str) -> str:
        print(prompt, end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise DriveFailed("nobody answers", "run it in a terminal, next to the robot")
        return line.strip()


def examine_live(config: Config, client: Client) -> Diagnosis:
    """However it ends, Ctrl-C included, the robot is left stopped and as it was found."""
    diagnosis = Diagnosis(config)
    try:
        with exit_on_signals():
            diagnosis.run(_LiveBus(client), TerminalPerson())
    finally:
        client.flush()
    return diagnosis
