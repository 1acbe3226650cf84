"""A byte stream to a device: a serial line, or TCP."""

import select
import socket
import termios
from typing import Any
from urllib.parse import urlsplit

import serial

from drivers.errors import PortError

__all__ = ["StreamPort"]

CONNECT_TIMEOUT = 1.0
WRITE_TIMEOUT = 0.2
_CHUNK = 65536
# pyserial raises the last three for a bad setting, or a line that another thread has closed.
_FAILURES = (OSError, ValueError, TypeError, termios.error)
_TCP_SCHEMES = ("socket", "tcp")


def tune_tcp(connection: socket.socket) -> None:
    """Send small commands at once, and give up on a peer that stops acknowledging them."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000)


class StreamPort:
    """A `Port` for a serial line or a TCP connection. `baudrate` is in bits a second.

    `address` is a device such as `/dev/ttyACM0`, `socket://HOST:PORT`, or another pyserial URL. TCP
    bypasses pyserial, which waits 5 s for a connection and 0.3 s after closing one.
    """

    def __init__(self, address: str, baudrate: int = 115200) -> None:
        self.address = address
        self.baudrate = baudrate
        self._link: Any = None

    def open(self) -> None:
        """Connects to the device. Raises `PortError` if it is absent."""
        self.close()
        try:
            url = urlsplit(self.address)
            if url.scheme in _TCP_SCHEMES:
                if not url.hostname or url.port is None:
                    raise ValueError("expected socket://HOST:PORT")
                link = socket.create_connection((url.hostname, url.port), CONNECT_TIMEOUT)
                link.settimeout(WRITE_TIMEOUT)
                tune_tcp(link)
                self._link = link
            else:
                self._link = serial.serial_for_url(
                    self.address, self.baudrate, write_timeout=WRITE_TIMEOUT, exclusive=True
                )
        except _FAILURES as error:
            raise PortError(self.address, error) from error

    def read(self, timeout: float) -> bytes:
        """Returns the bytes that have arrived, or `b""` if none come in `timeout` seconds."""
        link = self._opened()
        try:
            if isinstance(link, socket.socket):
                if not select.select([link], [], [], timeout)[0]:
                    return b""
                if data := link.recv(_CHUNK):
                    return data
                raise OSError("it closed the connection")
            if link.timeout != timeout:
                link.timeout = timeout
            first = link.read(1)
            return bytes(first and first + link.read(link.in_waiting))
        except _FAILURES as error:
            raise PortError(self.address, error) from error

    def write(self, data: bytes) -> None:
        """Sends bytes. Raises `PortError` if the device is lost."""
        link = self._opened()
        try:
            (link.sendall if isinstance(link, socket.socket) else link.write)(data)
        except _FAILURES as error:
            raise PortError(self.address, error) from error

    def close(self) -> None:
        """Disconnects. It does nothing if the port is not open."""
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def _opened(self) -> Any:
        if (link := self._link) is None:
            raise PortError(self.address, "not open")
        return link
