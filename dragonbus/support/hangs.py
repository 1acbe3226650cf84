"""Names the service and the line at which a lockstep run or a replay stands still.

A thread looks at the stack twice a second, so the run itself pays nothing.
"""

import contextlib
import inspect
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import FrameType

from bus import BusError, InputError
from bus.own_code import own_place
from bus.runners.host import Host

LIMIT_VARIABLE = "DRAGONBUS_HANG_SECONDS"

_LIMIT = 6.0
_START_UP_FACTOR = 5  # a service may build tables in `start`
_PERIOD = 0.5
_HOST_FILE = inspect.getfile(Host)
_EXCUSED = ("bdb", "pdb", "importlib", "numba", "llvmlite")  # a breakpoint, an import, a compiler

_Stack = list[tuple[FrameType, int]]
"""Frames and their lines, the innermost first."""


class _Hung(KeyboardInterrupt):
    """Like Ctrl-C, it passes a service's `except Exception`, and ends a recording cleanly."""


@contextlib.contextmanager
def naming_hangs(enabled: bool = True) -> Iterator[None]:
    """Raises BusError if a service keeps the clock from moving. Ctrl-C says where it struck."""
    limit = _limit() if enabled else 0.0
    watched = limit and threading.current_thread() is threading.main_thread()
    watch = _Watch(limit)
    try:
        with (
            watch.running() if watched and "pydevd" not in sys.modules else contextlib.nullcontext()
        ):
            yield
    except _Hung:
        raise BusError(watch.verdict) from None
    except KeyboardInterrupt as interrupt:
        if where := _describe(list(traceback.walk_tb(interrupt.__traceback__))[::-1]):
            print(f"interrupted in {where}", file=sys.stderr)
        raise


def _limit() -> float:
    typed = os.environ.get(LIMIT_VARIABLE) or _LIMIT
    with contextlib.suppress(ValueError):
        if float(typed) >= 0:
            return float(typed)
    raise InputError(f"{LIMIT_VARIABLE} must be a number of seconds, or 0 for none, not {typed!r}")


class _Watch:
    def __init__(self, limit: float) -> None:
        self.verdict = ""
        self._limit = limit
        self._done = threading.Event()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        usual = signal.signal(signal.SIGVTALRM, self._strike)
        thread = threading.Thread(target=self._watch, name="hang watch", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._done.set()
            thread.join()
            signal.signal(signal.SIGVTALRM, usual)

    def _strike(self, number: int, frame: FrameType | None) -> None:
        if not self._done.is_set():
            raise _Hung

    def _watch(self) -> None:
        """It counts processor time and sleep, but not the waiting on a busy machine."""
        main = threading.main_thread()
        assert main.ident is not None
        instant, stalled, spent = None, 0.0, time.process_time()
        while not self._done.wait(_PERIOD):
            before, spent = spent, time.process_time()
            stack = list(traceback.walk_stack(sys._current_frames()[main.ident]))
            host = _host(stack)
            if host is None:
                continue
            if host.now != instant or _is_excused(stack):
                instant, stalled = host.now, 0.0
                continue
            busy = spent - before
            stalled += _PERIOD if busy < _PERIOD / 10 and _is_asleep(main) else min(busy, _PERIOD)
            starting = any(frame.f_code is Host.start.__code__ for frame, _ in stack)
            limit = self._limit * (_START_UP_FACTOR if starting else 1)
            if stalled >= limit:
                self.verdict = (
                    f"hung for {limit:g} s in {_describe(stack)}. Time stands still until this "
                    "code returns: in a state, wait with `await self.until(...)` or `await "
                    f"self.sleep(...)`. If it is only slow, raise {LIMIT_VARIABLE}"
                )
                signal.pthread_kill(main.ident, signal.SIGVTALRM)


def _is_asleep(thread: threading.Thread) -> bool:
    with contextlib.suppress(OSError):
        status = Path(f"/proc/self/task/{thread.native_id}/stat").read_text()
        return status.rpartition(")")[2].split()[0] == "S"
    return True


def _is_excused(stack: _Stack) -> bool:
    for frame, _ in stack:
        if frame.f_globals.get("__name__", "").partition(".")[0] in _EXCUSED:
            return True
        if frame.f_code.co_filename == _HOST_FILE:
            break  # a debugger that started the whole program is no excuse
    return False


def _host(stack: Iterable[tuple[FrameType, int]]) -> Host | None:
    frames = (frame for frame, _ in stack if frame.f_code.co_filename == _HOST_FILE)
    owners = (frame.f_locals.get("self") for frame in frames)
    return next((owner for owner in owners if isinstance(owner, Host)), None)


def _describe(stack: _Stack) -> str:
    host = _host(stack)
    if host is None:
        return ""
    outermost = max(
        i for i, (frame, _) in enumerate(stack) if frame.f_code.co_filename == _HOST_FILE
    )
    place = own_place((frame.f_code.co_filename, line) for frame, line in stack[: outermost + 1])
    return f"service {host.name} at {host.now:.3f} s, at {place}"
