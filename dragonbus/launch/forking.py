"""Runs inside supervisord, and lets each process begin with the modules that all of them import.

supervisord starts a program by a fork, and then an exec of a new Python. Here the exec is left
out, so the imports are paid for once and their memory is shared. If any file that supervisord has
imported changes, the exec is made after all: a restart always runs the present code.
"""

import atexit
import contextlib
import ctypes
import gc
import importlib
import os
import signal
import site
import sys
import time
import traceback
from pathlib import Path
from typing import NoReturn

WORKER = "dragonbus.launch.worker"

# No service is here. It is what a team edits, and only one process needs it.
_SHARED = (
    WORKER,
    "bus.recording.live_journal",
    "bus.remote_port",
    "dragonbus.launch.simulated_ports",
    "planner.geometry",
    "planner.kinematics",
    "services.charts",
    "services.lamps",
    "services.topics",
)
# Places in /proc/PID/stat, counted from the field after the name.
_START_TIME, _ARGUMENTS_START, _ARGUMENTS_END = 19, 45, 46


class Forker:
    """Linux only. supervisord's Python must have the hash seed and options of a worker."""

    def __init__(self) -> None:
        for name in _SHARED:
            importlib.import_module(name)
        importlib.import_module("planner.compiled").preload()
        files = [getattr(module, "__file__", None) for module in list(sys.modules.values())]
        # The folders change when a package is installed, and that may add to Python's path.
        self._files = [*filter(None, files), *site.getsitepackages()]
        self._versions = self._read_versions()
        now = time.time()
        began = now - _own_age()
        self._changed_while_loading = any(began < at / 1e9 < now for at in self._versions)

    def execve(self, file: str, arguments: list[str], environment: dict[str, str]) -> NoReturn:
        """Takes the place of `os.execve`, in the child of supervisord's fork."""
        # supervisord's objects must never be collected: their descriptors' numbers are used again.
        gc.freeze()
        _restore_signals()
        if arguments[1:-1] != ["-P", "-m", WORKER] or self._is_outdated():
            os.execve(file, arguments, environment)
        status = 1
        try:
            os.environ.update(environment)
            _show_command(" ".join(arguments))
            importlib.invalidate_caches()
            sys.argv = arguments[-2:]
            status = sys.modules[WORKER].main(arguments[-1])
        except SystemExit as leaving:
            status = leaving.code if isinstance(leaving.code, int) else int(bool(leaving.code))
        except BaseException:
            traceback.print_exc()
        finally:
            # A return would go on as a second supervisord. A device's library may tidy up here.
            atexit._run_exitfuncs()
            os._exit(status)

    def _is_outdated(self) -> bool:
        return self._changed_while_loading or self._read_versions() != self._versions

    def _read_versions(self) -> list[int]:
        return [_change_time(file) for file in self._files]


def _change_time(file: str) -> int:
    """In nanoseconds. Unlike the time of modification, no copy or archive can set it back."""
    try:
        return os.stat(file).st_ctime_ns
    except OSError:
        return 0


def _own_status(place: int) -> int:
    return int(Path("/proc/self/stat").read_bytes().rpartition(b") ")[2].split()[place])


def _own_age() -> float:
    started = _own_status(_START_TIME) / os.sysconf("SC_CLK_TCK")
    return time.clock_gettime(time.CLOCK_BOOTTIME) - started


def _restore_signals() -> None:
    """As a new Python has them."""
    signal.set_wakeup_fd(-1)
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)


def _show_command(command: str) -> None:
    """Or else `ps` and `pkill -f` would take each process for supervisord."""
    with contextlib.suppress(OSError, IndexError):
        start = _own_status(_ARGUMENTS_START)
        room = _own_status(_ARGUMENTS_END) - start
        if start and room > 2:
            # When the last byte is not zero, Linux shows the text up to the first zero.
            text = (os.fsencode(command)[: room - 2] + b"\0").ljust(room)
            ctypes.memmove(start, text, room)
