"""A process's sign of life for its supervisor. Its main loop gives it, so a hang ends it."""

import os
import struct
import time
from pathlib import Path
from typing import NamedTuple

PERIOD = 0.25
"""A main loop sleeps no longer than this between two calls of `beat`."""

_LEAST_GAP = 0.05
_LAYOUT = struct.Struct("<qdd")


class Beat(NamedTuple):
    pid: int
    time: float  # by the monotonic clock
    timeout: float  # after which the process wants to be restarted


class _Heart:
    def __init__(self) -> None:
        self._file: int | None = None
        self._timeout = self._last = 0.0

    def write_to(self, path: Path, timeout: float) -> None:
        """Without this, `beat` does nothing."""
        self._file, self._timeout = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), timeout

    def beat(self) -> None:
        if self._file is not None and (now := time.monotonic()) - self._last > _LEAST_GAP:
            self._last = now
            try:
                os.pwrite(self._file, _LAYOUT.pack(os.getpid(), now, self._timeout), 0)
            except OSError:  # a full disk: better unwatched than stopped
                self._file = None


_heart = _Heart()
write_to, beat = _heart.write_to, _heart.beat


def last_beat(path: Path, pid: int) -> Beat | None:
    """None until that process has reached its main loop."""
    try:
        with open(path, "rb", buffering=0) as file:
            found = Beat(*_LAYOUT.unpack(file.read(_LAYOUT.size)))
    except (OSError, struct.error):
        return None
    return found if found.pid == pid else None
