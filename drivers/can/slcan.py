"""python-can's slcan back end, made cheap to wait on and safe from line noise."""

import contextlib
import os
import select
import socket
import time
from collections import deque
from typing import Any

from can import CanError, Message
from can.interfaces.slcan import slcanBus

from drivers.stream_port import tune_tcp

_LONGEST_LINE = 160


class SlcanBus(slcanBus):
    """The stock class reads a byte a call, polls at 1 kHz, and never recovers from non-ASCII."""

    def __init__(self, channel: str, **options: Any) -> None:
        self._lines: deque[bytes] = deque()
        self._partial = b""
        super().__init__(channel, **{"sleep_after_open": 0, **options})
        if channel.startswith("socket://"):
            with socket.socket(fileno=os.dup(self.fileno())) as connection:
                tune_tcp(connection)

    def _read(self, timeout: float | None) -> str | None:
        deadline = None if timeout is None else time.monotonic() + timeout
        while not self._lines:
            wait = None if deadline is None else max(deadline - time.monotonic(), 0)
            if not select.select([self], [], [], wait)[0]:
                return None
            data = os.read(self.fileno(), 4096)
            if not data:
                raise ConnectionError("the adapter is gone")
            *lines, rest = (self._partial + data).replace(b"\a", b"\r").split(b"\r")
            self._partial = rest[-_LONGEST_LINE:]
            self._lines.extend(line for line in lines if len(line) > 1)  # not acknowledgements
            if wait == 0 and not self._lines:
                return None
        return self._lines.popleft().decode("ascii", "replace")

    def _recv_internal(self, timeout: float | None) -> tuple[Message | None, bool]:
        try:
            return super()._recv_internal(timeout)
        except (ValueError, IndexError):  # a garbled line
            return None, False

    def shutdown(self) -> None:
        with contextlib.suppress(CanError):  # a lost adapter cannot be told to close
            super().shutdown()
        self.serialPortOrig.close()
