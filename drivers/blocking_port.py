"""A port made of a team's own class, whose calls block: I2C, SPI, GPIO or a maker's library."""

import contextlib
import math
import queue
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from drivers.errors import PortError

Call = tuple[str, Sequence[Any]]
"""A method's name, and its arguments."""

_MOST_WAITING = 200
_CLOSE_TIMEOUT = 0.15


def pack_calls(calls: Sequence[Call], replaceable: bool) -> bytes:
    """`replaceable` calls are dropped if newer ones of that sort come before their turn."""
    return msgspec.msgpack.encode((replaceable, calls), enc_hook=_plain)


def unpack_calls(data: bytes) -> tuple[bool, list[Call]]:
    replaceable, calls = msgspec.msgpack.decode(data)
    return replaceable, calls


def pack_result(value: Any) -> bytes:
    return msgspec.msgpack.encode(value, enc_hook=_plain)


def unpack_result(data: bytes) -> Any:
    return msgspec.msgpack.decode(data)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # numpy's arrays and numbers
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be recorded; use numbers, text and lists")


class _Worker:
    """One life of the team's object. All its calls are made on this thread."""

    def __init__(self, make: Callable[[], Any], period: float, stop: list[Call]) -> None:
        self.results: queue.SimpleQueue[bytes | Exception | None] = queue.SimpleQueue()
        """None says that the object is made."""
        self.running: tuple[str, float] | None = None
        """The call that has not returned yet, and when it began."""
        self._make, self._period, self._stop = make, period, stop
        self._device: Any = None
        self._waiting: deque[tuple[bool, list[Call]]] = deque()
        self._changed = threading.Condition()
        self._ending = False
        self.thread = threading.Thread(target=self._run, name="blocking device", daemon=True)
        self.thread.start()

    def add(self, replaceable: bool, calls: list[Call]) -> bool:
        with self._changed:
            if replaceable:
                self._waiting = deque(batch for batch in self._waiting if not batch[0])
            self._waiting.append((replaceable, calls))
            self._changed.notify()
            return len(self._waiting) <= _MOST_WAITING

    def end(self) -> None:
        with self._changed:
            self._ending = True
            self._changed.notify()

    def close_device(self) -> None:
        for name, arguments in (*self._stop, ("close", ())):
            with contextlib.suppress(Exception):
                getattr(self._device, name)(*arguments)

    def _run(self) -> None:
        try:
            self.running = "__init__", time.monotonic()
            self._device = self._make()
            self.running = None
            self.results.put(None)
            self._serve()
        except (Exception, SystemExit) as error:
            name = self.running[0] if self.running else "it"
            place = traceback.extract_tb(error.__traceback__)[-1].lineno
            self.results.put(OSError(f"{name} raises {error!r:.200} at line {place}"))
        finally:
            self.running = "close", time.monotonic()
            self.close_device()
            self.running = None

    def _serve(self) -> None:
        due = time.monotonic() if hasattr(self._device, "read") else math.inf
        while not self._ending:
            with self._changed:
                wait = min(due - time.monotonic(), 1.0)
                self._changed.wait_for(lambda: self._waiting or self._ending, wait)
                batches, self._waiting = self._waiting, deque()
            for name, arguments in (call for _, calls in batches for call in calls):
                self._call(name, arguments)
            if time.monotonic() >= due:
                due = max(due + self._period, time.monotonic())
                self._call("read", ())

    def _call(self, name: str, arguments: Sequence[Any]) -> None:
        if self._ending:
            return
        self.running = name, time.monotonic()
        result = getattr(self._device, name)(*arguments)
        if name == "read" and result is not None:
            self.results.put(pack_result(result))
        self.running = None


class BlockingPort:
    """Opening calls `make`. It then calls that object's `read` each `period`, and what is written.

    A call that raises, or takes over `timeout` seconds, loses the device. Python cannot end a
    thread, so the port does not open again until a hung call has returned. Closing makes the
    calls in `stop`, then `close`; after a hang, from another thread, as the only way to stop.
    """

    def __init__(
        self,
        make: Callable[[], Any],
        name: str,
        period: float,
        timeout: float,
        open_timeout: float,
        stop: bytes = b"",
    ) -> None:
        self._stop = unpack_calls(stop)[1] if stop else []
        self._make, self._name, self._period = make, name, period
        self._timeout, self._open_timeout = timeout, open_timeout
        self._worker: _Worker | None = None
        self._closer: threading.Thread | None = None
        self._open = False

    def open(self) -> None:
        self.close()
        if self._worker and self._worker.thread.is_alive():
            raise self._hung(self._worker)
        if self._closer and self._closer.is_alive():
            raise PortError(self._name, "close does not return")
        self._worker, self._open = _Worker(self._make, self._period, self._stop), True
        try:
            self._take(self._worker, self._open_timeout)
        except queue.Empty:
            raise self._hung(self._worker) from None

    def read(self, timeout: float) -> bytes:
        worker = self._opened()
        running = worker.running
        if running and time.monotonic() - running[1] > self._timeout:
            raise self._hung(worker)
        try:
            return self._take(worker, timeout)
        except queue.Empty:
            return b""

    def write(self, data: bytes) -> None:
        if not self._opened().add(*unpack_calls(data)):
            raise PortError(self._name, "calls come faster than it works them off")

    def close(self) -> None:
        worker, was_open, self._open = self._worker, self._open, False
        if worker and was_open:
            worker.end()
            worker.thread.join(_CLOSE_TIMEOUT)
            if worker.running and worker.running[0] != "close":
                self._closer = threading.Thread(target=worker.close_device, daemon=True)
                self._closer.start()

    def _take(self, worker: _Worker, timeout: float) -> bytes:
        result = worker.results.get(timeout=timeout)
        if isinstance(result, Exception):
            raise PortError(self._name, str(result))
        return result or b""

    def _opened(self) -> _Worker:
        if not (self._worker and self._open):
            raise PortError(self._name, "not open")
        return self._worker

    def _hung(self, worker: _Worker) -> PortError:
        name, _ = worker.running or ("a call", 0.0)
        return PortError(self._name, f"{name} does not return")
