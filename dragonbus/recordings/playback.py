"""Publishes a recording's messages again, at their pace."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator

import msgspec

from bus import BacklogFull, Client, InputError
from bus.recording import Recorded, Recording, Timeline
from bus.recording.reader import topic_filter
from dragonbus.recordings.selection import Selection
from services.topics import (
    BASE_GOAL,
    BASE_VELOCITY,
    MATCH_COMMAND,
    MOVE,
    POWER,
    VELOCITY,
    WHEEL_SPEEDS,
    WHEELS,
)

_MOTOR_TOPICS = (
    WHEELS,
    WHEEL_SPEEDS,
    BASE_VELOCITY,
    BASE_GOAL,
    POWER,
    VELOCITY,
    MOVE.requests,
    MATCH_COMMAND,
)
_BURST = 200  # messages between two waits for the broker, when playing cannot keep pace
_SHORTEST_LOOP = 0.01


class _Output(msgspec.Struct):
    topic: str = ""


class _Cand(msgspec.Struct):
    outputs: dict[str, _Output] = {}


class _Tables(msgspec.Struct):
    cand: _Cand = msgspec.field(default_factory=_Cand)


class _Config(msgspec.Struct):
    tables: _Tables


def motor_filter(recording: Recording) -> Callable[[str], bool]:
    """Says whether a topic can move a robot: drive and mechanism commands, and CAN outputs."""
    patterns = ["act/*", "mechanisms/request", "mechanisms/*/command"]
    patterns += [topic.name for topic in _MOTOR_TOPICS]
    with contextlib.suppress(msgspec.DecodeError):
        outputs = msgspec.json.decode(recording.config, type=_Config).tables.cand.outputs
        patterns += [output.topic for output in outputs.values() if output.topic]
    return topic_filter(patterns)


class Republisher:
    def __init__(self, selection: Selection, speed: float, *, motors: bool) -> None:
        if not speed > 0:
            raise InputError(f"--speed must be above zero, not {speed:g}")
        self.sent = 0
        self.withheld: set[str] = set()
        self._selection = selection
        self._speed = speed
        self._moves = topic_filter(()) if motors else motor_filter(selection.recording)
        if next(self._messages(), None) is None:
            cause = "only motor commands, which need --motors" if self.withheld else "no message"
            raise InputError(f"{selection.recording.path}: nothing to play: it has {cause}")

    def play(self, client: Client, *, loop: bool = False) -> None:
        latched = self._latched()
        while True:
            self._play_once(client, itertools.chain(latched, self._messages()))
            client.flush()
            if not loop:
                return
            time.sleep(_SHORTEST_LOOP)

    def _play_once(self, client: Client, messages: Iterator[Recorded]) -> None:
        began = time.monotonic()
        for message in messages:
            wait = began + (message.time - self._selection.start) / self._speed - time.monotonic()
            if wait > 0:
                time.sleep(wait)
            elif self.sent % _BURST == 0:
                client.flush()
            try:
                client.send(message.envelope)
            except BacklogFull:
                client.flush()
                client.send(message.envelope)
            self.sent += 1

    def _messages(self) -> Iterator[Recorded]:
        return filter(self._passes, self._selection)

    def _latched(self) -> list[Recorded]:
        """The values that were in force when the selection begins."""
        selection = self._selection
        if selection.start == selection.recording.start:
            return []
        newest = Timeline(selection.recording).newest(selection.start, selection.patterns).values()
        held = (m for m in newest if m.envelope.publication.latched and m.time < selection.start)
        return sorted(filter(self._passes, held), key=lambda message: message.time)

    def _passes(self, message: Recorded) -> bool:
        if self._moves(message.topic):
            self.withheld.add(message.topic)
        return message.topic not in self.withheld and not message.topic.startswith("_")
