"""CAN frames over a serial line, to a board that runs the library of `dragonbus firmware`.

A packet is the frame's id (4 bytes, with the flags of `frames`), its payload and a CRC-16, all
little-endian, in COBS with a zero after it.
"""

import math
import time

from drivers.board import CRC16_CCITT, Cobs
from drivers.can.frames import ERROR, MAX_PAYLOAD, pack_frame, unpack_frames
from drivers.stream_port import StreamPort

BAUDRATE = 115200
BOOT_TIME = 2.5
"""An Arduino restarts when its port opens, and bytes can keep it in its boot loader. So nothing is
sent until the board has spoken, or this many seconds have passed."""

_ID_BYTES = 4
_DAMAGED = pack_frame(ERROR, b"")


class BoardPort:
    """`address` is a serial device, perhaps with @BAUD, or socket://HOST:PORT.

    A damaged packet reads as an error frame.
    """

    def __init__(self, address: str) -> None:
        path, at, rate = address.partition("@")
        if at and not (rate.isdecimal() and int(rate)):
            raise ValueError(f"{address!r} needs a baud rate after the @, as in {path}@{BAUDRATE}")
        self.baudrate = int(rate or BAUDRATE)
        self._stream = StreamPort(path, self.baudrate)
        self._framing = Cobs(CRC16_CCITT, byte_order="little", longest=_ID_BYTES + MAX_PAYLOAD)
        self._heard = False
        self._booted_at = math.inf

    def open(self) -> None:
        self._framing.reset()
        self._heard = False
        self._stream.open()
        self._booted_at = time.monotonic() + BOOT_TIME

    def read(self, timeout: float) -> bytes:
        damaged = self._framing.damaged
        packets = self._framing.feed(self._stream.read(timeout))
        # The port may have opened in mid-packet, or on a boot loader's greeting.
        noisy = self._heard and self._framing.damaged > damaged
        frames = [
            pack_frame(int.from_bytes(packet[:_ID_BYTES], "little"), packet[_ID_BYTES:])
            for packet in packets
            if _ID_BYTES <= len(packet) <= _ID_BYTES + MAX_PAYLOAD
        ]
        self._heard |= bool(frames)
        return b"".join(frames) + _DAMAGED * noisy

    def write(self, data: bytes) -> None:
        if self._heard or time.monotonic() > self._booted_at:
            packets = (i.to_bytes(_ID_BYTES, "little") + body for i, body in unpack_frames(data))
            # The first zero ends any packet that noise or a restart has left unfinished.
            self._stream.write(b"\0" + b"".join(map(self._framing.pack, packets)))

    def close(self) -> None:
        self._stream.close()
