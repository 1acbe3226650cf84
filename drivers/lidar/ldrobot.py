"""LDRobot's LD06, LD19 and STL-19P, which only transmit: 47 bytes for each 12 samples."""

import re
import struct

import numpy as np

from drivers.lidar.packets import BAD, WAIT, PacketParser, Samples

HEADER = b"\x54\x2c"
SAMPLES = 12
PACKET = np.dtype(
    [
        ("header", "S2"),
        ("speed", "<u2"),
        ("first", "<u2"),
        ("samples", [("range", "<u2"), ("intensity", "u1")], SAMPLES),
        ("last", "<u2"),
        ("time", "<u2"),
        ("crc", "u1"),
    ]
)
_SIZE = PACKET.itemsize
_ANGLES = struct.Struct("<4xH36xH")
_TURN = 36000
_WIDEST_SPAN = 4500
_SHARES = np.arange(SAMPLES) / (SAMPLES - 1)


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (0x4D if value & 0x80 else 0)) & 0xFF
    return value


_CRC_TABLE = bytes(map(_crc_of_byte, range(256)))


def crc8(data: bytes) -> int:
    """The packets' checksum. Over a packet with its checksum it is 0."""
    crc, table = 0, _CRC_TABLE
    for byte in data:
        crc = table[crc ^ byte]
    return crc


class LdrobotParser(PacketParser):
    """Reads the one kind of packet that these sensors send."""

    def __init__(self) -> None:
        super().__init__()
        self._start = re.compile(HEADER[:1])
        self._usual_size = _SIZE
        self._kept: list[bytes] = []

    def _take(self, data: bytes, at: int) -> int:
        packet = data[at : at + _SIZE]
        if not HEADER.startswith(packet[:2]):
            return BAD
        if len(packet) < _SIZE:
            return WAIT
        # One false packet in 256 passes the CRC, so the angles must make sense too.
        first, last = _ANGLES.unpack_from(packet)
        if max(first, last) > _TURN or (last - first) % _TURN > _WIDEST_SPAN or crc8(packet):
            return BAD
        self._kept.append(packet)
        self.packets += 1
        return _SIZE

    def _decode(self) -> Samples | None:
        if not self._kept:
            return None
        packets, self._kept = np.frombuffer(b"".join(self._kept), PACKET), []
        first = packets["first"].astype(np.float64)[:, None]
        span = (packets["last"][:, None] - first) % _TURN
        angles = ((first + span * _SHARES) % _TURN / 100).ravel()
        return Samples(angles, angles, packets["samples"]["range"].astype(np.float64).ravel())
