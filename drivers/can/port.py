"""A CAN bus through any python-can interface, as chunks of packed frames (see `frames`)."""

import contextlib
import errno
import threading
import time
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from drivers.can.frames import (
    ERROR,
    EXTENDED,
    ID_MASK,
    MAX_PAYLOAD,
    REMOTE,
    Frame,
    pack_frame,
    unpack_frames,
)
from drivers.errors import PortError

if TYPE_CHECKING:
    import can

QUEUE_LIMIT = 64
QUEUE_LIFETIME = 0.1
"""A frame that the interface has not taken after this many seconds is never sent."""

OVERFLOW = (ERROR | 0x04, bytes((0, 0x02, 0, 0, 0, 0, 0, 0)))
"""Linux's error frame for frames that were never sent: CAN_ERR_CRTL_TX_OVERFLOW."""

_BUS_OFF = 0x40  # CAN_ERR_BUSOFF, in the id of an error frame
_RETRY = 0.005
_FRAMES_PER_READ = 64
# Other back ends may block in `recv(0)`, which would hold up the frames already read.
_NEVER_BLOCK = ("socketcan", "virtual")
# Their channel is a name, even if it is all digits. Elsewhere digits are a device's number.
_NAMED_CHANNELS = ("etas", "nican", "nixnet", "socketcan", "socketcand", "usb2can", "virtual")


def pack_message(message: "can.Message") -> bytes:
    """A python-can message as a packed frame; empty for CAN FD payloads, which do not fit."""
    flags = (
        EXTENDED * (message.is_extended_id and not message.is_error_frame)
        | REMOTE * message.is_remote_frame
        | ERROR * message.is_error_frame
    )
    if len(message.data) > MAX_PAYLOAD:
        return b""
    return pack_frame(message.arbitration_id & ID_MASK | flags, bytes(message.data))


def _is_congestion(error: Exception) -> bool:
    code = getattr(error, "error_code", None) or getattr(error, "errno", None)
    return code in (errno.ENOBUFS, errno.EAGAIN) or "buffer full" in str(error).lower()


class CanPort:
    """For example CanPort("socketcan", "can0") or CanPort("slcan", "socket://127.0.0.1:4000").

    `options` go to python-can's Bus. `dropped` counts frames that congestion or the adapter kept
    off the bus, and the next read after any gives one OVERFLOW frame.
    """

    def __init__(
        self,
        interface: str,
        channel: str,
        bitrate: int = 1_000_000,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.interface = interface
        self.channel = channel
        self.dropped = self._reported = 0
        self._options: dict[str, Any] = {"bitrate": bitrate, **(options or {})}
        self._bus: can.BusABC | None = None
        self._queue: deque[tuple[float, Frame]] = deque(maxlen=QUEUE_LIMIT)
        self._sending = threading.Lock()

    def open(self) -> None:
        import can

        from drivers.can.slcan import SlcanBus

        self.close()
        try:
            if self.interface == "slcan":
                self._bus = SlcanBus(self.channel, on_refusal=self._note_refusal, **self._options)
            else:
                numbered = self.channel.isdecimal() and self.interface not in _NAMED_CHANNELS
                channel = int(self.channel) if numbered else self.channel
                self._bus = can.Bus(channel, self.interface, ignore_config=True, **self._options)
        except Exception as error:  # each back end fails in its own way
            raise PortError(self.channel, error) from error

    def read(self, timeout: float) -> bytes:
        bus = self._opened()
        if self._queue:
            self._flush(bus)
            timeout = min(timeout, _RETRY) if self._queue else timeout
        frames: list[bytes] = []
        if (dropped := self.dropped) != self._reported:
            self._reported = dropped
            frames.append(pack_frame(*OVERFLOW))
        if read_frames := getattr(bus, "read_frames", None):
            try:
                return b"".join([*frames, read_frames(0 if frames else timeout)])
            except Exception as error:
                raise PortError(self.channel, error) from error
        most = _FRAMES_PER_READ if self.interface in _NEVER_BLOCK else 1
        while len(frames) < most:
            try:
                message = bus.recv(0 if frames else timeout)
            except Exception as error:
                raise PortError(self.channel, error) from error
            if message is None:
                break
            if message.is_error_frame and message.arbitration_id & _BUS_OFF:
                raise PortError(self.channel, "the controller is bus-off")
            frames.append(pack_message(message))
        return b"".join(frames)

    def write(self, data: bytes) -> None:
        bus = self._opened()
        expiry = time.monotonic() + QUEUE_LIFETIME
        for frame in unpack_frames(data):
            with self._sending:
                self.dropped += len(self._queue) == QUEUE_LIMIT
                self._queue.append((expiry, frame))
            self._flush(bus)

    def close(self) -> None:
        with self._sending:
            bus, self._bus = self._bus, None
            self._queue.clear()
        if bus is not None:
            with contextlib.suppress(Exception):  # a lost device may fail to close, too
                bus.shutdown()

    def _note_refusal(self) -> None:
        self.dropped += 1

    def _flush(self, bus: "can.BusABC") -> None:
        with self._sending:
            while self._queue:
                expiry, frame = self._queue[0]
                if time.monotonic() > expiry:
                    self.dropped += 1
                else:
                    try:
                        self._send(bus, *frame)
                    except Exception as error:
                        if _is_congestion(error):
                            return
                        raise PortError(self.channel, error) from error
                self._queue.popleft()

    def _send(self, bus: "can.BusABC", can_id: int, payload: bytes) -> None:
        if send_frame := getattr(bus, "send_frame", None):
            send_frame(can_id, payload)
            return
        import can

        message = can.Message(
            arbitration_id=can_id & ID_MASK,
            is_extended_id=bool(can_id & EXTENDED),
            is_remote_frame=bool(can_id & REMOTE),
            data=payload,
        )
        bus.send(message, 0 if self.interface == "socketcan" else QUEUE_LIFETIME)

    def _opened(self) -> "can.BusABC":
        if (bus := self._bus) is None:
            raise PortError(self.channel, "not open")
        return bus
