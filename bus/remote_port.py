"""A device's port, carried over the bus: a laptop's recogniser uses the robot's camera."""

import contextlib
import functools
import queue
import time
from collections import deque
from pathlib import Path

from bus import heartbeat
from bus.client import Client
from bus.errors import BusError
from bus.message import Message
from bus.net.poller import stopped_by_signals
from bus.port import Port
from bus.runners.device_thread import DeviceEvent, DeviceThread
from bus.topic import Topic

_ANSWER_TIMEOUT = 1.0


class Chunk(Message):
    """Bytes for or from the device. With none, it asks for the device's state, or gives it."""

    data: bytes = b""
    fault: str | None = None


def _topics(device: str) -> tuple[Topic[Chunk], Topic[Chunk]]:
    return Topic(f"_device/{device}/write", Chunk), Topic(f"_device/{device}/read", Chunk)


class PortServer:
    """Opens the port when it is first asked for. Delivery is best effort, so share no motor."""

    def __init__(self, client: Client, device: str, port: Port) -> None:
        self._client = client
        writes, self._reads = _topics(device)
        self._events: deque[DeviceEvent] = deque()
        self._thread = DeviceThread(device, port, self._events, self._pass_on)
        self._started = False
        self._state: Chunk | None = None
        client.subscribe(writes, self._handle)

    def close(self) -> None:
        self._thread.stop()
        self._thread.join()

    def _handle(self, chunk: Chunk) -> None:
        if not self._started:
            self._started = True
            self._thread.start()
        elif chunk.data:
            self._thread.write(chunk.data)
        elif self._state:
            self._client.publish(self._reads, self._state)

    def _pass_on(self) -> None:
        _, payload = self._events.popleft()
        if isinstance(payload, bytes):
            chunk = Chunk(payload)
        else:
            chunk = self._state = Chunk(fault=None if payload is None else str(payload))
        with contextlib.suppress(BusError):
            self._client.publish(self._reads, chunk)


def serve_port(
    device: str, port: Port, address: str | None = None, key: Path | None = None
) -> None:
    """Serves the port until SIGTERM or SIGINT, as a process that has the device's name."""
    stopped: queue.SimpleQueue[None] = queue.SimpleQueue()
    with (
        Client(device, address, key, wait=None) as client,
        contextlib.closing(PortServer(client, device, port)),
        stopped_by_signals(lambda: stopped.put(None)),
    ):
        while stopped.empty():
            heartbeat.beat()
            time.sleep(heartbeat.PERIOD)


class RemotePort:
    """Stands for the port that a `PortServer` has under that name."""

    def __init__(self, device: str, address: str | None = None, key: Path | None = None) -> None:
        self._device = device
        self._connect = functools.partial(
            Client, f"{device} client", address, key, wait=_ANSWER_TIMEOUT
        )
        self._writes, self._reads = _topics(device)
        self._client: Client | None = None
        self._chunks: queue.SimpleQueue[Chunk] = queue.SimpleQueue()

    def open(self) -> None:
        self._chunks = queue.SimpleQueue()
        try:
            self._client = self._connect()
            self._client.subscribe(self._reads, self._chunks.put)
            self.write(b"")
            fault = self._chunks.get(timeout=_ANSWER_TIMEOUT).fault
        except BusError as error:
            fault = str(error)
        except queue.Empty:
            fault = f"no process on the bus serves its {self._device}"
        if fault:
            raise OSError(fault)

    def read(self, timeout: float) -> bytes:
        try:
            chunk = self._chunks.get(timeout=timeout)
        except queue.Empty:
            return b""
        if chunk.fault:
            raise OSError(chunk.fault)
        return chunk.data

    def write(self, data: bytes) -> None:
        try:
            if client := self._client:
                client.publish(self._writes, Chunk(data))
        except BusError as error:
            raise OSError(str(error)) from None

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()
