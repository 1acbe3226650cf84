"""The life of the link to a board, and the only place in which a team's methods are called."""

import copy
import logging
import math
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from bus import Service
from drivers.board import Framing, TextLines
from services.board.settings import BoardSettings
from services.topics.sensors import Level

SILENCE = 0.3
"""Seconds without a frame after which a board that reports all the time counts as lost."""

_REBOOTING = 1.0  # seconds of silence after which it is given time to boot, and greeted again
_LONGEST_BACKLOG = 0.05
_TROUBLE_SHOWN = 2.0
_MOST_LOGGED = 20
_BITS_PER_BYTE = 10


class Codec(Protocol):
    """Turns what a team sends into the bytes of a port, and back."""

    def pack(self, items: Sequence[Any], replaceable: bool) -> bytes: ...

    def unpack(self, data: bytes) -> tuple[list[Any], int]:
        """The sound frames, and how many were damaged."""

    def reset(self) -> None: ...


class FrameCodec:
    def __init__(self, framing: Framing) -> None:
        self._framing = copy.deepcopy(framing)  # the class's own is shared by every instance

    def pack(self, items: Sequence[Any], replaceable: bool) -> bytes:
        payloads = (item.encode("ascii") if isinstance(item, str) else item for item in items)
        return b"".join(self._framing.pack(bytes(memoryview(payload))) for payload in payloads)

    def unpack(self, data: bytes) -> tuple[list[Any], int]:
        framing, damaged = self._framing, self._framing.damaged
        frames: list[Any] = framing.feed(data)
        if isinstance(framing, TextLines):
            frames = [frame.decode("ascii") for frame in frames]
        return frames, framing.damaged - damaged

    def reset(self) -> None:
        self._framing.reset()


class BoardLink:
    """Sends nothing to a board that may be booting: bytes can keep a boot loader waiting."""

    def __init__(self, service: Service[BoardSettings], codec: Codec, serial: bool) -> None:
        self.ready = False
        self.streams = False
        """It reports all the time, so that silence means trouble."""
        self.on_frame: Callable[[Any], object] = lambda frame: None
        self.on_ready: Callable[[], object] = lambda: None
        self.on_lost: Callable[[], object] = lambda: None
        self.fault: str | None = "not opened yet"
        self._service, self._codec = service, codec
        self._boot_time = service.config.boot_time if serial else 0.0
        self._byte_time = _BITS_PER_BYTE / service.config.baudrate if serial else 0.0
        self._heard_at = self._changed_at = self._garbage_at = self._busy_until = -math.inf
        self._trouble: dict[Level, tuple[float, str]] = {}
        self._logged: set[tuple[str, int]] = set()
        self._batch: list[Any] | None = None

    @property
    def alive(self) -> bool:
        return self.ready and not (self.streams and self._service.now - self._heard_at > SILENCE)

    @property
    def heard(self) -> bool:
        """It has sent a sound frame since the port opened."""
        return self._heard_at > -math.inf

    @property
    def busy(self) -> bool:
        """A slow line has a backlog, in which a further command would grow old."""
        return self._busy_until - self._service.now > _LONGEST_BACKLOG

    def note_state(self, fault: str | None) -> None:
        self.fault, self._heard_at = fault, -math.inf
        self._wait_for_boot()
        self.tick()

    def note_data(self, data: bytes) -> None:
        frames, damaged = self._codec.unpack(data)
        if damaged:
            self._garbage_at = self._service.now
            if self.heard:  # a port often opens in the middle of a frame
                self.note_trouble("yellow", "damaged frames: check the cable and the framing")
        for frame in frames:
            self._heard_at = self._service.now
            if not self.ready:
                self._become_ready()
            try:
                self.on_frame(frame)
            except Exception as error:
                self._note_error("yellow", f"cannot read {frame!r:.60}", error)

    def tick(self) -> None:
        now = self._service.now
        if self.fault:
            return
        if not self.ready:
            if now - self._changed_at >= self._boot_time:
                self._become_ready()
        elif self.streams and now - max(self._heard_at, self._changed_at) > _REBOOTING:
            self._wait_for_boot()

    def send(self, item: Any) -> None:
        if self._batch is None:
            self._write(self._codec.pack([item], False))
        else:
            self._batch.append(item)

    def command(self, method: Callable[..., object], *values: Any, drive: bool = False) -> bool:
        """Sends all that one of the team's methods sends, or nothing if that raises."""
        data = self.capture(method, *values, drive=drive) if self.ready else None
        self._write(data or b"")
        return data is not None

    def capture(
        self, method: Callable[..., object], *values: Any, drive: bool = False
    ) -> bytes | None:
        outer, self._batch = self._batch, []
        try:
            if isinstance(method(*values), bytes | str):
                raise TypeError("pass the frame to self.send instead of returning it")
            return self._codec.pack(self._batch, drive) if self._batch else b""
        except Exception as error:
            self._note_error("red", f"{method.__name__} fails", error)
            return None
        finally:
            self._batch = outer

    def note_trouble(self, level: Level, text: str) -> None:
        # The first text stays for a while, so that the lamp and the log do not flicker.
        if not self._shown(level):
            self._trouble[level] = self._service.now, text

    def health(self, lacking: str) -> tuple[Level, str]:
        """`lacking` is a report that the robot needs and does not get, if there is one."""
        now = self._service.now
        if red := self.fault or self._shown("red"):
            return "red", red
        if now - self._heard_at > SILENCE and (self.streams or lacking):
            if now - self._garbage_at < _TROUBLE_SHOWN:
                return "red", "only noise: check the baud rate and the framing"
            return "red", "the board is silent"
        yellow = self._shown("yellow")
        if lacking:
            return "red", yellow or lacking
        if not self.ready:
            return "yellow", "waiting for the board to boot"
        return ("yellow", yellow) if yellow else ("green", "")

    def _shown(self, level: Level) -> str:
        since, text = self._trouble.get(level, (-math.inf, ""))
        return text if self._service.now - since < _TROUBLE_SHOWN else ""

    def _wait_for_boot(self) -> None:
        self.ready, self._changed_at = False, self._service.now
        self._codec.reset()
        self.on_lost()

    def _become_ready(self) -> None:
        self.ready, self._changed_at = True, self._service.now
        self.on_ready()

    def _write(self, data: bytes) -> None:
        if data and self.ready:
            service = self._service
            self._busy_until = max(self._busy_until, service.now) + len(data) * self._byte_time
            service.write(service.name, data)

    def _note_error(self, level: Level, what: str, error: Exception) -> None:
        """The lamp has no line number, so that an edit of the file does not change a replay."""
        self.note_trouble(level, f"{what}: {type(error).__name__}: {error!s:.100}")
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = (Path(last.filename).name, last.lineno or 0)
        if place not in self._logged and len(self._logged) < _MOST_LOGGED:
            self._logged.add(place)
            trace = "".join(traceback.format_exception(error))
            self._service.log(f"{what}\n{trace.rstrip()}", logging.WARNING)
