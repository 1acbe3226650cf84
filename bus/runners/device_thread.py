"""Keeps one device's port open, and reads it, for the live runner."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable

from bus.port import Port

DeviceEvent = tuple[str, bytes | str | Exception | None]
"""A device's name with data, a fault, a bug in its port, or None when it has opened."""

_REOPEN = 0.2
_READ_TIMEOUT = 0.1
_MOST_WAITING = 1000


class DeviceThread:
    def __init__(
        self, name: str, port: Port, events: deque[DeviceEvent], wake: Callable[[], object]
    ) -> None:
        self._name = name
        self._port = port
        self._events = events
        self._wake = wake
        self._open = False
        self._write_error: OSError | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"device {name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def join(self) -> None:
        """Waits briefly: a port that hangs must not keep the process alive."""
        if self._thread.is_alive():
            self._thread.join(2 * _READ_TIMEOUT)

    def write(self, data: bytes) -> None:
        if self._open and self._write_error is None:
            try:
                self._port.write(data)
            except OSError as error:
                self._write_error = error

    def _run(self) -> None:
        reported = None
        while not self._stopping.is_set():
            try:
                self._port.open()
                self._open, self._write_error, reported = True, None, None
                self._report(None)
                self._read()
            except OSError as error:
                self._open = False
                if (fault := str(error) or type(error).__name__) != reported:
                    self._report(reported := fault)
            except Exception as error:
                self._report(error)
                return
            finally:
                self._open = False
                with contextlib.suppress(OSError):
                    self._port.close()
            self._stopping.wait(_REOPEN)

    def _read(self) -> None:
        while not self._stopping.is_set():
            if self._write_error:
                raise self._write_error
            if len(self._events) > _MOST_WAITING:
                self._stopping.wait(0.01)
            elif data := self._port.read(_READ_TIMEOUT):
                self._report(bytes(data))

    def _report(self, payload: bytes | str | Exception | None) -> None:
        self._events.append((self._name, payload))
        self._wake()
