"""What to say to a rangefinder and when, from start-up to a stream of scans. No I/O, no clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from drivers.cola import ColaParser, encode_telegram
from drivers.scip import Reply, ScipParser
from drivers.sweep import Sweep

REPLY_PATIENCE = 0.3
STREAM_PATIENCE = 0.5
FIRST_SCAN_PATIENCE = 1.0


class Dialogue(ABC):
    """Call `restart` when the port opens, `feed` with its bytes, and `poll` now and then.

    After silence it starts over by itself, so a power-cycled sensor is configured again.
    """

    def __init__(self, send: Callable[[bytes], object]) -> None:
        self._send = send
        self._deadline = math.inf
        self.complaint = ""
        """The sensor's latest refusal, until it scans again."""

    @abstractmethod
    def restart(self, now: float) -> None: ...

    @abstractmethod
    def feed(self, data: bytes, now: float) -> list[Sweep]: ...

    def poll(self, now: float) -> None:
        if now >= self._deadline:
            self._on_silence(now)

    def _on_silence(self, now: float) -> None:
        self.restart(now)


class ScipDialogue(Dialogue):
    """Stops any old stream, reads the geometry, and streams with MD, or else polls with GD."""

    def __init__(self, send: Callable[[bytes], object]) -> None:
        super().__init__(send)
        self.parser = ScipParser()
        self._asked = ""
        self._stream_began = False

    def restart(self, now: float) -> None:
        self.parser.pending = b""
        self._ask("QT", now)

    def feed(self, data: bytes, now: float) -> list[Sweep]:
        sweeps = []
        for reply in self.parser.feed(data):
            if reply.echo != self._asked:
                continue  # in flight from before we started over
            if reply.sweep is None:
                self._on_reply(reply, now)
                continue
            sweeps.append(reply.sweep)
            self.complaint = ""
            if self._asked.startswith("GD"):
                self._ask(self._asked, now)
            self._deadline = now + STREAM_PATIENCE
        return sweeps

    def _on_reply(self, reply: Reply, now: float) -> None:
        match reply.echo[:2], reply.status:
            case (("QT" | "SC"), _):
                self._go_on(now)
            case "PP", "00" if reply.fields:
                self._ask("BM", now)
            case "BM", "00" | "02":
                self._ask(f"MD{self._steps()}000", now)
            case "MD", "00":
                self._stream_began = True
                self._deadline = now + FIRST_SCAN_PATIENCE
            case command, status:
                self.complaint = f"the sensor answers {command} with status {status}"

    def _on_silence(self, now: float) -> None:
        if self._asked in ("QT", "SCIP2.0"):  # not every model answers these
            self._go_on(now)
        elif self._asked.startswith("MD") and not self._stream_began:
            self._ask(f"GD{self._steps()}", now)
        else:
            self.restart(now)

    def _go_on(self, now: float) -> None:
        self._ask("SCIP2.0" if self._asked == "QT" else "PP", now)

    def _steps(self) -> str:
        return f"{self.parser.geometry.first_step:04}{self.parser.geometry.last_step:04}01"

    def _ask(self, command: str, now: float) -> None:
        self._asked = command
        self._stream_began = False
        self._deadline = now + REPLY_PATIENCE
        self._send(command.encode() + b"\n")


class ColaDialogue(Dialogue):
    """Subscribes to a TiM's scans."""

    def __init__(self, send: Callable[[bytes], object]) -> None:
        super().__init__(send)
        self.parser = ColaParser()

    def restart(self, now: float) -> None:
        self._deadline = now + STREAM_PATIENCE
        self._send(encode_telegram("sEN LMDscandata 1"))

    def feed(self, data: bytes, now: float) -> list[Sweep]:
        sweeps = []
        for telegram in self.parser.feed(data):
            if telegram.sweep is not None:
                sweeps.append(telegram.sweep)
                self.complaint = ""
                self._deadline = now + STREAM_PATIENCE
            elif telegram.kind == "sFA":
                self.complaint = f"the sensor answers with error {telegram.name}"
        return sweeps


DIALOGUES: dict[str, type[Dialogue]] = {"scip": ScipDialogue, "cola": ColaDialogue}
