"""Starts, watches and stops the processes of the robot in one domain."""

import contextlib
import http.client
import json
import logging
import os
import signal
import socket
import time
import xmlrpc.client
from collections.abc import Callable, Collection, Mapping
from typing import Any

import msgspec
from supervisor.xmlrpc import Faults, SupervisorTransport

from bus import BusError, Client, InputError, heartbeat
from dragonbus.config import Config
from dragonbus.config.layers import suggest
from dragonbus.launch.conf import run_conf
from dragonbus.launch.folder import RunFolder
from dragonbus.launch.logs import log_tail
from dragonbus.launch.prepare import prepare
from dragonbus.launch.process_list import BROKER, MONITOR, STARTER
from dragonbus.launch.supervisord import Supervisord

READY_TIMEOUT = 600.0
"""Generous, for a small computer that compiles its kernels for the first time."""

_STOP_TIMEOUT = 30.0
_FAILED_STARTS = 2
_QUICK_START = 2.0  # in a longer one, asking often would take the processor from those that start
_CALL_TIMEOUT = 5.0
_SILENT = 1.0  # seconds with no heartbeat, after which a process is not called ready


class NotRunning(BusError):
    """No supervisord answers in the domain."""


class NotAnswering(BusError):
    """supervisord is there, but stopped or stuck."""


class NotReady(BusError):
    """A process keeps exiting, or does not join the bus."""


class Process(msgspec.Struct, frozen=True):
    name: str
    state: str
    """As supervisord has it: RUNNING, STARTING, BACKOFF, STOPPED and so on."""
    pid: int | None
    ready: bool
    """It has started, is alive on the bus, and does not hang."""
    uptime: int
    restarts: int


class _Connection(http.client.HTTPConnection):
    """supervisor's own would wait for ever."""

    def __init__(self, path: str) -> None:
        super().__init__("localhost")
        self._path = path

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(_CALL_TIMEOUT)
        self.sock.connect(self._path)


class SupervisedRobot:
    """The robot of a domain, whoever started it. `wait` and `stop` are for after `launch`."""

    def __init__(self, domain: str | None = None) -> None:
        self.folder = RunFolder(domain)
        self._supervisord: Supervisord | None = None
        self._client: Client | None = None

    def __enter__(self) -> "SupervisedRobot":
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()
            self._client = None

    @property
    def address(self) -> str:
        return self.folder.read_address()

    @property
    def client(self) -> Client:
        """A watcher of the robot's bus. It connects when the broker comes."""
        if self._client is None:
            logging.getLogger("dragonbus.launch").disabled = True  # brokers come and go here
            self._client = Client("launch", self.address, wait=None, observer=True)
        return self._client

    def launch(
        self,
        config: Config,
        names: Collection[str],
        address: str,
        *,
        sim: bool,
        tied: bool,
        environment: Mapping[str, str] = {},
        supervisord: Supervisord | None = None,
    ) -> None:
        """Starts all but the starter. A `tied` robot ends with this process, however that ends.

        A `supervisord` that was made earlier has its own `tied` and `environment`.
        """
        supervisord = supervisord or Supervisord(self.folder, tied=tied, environment=environment)
        lock = self.folder.lock(timeout=0.5)
        try:
            if lock is None:
                raise self.folder.refusal()
            prepare(self.folder, config, names, address, sim=sim)
            self.folder.conf.write_text(run_conf(names, held=[STARTER]), encoding="locale")
            supervisord.begin(lock)
            self._supervisord = supervisord
        except BaseException:
            supervisord.close()
            raise
        finally:
            if lock is not None:
                os.close(lock)

    def wait_ready(
        self,
        on_wait: Callable[[list[str]], object] = lambda names: None,
    ) -> None:
        """Waits for every process, then for the starter, which so cannot pull the cord early."""
        deadline = time.monotonic() + READY_TIMEOUT
        self.wait_for_supervisord()
        names = self.names()
        self._wait_for([n for n in names if n not in (STARTER, MONITOR)], on_wait, deadline)
        if STARTER in names:
            self.start(STARTER)
            self._wait_for([STARTER], on_wait, deadline)

    def wait_for_supervisord(self) -> None:
        deadline = time.monotonic() + READY_TIMEOUT
        while not self._has_started():
            ended = self._supervisord and self._supervisord.process.poll() is not None
            if ended or time.monotonic() > deadline:
                words = log_tail(self.folder, "supervisord")
                raise NotReady(f"supervisord cannot start:\n{words}")
            time.sleep(0.05)

    def _has_started(self) -> bool:
        with contextlib.suppress(NotAnswering):  # on a slow computer it may be busy starting
            return self.is_up()
        return False

    def hears_broker(self, timeout: float = 2.0) -> bool:
        with contextlib.suppress(BusError):
            self.client.wait_connected(timeout)
        return self.client.connected

    def is_up(self) -> bool:
        with contextlib.suppress(NotRunning):
            return bool(self.pid())
        return False

    def pid(self) -> int:
        """Of supervisord."""
        return int(self._call("supervisor.getPID"))

    def names(self) -> list[str]:
        return [name for name, *_ in json.loads(self._call("dragonbus.programs"))]

    def processes(self) -> list[Process]:
        listed = json.loads(self._call("dragonbus.programs"))
        joined = self._joined()
        return [
            Process(
                name, state, pid, pid in joined and not self._hangs(name, pid), uptime, restarts
            )
            for name, state, pid, uptime, restarts in listed
        ]

    def start(self, name: str) -> None:
        self._call("supervisor.startProcess", name, False, harmless=Faults.ALREADY_STARTED)

    def restart(self, name: str) -> None:
        """Returns once the new process is ready."""
        names = self.names()
        if name not in names:
            raise InputError(f"no process is named {name!r}; {suggest(name, names)}")
        self._call("supervisor.stopProcess", name, False, harmless=Faults.NOT_RUNNING)
        # supervisord's own waiting would round each step up to its next turn.
        while self._call("supervisor.getProcessInfo", name)["pid"]:
            time.sleep(0.02)
        self.start(name)
        if name != MONITOR and (name == BROKER or self.hears_broker()):
            self._wait_for([name], lambda names: None, time.monotonic() + READY_TIMEOUT)

    def wait(self) -> int:
        """Until the supervisord that `launch` started has ended. Gives its exit status."""
        return self._supervisord.process.wait() if self._supervisord else 0

    def stop(self) -> None:
        """Stops what `launch` started, if anything, and waits until it is gone."""
        if self._supervisord:
            process = self._supervisord.process
            process.terminate()
            process.send_signal(signal.SIGCONT)
            self._supervisord.close()
            process.wait()
            self._supervisord = None

    def down(self) -> bool:
        """Stops the domain's robot, whoever started it. False if there was none."""
        deadline = time.monotonic() + _STOP_TIMEOUT
        found = False
        while self.folder.is_taken(timeout=0.2):
            found = True
            if time.monotonic() > deadline:
                raise BusError(f"supervisord has not stopped in {_STOP_TIMEOUT:.0f} s")
            self._signal(signal.SIGCONT)
            try:
                self._call("supervisor.shutdown")
            except NotRunning:
                continue  # it may be only just starting
            except NotAnswering:
                self._signal(signal.SIGKILL)  # its processes then leave by themselves
        return found

    def _signal(self, number: int) -> None:
        """To supervisord, whose pid is its own for as long as the folder is taken."""
        with contextlib.suppress(OSError, ValueError):
            os.kill(int(self.folder.pid.read_text()), number)

    def _hangs(self, name: str, pid: int) -> bool:
        beat = heartbeat.last_beat(self.folder.heartbeat(name), pid)
        return beat is not None and time.monotonic() - beat.time > _SILENT

    def _wait_for(
        self, names: list[str], on_wait: Callable[[list[str]], object], deadline: float
    ) -> None:
        began = time.monotonic()
        earlier = {process.name: process.restarts for process in self.processes()}
        while late := [p for p in self.processes() if p.name in names and not p.ready]:
            for process in late:
                if process.restarts - earlier[process.name] >= _FAILED_STARTS:
                    words = log_tail(self.folder, process.name)
                    raise NotReady(f"{process.name} cannot start:\n{words}")
            waiting = [process.name for process in late]
            if time.monotonic() > deadline:
                words = log_tail(self.folder, waiting[0])
                raise NotReady(f"still not ready: {', '.join(waiting)}\n{words}".rstrip())
            on_wait(waiting)
            time.sleep(0.04 if time.monotonic() - began < _QUICK_START else 0.2)

    def _joined(self) -> set[int]:
        """The ids of the processes that are ready on the bus."""
        if self.client.connected:
            with contextlib.suppress(BusError):
                members = self.client.registry().processes
                return {m.pid for m in members if m.alive and m.ready and not m.remote}
        return set()

    def _call(self, method: str, *arguments: object, harmless: int | None = None) -> Any:
        transport = SupervisorTransport(serverurl=f"unix://{self.folder.socket}")
        transport._get_connection = lambda: _Connection(str(self.folder.socket))
        try:
            server = xmlrpc.client.ServerProxy("http://localhost", transport)
            return getattr(server, method)(*arguments)
        except xmlrpc.client.Fault as fault:
            if fault.faultCode == harmless:
                return None
            if fault.faultCode != Faults.SHUTDOWN_STATE:
                raise BusError(f"supervisord refuses: {fault.faultString}") from None
        except (TimeoutError, BlockingIOError):
            raise NotAnswering(
                "supervisord does not answer, so nothing restarts a process that fails; "
                "`dragonbus down` ends it"
            ) from None
        except (OSError, http.client.HTTPException):
            pass
        finally:
            transport.close()
        raise NotRunning(
            f"no robot is running in the domain {self.folder.domain!r}; `dragonbus up` starts one"
        )
