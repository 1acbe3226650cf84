"""python-can's slcan back end, made cheap to wait on and safe from line noise and slow boots."""

import binascii
import contextlib
import logging
import os
import re
import select
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

from can import CanError
from can.interfaces.slcan import slcanBus

from drivers.can.frames import EXTENDED, ID_MASK, REMOTE, pack_frame
from drivers.stream_port import tune_tcp

SET_UP_AGAIN = 0.5
"""Seconds between tries to open the channel, until the adapter shows that it is open."""
SILENCE = 2.0
"""After this long with no frame, an adapter may have restarted and closed its channel."""
REFUSALS_LAST = 3.0
"""An adapter that has refused its commands for this long is a lost port."""

_WRITE_TIMEOUT = 0.1  # a command that waits longer is out of date
_LONGEST_LINE = 160
_BEL = b"\a"
_REFUSALS_IN_A_SET_UP = 2  # of the empty line, and of closing a channel that is closed
_FRAME = re.compile(rb"([tr][0-7]\w{2}|[TRx][01]\w{7})([0-8])(\w*)".replace(b"\\w", b"[0-9A-Fa-f]"))
_FLAGS = {b"t": 0, b"r": REMOTE, b"T": EXTENDED, b"x": EXTENDED, b"R": EXTENDED | REMOTE}
_STAMP_DIGITS = 4
_STAMP_MODULUS = 60_000
_SURELY_STAMPED = 3

_log = logging.getLogger(__name__)


class _LineCheck:
    """Passes a frame's line only if it is as long as it states, for slcan has no checksum.

    An adapter may end its lines with a time stamp, but then it ends them all so.
    """

    def __init__(self) -> None:
        self._stamped: bool | None = None
        self._alike = 0

    def frame_of(self, line: bytes) -> bytes:
        """The packed frame, or nothing if the line does not pass."""
        parts = _FRAME.fullmatch(line)
        if not parts:
            return b""
        head, length, rest = parts.groups()
        flags = _FLAGS[head[:1]]
        digits = 0 if flags & REMOTE else 2 * int(length)
        extra = len(rest) - digits
        stamped = extra == _STAMP_DIGITS and int(rest[digits:], 16) < _STAMP_MODULUS
        if (extra and not stamped) or not self._is_like_the_others(stamped):
            return b""
        return pack_frame(int(head[1:], 16) | flags, binascii.unhexlify(rest[:digits]))

    def _is_like_the_others(self, stamped: bool) -> bool:
        if self._stamped is None or stamped == self._stamped:
            self._stamped, self._alike = stamped, self._alike + 1
            return True
        if not stamped and self._alike < _SURELY_STAMPED:  # the first line was the damaged one
            self._stamped = False
            return True
        return False

    def forget(self) -> None:
        self._stamped, self._alike = None, 0


class SlcanBus(slcanBus):
    """The stock class reads a byte a call, polls at 1 kHz, trusts any line and opens only once.

    Use `read_frames` and `send_frame`. `on_refusal` is called for each frame that an open
    adapter answers with BEL.
    """

    def __init__(
        self, channel: str, on_refusal: Callable[[], object] = lambda: None, **options: Any
    ) -> None:
        self._partial = b""
        self._check = _LineCheck()
        self._damaged = 0
        self._on_refusal = on_refusal
        self._writing = threading.Lock()
        self._set_up: list[str] = [""]  # the empty line ends whatever a boot has cut in two
        self._collecting = True
        super().__init__(channel, **{"sleep_after_open": 0, **options})
        self._collecting = False
        self._descriptor = self.fileno()
        self.serialPortOrig.write_timeout = _WRITE_TIMEOUT
        if channel.startswith("socket://"):
            with socket.socket(fileno=os.dup(self._descriptor)) as connection:
                tune_tcp(connection)
        self._is_open = False
        self._refusals = 0
        self._refused_since: float | None = None
        self._send_set_up(time.monotonic())

    def _write(self, string: str) -> None:
        if self._collecting:
            self._set_up += [string] * (string not in self._set_up)
        else:
            with self._writing:
                super()._write(string)

    def _send_set_up(self, now: float) -> None:
        if self._refusals <= _REFUSALS_IN_A_SET_UP:
            self._refused_since = None
        elif self._refused_since is None:
            self._refused_since = now
        elif now - self._refused_since > REFUSALS_LAST:
            raise ConnectionError("the adapter refuses its commands: check can.bitrate and the bus")
        self._is_open, self._refusals, self._set_up_due = False, 0, now + SET_UP_AGAIN
        self._check.forget()
        self._write("\r".join(self._set_up))

    def read_frames(self, timeout: float) -> bytes:
        """All that has arrived, as packed frames, which is far cheaper than a `recv` for each."""
        deadline = time.monotonic() + timeout
        while True:
            wait = min(max(deadline - time.monotonic(), 0), SET_UP_AGAIN)
            is_ready = select.select([self._descriptor], [], [], wait)[0]
            frames = self._take(os.read(self._descriptor, 4096)) if is_ready else b""
            if (now := time.monotonic()) > self._set_up_due:
                self._send_set_up(now)
            if frames or now >= deadline:
                return frames

    def send_frame(self, can_id: int, data: bytes) -> None:
        """As `send`, for a frame as `frames` has it."""
        number, extended = can_id & ID_MASK, can_id & EXTENDED
        if can_id & REMOTE:
            line = f"R{number:08X}0" if extended else f"r{number:03X}0"
        else:
            head = f"T{number:08X}" if extended else f"t{number:03X}"
            line = f"{head}{len(data)}{data.hex().upper()}"
        with self._writing:
            self.serialPortOrig.write(line.encode() + self.LINE_TERMINATOR)
            self.serialPortOrig.flush()

    def _take(self, data: bytes) -> bytes:
        if not data:
            raise ConnectionError("the adapter is gone")
        now = time.monotonic()
        *lines, rest = (self._partial + data).replace(_BEL, b"\r" + _BEL + b"\r").split(b"\r")
        self._partial = rest[-_LONGEST_LINE:]
        frames = b""
        for line in lines:
            line = line.lstrip(b"\n")
            if line == _BEL:
                self._note_refusal(now)
            elif line in (b"z", b"Z"):  # a frame was taken
                self._note_open(now)
            elif frame := self._check.frame_of(line):
                self._note_open(now)
                frames += frame
            elif len(line) > 1:
                self._damaged += 1
                if self._damaged.bit_count() == 1:  # ever more rarely
                    _log.warning("slcan: dropped damaged line %d: %r", self._damaged, line[:40])
        return frames

    def _note_open(self, now: float) -> None:
        self._is_open, self._refusals, self._set_up_due = True, 0, now + SILENCE

    def _note_refusal(self, now: float) -> None:
        self._refusals += 1
        if self._is_open:  # its queue is full, or it has restarted: further frames will tell
            self._set_up_due = min(self._set_up_due, now + SET_UP_AGAIN)
            self._on_refusal()

    def shutdown(self) -> None:
        with contextlib.suppress(CanError):  # a lost adapter cannot be told to close
            super().shutdown()
        self.serialPortOrig.close()
