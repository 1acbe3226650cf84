"""Sleeping until a socket, another thread or a signal has something to say."""

import contextlib
import math
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from typing import Any

import zmq
import zmq.backend

Socket = zmq.Socket[bytes]
NOBLOCK, SNDMORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)  # arithmetic on the enums is slow
send: Callable[[Socket, bytes, int], object] = zmq.backend.Socket.send
receive: Callable[[Socket, int], bytes] = zmq.backend.Socket.recv
Ready = list[tuple[Any, int]]
zmq_poll = zmq.backend.zmq_poll
POLLIN = int(zmq.POLLIN)
LONGEST_SLEEP = 60.0


def readable(zmq_socket: Socket) -> bool:
    """Ask this after each use of a socket and before sleeping: its descriptor signals edges."""
    # Quicker than the EVENTS option, which pyzmq looks up in an enum.
    return zmq_poll([(zmq_socket, POLLIN)], 0) != []


def events_of(monitor: Socket) -> Iterator[int]:
    while readable(monitor):
        yield int.from_bytes(monitor.recv_multipart()[0][:2], "little")


class Poller:
    def __init__(self) -> None:
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_reader.setblocking(False)
        self._wake_writer.setblocking(False)
        self.wake_number = self._wake_reader.fileno()
        self.items: Ready = [(self.wake_number, POLLIN)]
        """For `zmq_poll`. A socket that no other thread uses may be added as it is."""

    def watch(self, zmq_socket: Socket) -> int:
        """Watches its descriptor alone. Returns the number by which `wait` will name it."""
        self.items.append((zmq_socket.fileno(), POLLIN))
        return zmq_socket.fileno()

    def forget(self, zmq_socket: Socket) -> None:
        self.items.remove((zmq_socket.fileno(), POLLIN))

    def wake(self) -> None:
        """Safe from any thread and from a signal handler."""
        try:  # noqa: SIM105  (`suppress` costs as much as the call)
            self._wake_writer.send(b"!")
        except OSError:
            pass

    def wait(self, seconds: float) -> Ready:
        timeout = math.ceil(min(seconds, LONGEST_SLEEP) * 1000) if seconds > 0 else 0
        ready: Ready = zmq_poll(self.items, timeout)
        if (self.wake_number, POLLIN) in ready:
            self.clear_wakes()
        return ready

    def clear_wakes(self) -> None:
        self._wake_reader.recv(4096)

    def close(self) -> None:
        self._wake_reader.close()
        self._wake_writer.close()


@contextlib.contextmanager
def stopped_by_signals(stop: Callable[[], object]) -> Iterator[None]:
    """SIGTERM and SIGINT call `stop`. A second one of a kind has its usual effect."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, _: object) -> None:
        signal.signal(number, previous[number])
        stop()

    previous = {int(n): signal.getsignal(n) for n in (signal.SIGTERM, signal.SIGINT)}
    for number in previous:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
