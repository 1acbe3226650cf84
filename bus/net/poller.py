"""Sleeping until a socket, another thread or a signal has something to say."""

import contextlib
import select
import signal
import socket
import threading
from collections.abc import Callable, Iterator

import zmq
import zmq.backend

Socket = zmq.Socket[bytes]
NOBLOCK, SNDMORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)  # arithmetic on the enums is slow
send: Callable[[Socket, bytes, int], object] = zmq.backend.Socket.send
receive: Callable[[Socket, int], bytes] = zmq.backend.Socket.recv
_zmq_poll = zmq.backend.zmq_poll
_POLLIN = int(zmq.POLLIN)
_LONGEST = 60.0


def readable(zmq_socket: Socket) -> bool:
    """Ask this after each use of a socket and before sleeping: its descriptor signals edges."""
    # Quicker than the EVENTS option, which pyzmq looks up in an enum.
    return _zmq_poll([(zmq_socket, _POLLIN)], 0) != []


def events_of(monitor: Socket) -> Iterator[int]:
    while readable(monitor):
        yield int.from_bytes(monitor.recv_multipart()[0][:2], "little")


class Poller:
    def __init__(self) -> None:
        self._poll = select.poll()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_reader.setblocking(False)
        self._wake_writer.setblocking(False)
        self._wake_number = self._wake_reader.fileno()
        self._poll.register(self._wake_number, select.POLLIN)

    def watch(self, zmq_socket: Socket) -> int:
        """Returns the number by which `wait` will name the socket."""
        self._poll.register(zmq_socket.fileno(), select.POLLIN)
        return zmq_socket.fileno()

    def forget(self, zmq_socket: Socket) -> None:
        self._poll.unregister(zmq_socket.fileno())

    def wake(self) -> None:
        """Safe from any thread and from a signal handler."""
        try:  # noqa: SIM105  (`suppress` costs as much as the call)
            self._wake_writer.send(b"!")
        except OSError:
            pass

    def wait(self, seconds: float) -> list[tuple[int, int]]:
        """Rounds up to whole milliseconds."""
        ready = self._poll.poll(
            0.0 if seconds <= 0.0 else 1000.0 * (seconds if seconds < _LONGEST else _LONGEST)
        )
        for number, _ in ready:
            if number == self._wake_number:
                self._wake_reader.recv(4096)
        return ready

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
