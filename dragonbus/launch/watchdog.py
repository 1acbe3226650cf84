"""Runs inside supervisord, and ends each process whose heartbeat has stopped."""

import contextlib
import functools
import os
import signal
import time
from collections.abc import Iterable
from pathlib import Path

from bus import heartbeat
from dragonbus.launch.folder import RunFolder

DUMP_SIGNAL = signal.SIGUSR2
"""Makes a worker write where each of its threads is, and exit."""

_OWN_STALL = 0.7
_LEAST_PAUSE, _LONGEST_PAUSE = 0.05, 0.4
_DUMP_TIME = 0.3


class Watchdog:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._heartbeat = functools.cache(folder.heartbeat)  # making a path costs more than reading
        self._turned = self._awake_since = self._due = time.monotonic()
        self._signalled: dict[int, float] = {}

    @property
    def pause(self) -> float:
        """The most seconds that may pass before the next call of `watch`."""
        return max(self._due - time.monotonic(), _LEAST_PAUSE)

    def watch(self, running: Iterable[tuple[str, int]]) -> None:
        """Call it with the name and pid of each process."""
        now = time.monotonic()
        if now - self._turned > _OWN_STALL:  # the whole machine stood, which is nobody's fault
            self._awake_since = now
        self._turned = now
        if now < self._due:
            return
        self._due = now + _LONGEST_PAUSE
        signalled, self._signalled = self._signalled, {}
        for name, pid in running:
            if pid in signalled:
                self._signalled[pid] = signalled[pid]
                if now - signalled[pid] > _DUMP_TIME:
                    _send(pid, signal.SIGKILL)
            elif beat := heartbeat.last_beat(self._heartbeat(name), pid):
                deadline = max(beat.time, self._awake_since) + beat.timeout
                self._due = min(self._due, deadline)
                if now >= deadline and not _waits_for_disk(pid):
                    self._end(name, pid, now - beat.time)
                    self._signalled[pid] = now

    def _end(self, name: str, pid: int, silence: float) -> None:
        stamp = time.strftime("%Y-%m-%d %H:%M:%S,000")
        with contextlib.suppress(OSError), self._folder.log(name).open("a") as log:
            log.write(
                f"{stamp} ERROR {name} has hung for {silence:.1f} s at the first line below, and "
                "is restarted. To debug it, use --set watchdog.enabled=false\n"
            )
        _send(pid, DUMP_SIGNAL)
        _send(pid, signal.SIGCONT)  # a stopped process takes the signal before it runs again


def _waits_for_disk(pid: int) -> bool:
    """An SD card can stall for seconds. A restart would not help, and would split a recording."""
    for thread in Path(f"/proc/{pid}/task").glob("*/stat"):
        with contextlib.suppress(OSError):
            if thread.read_bytes().rpartition(b") ")[2].startswith(b"D"):
                return True
    return False


def _send(pid: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, number)
