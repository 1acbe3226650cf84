"""The live simulator's ports: loopback servers that the robot's real drivers connect to."""

import contextlib
import errno
import ipaddress
import re
import select
import socket
import threading
import time
from urllib.parse import urlsplit

from drivers.camera.port import GRAB
from drivers.can.frames import EXTENDED, ID_MASK, pack_frame, unpack_frames

_BACKLOG_BYTES = 1 << 22
_SLCAN_FRAME = re.compile(
    rb"(?:t([0-7][\da-f]{2})|T([01][\da-f]{7}))([0-8])((?:[\da-f]{2})*)", re.I
)


class StreamServer:
    """A `Port` for the simulator's end of a serial line: a TCP server for one client at a time.

    A new client replaces the old one.

    `write` never waits: a client that falls megabytes behind is dropped.
    """

    def __init__(self, address: str) -> None:
        self.address = address
        self._listener: socket.socket | None = None
        self._client: socket.socket | None = None
        self._unsent = b""
        self._lock = threading.RLock()

    def open(self) -> None:
        """Starts to listen at `address`, which must be on this computer's loopback interface."""
        self.close()
        host, port = _loopback(self.address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server((host, port), family=family)
        self._listener.setblocking(False)

    def read(self, timeout: float) -> bytes:
        """Returns the client's bytes, or `b""` if there are none. Waits up to `timeout` seconds."""
        listener, client = self._listener, self._client
        if listener is None:
            raise OSError(errno.ENOTCONN, f"{self.address} is not open")
        sockets = [listener, client] if client else [listener]
        try:
            readable, writable, _ = select.select(
                sockets, sockets[1:] if self._unsent else [], [], timeout
            )
        except (ValueError, OSError):  # the writing thread has just dropped the client
            return b""
        if writable:
            self._send(b"")
        if listener in readable:
            with contextlib.suppress(BlockingIOError, ConnectionError):
                self._set_client(listener.accept()[0])
        elif client and client in readable:
            with contextlib.suppress(OSError):
                if data := client.recv(65536):
                    return data
            self._set_client(None)
        return b""

    def write(self, data: bytes) -> None:
        """Sends bytes to the client, if there is one."""
        self._send(data)

    def close(self) -> None:
        """Disconnects the client and stops listening."""
        self._set_client(None)
        listener, self._listener = self._listener, None
        if listener:
            listener.close()

    def _set_client(self, client: socket.socket | None) -> None:
        with self._lock:
            if self._client:
                self._client.close()
            if client:
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client, self._unsent = client, b""
            self._forget_client()

    def _forget_client(self) -> None:
        """Drops what a protocol remembers about the last client."""

    def _send(self, data: bytes) -> None:
        with self._lock:
            if self._client is None:
                return
            self._unsent += data
            try:
                with contextlib.suppress(BlockingIOError):
                    self._unsent = self._unsent[self._client.send(self._unsent) :]
            except OSError:
                self._set_client(None)
            if len(self._unsent) > _BACKLOG_BYTES:
                self._set_client(None)


class SlcanServer(StreamServer):
    """A serial-line CAN adapter. The service reads and writes packed frames."""

    _partial = b""

    def read(self, timeout: float) -> bytes:
        data = super().read(timeout)
        *lines, rest = (self._partial + data).split(b"\r")
        self._partial = rest[-64:]
        frames = []
        for line in lines:
            frame = _SLCAN_FRAME.fullmatch(line)
            if frame and len(frame[4]) == 2 * int(frame[3]):
                can_id = int(frame[1], 16) if frame[1] else int(frame[2], 16) | EXTENDED
                frames.append(pack_frame(can_id, bytes.fromhex(frame[4].decode())))
            else:  # opening, closing and bit rates are acknowledged; the rest is refused
                self._send(b"\r" if line[:1] in b"OCSsL" else b"\a")
        return b"".join(frames)

    def write(self, data: bytes) -> None:
        lines = []
        for can_id, payload in unpack_frames(data):
            head = f"T{can_id & ID_MASK:08X}" if can_id & EXTENDED else f"t{can_id:03X}"
            lines.append(f"{head}{len(payload)}{payload.hex().upper()}\r")
        self._send("".join(lines).encode())

    def _forget_client(self) -> None:
        self._partial = b""


class MjpegServer(StreamServer):
    """An MJPEG stream over HTTP. It reads as GRAB, each `period`, while a client watches."""

    _request = b""
    _next_grab: float | None = None

    def __init__(self, address: str, period: float = 0.1) -> None:
        super().__init__(address)
        self._period = period

    def read(self, timeout: float) -> bytes:
        if (due := self._next_grab) is not None:
            now = time.monotonic()
            if now >= due:
                self._next_grab = now + self._period
                return b"" if self._unsent else GRAB
            timeout = min(timeout, due - now)
        data = super().read(timeout)
        if data and self._next_grab is None:
            self._request = self._request[-3:] + data
            if b"\r\n\r\n" in self._request:
                self._send(
                    b"HTTP/1.0 200 OK\r\nCache-Control: no-store\r\n"
                    b"Content-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n"
                )
                self._next_grab = 0.0 if self._client else None
        return b""

    def write(self, data: bytes) -> None:
        if self._next_grab is not None:
            head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(data)
            self._send(head + data + b"\r\n")

    def _forget_client(self) -> None:
        self._request, self._next_grab = b"", None


class NoServer(StreamServer):
    """For a device that the simulator plays in lockstep only. Live, it stays absent."""

    def __init__(self) -> None:
        super().__init__("")

    def open(self) -> None:
        raise OSError("it is simulated in lockstep only")


def _loopback(address: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        url = urlsplit(address.removeprefix("slcan:"))
        host = "127.0.0.1" if url.hostname == "localhost" else url.hostname or ""
        if url.port and ipaddress.ip_address(host).is_loopback:
            return host, url.port
    hint = "it serves only loopback addresses, such as those of the reference config's [devices]"
    raise OSError(errno.EINVAL, f"the simulator cannot stand in for {address}: {hint}")
