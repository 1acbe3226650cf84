"""Runs inside supervisord, and changes what its config file cannot."""

import contextlib
import functools
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from supervisor import events
from supervisor.states import ProcessStates, SupervisorStates, getProcessStateDescription

from bus import BusError, InputError
from dragonbus.launch.folder import RunFolder
from dragonbus.launch.watchdog import Watchdog
from dragonbus.support.hash_seed import CHOICE_VARIABLE

if TYPE_CHECKING:
    from dragonbus.launch.forking import Forker

LOCK_VARIABLE = "DRAGONBUS_LAUNCH_LOCK"
"""The descriptor with which the launcher hands over the domain's lock."""
TIED_VARIABLE = "DRAGONBUS_LAUNCH_TIED"
"""Set when standard input is a socket from a launcher that the robot must not outlive."""

_QUICK_TURN = 0.05
_ALIVE = (ProcessStates.STARTING, ProcessStates.RUNNING)
_STEADY = (ProcessStates.RUNNING, ProcessStates.STOPPED)
_ENVIRONMENT = {"PYTHONUNBUFFERED": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def worker_environment(given: Mapping[str, str]) -> dict[str, str]:
    """The variables with which a robot's process runs, from those of whoever starts the robot."""
    environment = {**_ENVIRONMENT, **given, "PYTHONHASHSEED": given.get(CHOICE_VARIABLE, "0")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # a restart has no time to compile
    return environment


@functools.cache
def forker() -> "Forker | None":
    """Imports what the processes share, where they can be forked."""
    # If a module cannot be imported, the processes that need it will say so in their own logs.
    with contextlib.suppress(Exception):
        from dragonbus.launch.forking import Forker

        return Forker() if sys.platform == "linux" else None
    return None


class Plugin:
    """supervisord makes this once its socket is open, before it starts any program.

    With `simulate`, the name of a config, it does the preparation that is otherwise `up`'s.
    """

    def __init__(self, supervisord: Any, simulate: str = "") -> None:
        self._supervisord = supervisord
        self._starts: Counter[str] = Counter()
        launched = LOCK_VARIABLE in os.environ
        try:
            self._folder = RunFolder()
            self._take_domain(simulate)
        except (InputError, BusError) as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
            self._socket().unlink()
            os._exit(2)  # supervisord would turn any exception into a message of its own
        self._watchdog = Watchdog(self._folder)
        environment = worker_environment(os.environ)
        os.environ.clear()
        os.environ.update(environment)
        if launched and (forks := forker()):  # a launcher starts us with those variables
            supervisord.options.execve = forks.execve
        # Its loop sleeps for a second, signal or not, and needs two turns to replace a process.
        self._signals, signal_writer = os.pipe()
        os.set_blocking(signal_writer, False)
        signal.set_wakeup_fd(signal_writer, warn_on_full_buffer=False)
        self._poll = supervisord.options.poller.poll
        supervisord.options.poller.poll = self._short_poll
        # By then it may have forked into the background.
        events.subscribe(events.SupervisorRunningEvent, self._write_pid)
        events.subscribe(events.ProcessStateStartingEvent, self._before_start)
        events.subscribe(events.SupervisorStoppingEvent, self._stop_together)

    def programs(self) -> str:
        """Name, state, pid, uptime and restarts of each. supervisord serves this over its socket.

        As JSON, because XML costs more than a launcher that polls should take from a robot.
        """
        groups = self._supervisord.process_groups.values()
        return json.dumps(
            [
                (
                    name,
                    getProcessStateDescription(process.state),
                    process.pid or None,
                    round(time.time() - process.laststart) if process.pid else 0,
                    max(self._starts[name] - 1, 0),
                )
                for group in groups
                for name, process in group.processes.items()
            ]
        )

    def _write_pid(self, _: object) -> None:
        self._folder.pid.write_text(str(os.getpid()))

    def _socket(self) -> Path:
        return Path(self._supervisord.options.server_configs[0]["file"])

    def _take_domain(self, simulate: str) -> None:
        if os.environ.pop(LOCK_VARIABLE, None) is None and self._folder.lock(0.5) is None:
            raise self._folder.refusal()
        if simulate:
            # In a process of its own, so that supervisord does not keep every service in memory.
            command = [sys.executable, "-P", "-m", "dragonbus.launch.prepare", simulate]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise InputError(done.stderr.strip())
            self._folder.socket.symlink_to(self._socket())

    def _short_poll(self, timeout: float) -> tuple[list[int], list[int]]:
        """Turns quickly while a process comes or goes, and otherwise when the watchdog is due."""
        options = self._supervisord.options
        groups = self._supervisord.process_groups.values()
        processes = [item for group in groups for item in group.processes.items()]
        self._watchdog.watch((name, p.pid) for name, p in processes if p.state in _ALIVE)
        running = options.mood == SupervisorStates.RUNNING
        steady = running and all(process.state in _STEADY for _, process in processes)
        options.poller.register_readable(self._signals)
        if tied := running and TIED_VARIABLE in os.environ:
            options.poller.register_readable(0)
        readable, writable = self._poll(
            min(self._watchdog.pause, timeout if steady else _QUICK_TURN)
        )
        if self._signals in readable:
            os.read(self._signals, 4096)
        if tied and 0 in readable:
            options.mood = SupervisorStates.SHUTDOWN
        return readable, writable

    def _before_start(self, event: Any) -> None:
        process, config = event.process, event.process.config
        self._starts[config.name] += 1
        # Each quick exit would add a second to the wait, and the fourth would be the last.
        process.backoff = 0
        if config.command.startswith("python "):
            config.command = shlex.quote(sys.executable) + config.command.removeprefix("python")
        config.stdout_logfile = config.stdout_logfile or str(self._folder.log(config.name))

    def _stop_together(self, _: object) -> None:
        """supervisord stops programs one by one, even those of equal priority."""
        groups = self._supervisord.process_groups.values()
        first = max(group.config.priority for group in groups)
        for group in groups:
            if group.config.priority == first:
                group.stop_all()
