"""What to say to a rangefinder and when, from start-up to a stream of scans. No I/O, no clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from drivers.lidar.cola import ColaParser, encode_telegram
from drivers.lidar.scip import Reply, ScipParser
from drivers.lidar.sweep import Sweep

REPLY_TIMEOUT = 0.3
STREAM_TIMEOUT = 0.5
FIRST_SCAN_TIMEOUT = 1.0


class LidarDriver(ABC):
    """Call `restart` when the port opens, `feed` with its bytes, and `poll` now and then.

    After silence it starts over by itself, so a power-cycled sensor is configured again.
    """

    def __init__(self, send: Callable[[bytes], object]) -> None:
        self._send = send
        self._deadline = math.inf
        self.last_error = ""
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


class ScipDriver(LidarDriver):
    """Stops any old stream, reads the geometry, and streams with MD, or else polls with GD."""

    def __init__(self, send: Callable[[bytes], object]) -> None:
        super().__init__(send)
        self.parser = ScipParser()
        self._last_command = ""
        self._stream_began = False

    def restart(self, now: float) -> None:
        self.parser.pending = b""
        self._send_command("QT", now)

    def feed(self, data: bytes, now: float) -> list[Sweep]:
        sweeps = []
        for reply in self.parser.feed(data):
            if reply.echo != self._last_command:
                continue  # in flight from before we started over
            if reply.sweep is None:
                self._on_reply(reply, now)
                continue
            sweeps.append(reply.sweep)
            self.last_error = ""
            if self._last_command.startswith("GD"):
                self._send_command(self._last_command, now)
            self._deadline = now + STREAM_TIMEOUT
        return sweeps

    def _on_reply(self, reply: Reply, now: float) -> None:
        match reply.echo[:2], reply.status:
            case (("QT" | "SC"), _):
                self._next_command(now)
            case "PP", "00" if reply.fields:
                self._send_command("BM", now)
            case "BM", "00" | "02":
                self._send_command(f"MD{self._steps()}000", now)
            case "MD", "00":
                self._stream_began = True
                self._deadline = now + FIRST_SCAN_TIMEOUT
            case command, status:
                self.last_error = f"the sensor answers {command} with status {status}"

    def _on_silence(self, now: float) -> None:
        if self._last_command in ("QT", "SCIP2.0"):  # not every model answers these
            self._next_command(now)
        elif self._last_command.startswith("MD") and not self._stream_began:
            self._send_command(f"GD{self._steps()}", now)
        else:
            self.restart(now)

    def _next_command(self, now: float) -> None:
        self._send_command("SCIP2.0" if self._last_command == "QT" else "PP", now)

    def _steps(self) -> str:
        return f"{self.parser.geometry.first_step:04}{self.parser.geometry.last_step:04}01"

    def _send_command(self, command: str, now: float) -> None:
        self._last_command = command
        self._stream_began = False
        self._deadline = now + REPLY_TIMEOUT
        self._send(command.encode() + b"\n")


class ColaDriver(LidarDriver):
    """Subscribes to a TiM's scans."""

    def __init__(self, send: Callable[[bytes], object]) -> None:
        super().__init__(send)
        self.parser = ColaParser()

    def restart(self, now: float) -> None:
        self._deadline = now + STREAM_TIMEOUT
        self._send(encode_telegram("sEN LMDscandata 1"))

    def feed(self, data: bytes, now: float) -> list[Sweep]:
        sweeps = []
        for telegram in self.parser.feed(data):
            if telegram.sweep is not None:
                sweeps.append(telegram.sweep)
                self.last_error = ""
                self._deadline = now + STREAM_TIMEOUT
            elif telegram.kind == "sFA":
                self.last_error = f"the sensor answers with error {telegram.name}"
        return sweeps


LIDAR_DRIVERS: dict[str, type[LidarDriver]] = {"scip": ScipDriver, "cola": ColaDriver}
