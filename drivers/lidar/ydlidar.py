"""YDLIDAR's X2, X4, G2 and T-mini: packets of 2-byte or 3-byte samples, and replies."""

import re
import struct

import numpy as np

from drivers.lidar.packets import BAD, HEALTH, INFO, WAIT, PacketParser, Samples, xor_of

SCAN, STOP, GET_INFO, GET_HEALTH, RESET = 0x60, 0x65, 0x90, 0x92, 0x80
GET_RATE, TENTH_UP, TENTH_DOWN, HERTZ_UP, HERTZ_DOWN = 0x0D, 0x09, 0x0A, 0x0B, 0x0C
HEADER = b"\xaa\x55"
STREAM = 0x81
INFO_SIZE = 20
MODEL_BYTES = {"x2": 4, "x4": 6, "g2": 15, "t-mini": 150}
T_MINI = range(140, 160)
"""The model bytes of the T-minis. They time their pulse, so their angles need no correction."""
FIRST_OTHER_MODEL = 50
"""From this model byte on, all but the T-minis have other units or another protocol."""

_NAMES = {6: "X4", 14: "G2A", 15: "G2", 140: "T-mini", 150: "T-mini Pro", 151: "T-mini Plus"}
_HEAD = struct.Struct("<2xBBHH2x")
_TURN = 360 * 64


def sensor_name(model: int | None) -> str:
    """The name that a model byte stands for, such as "YDLIDAR X4"."""
    return "YDLIDAR" if model is None else f"YDLIDAR {_NAMES.get(model, f'model {model}')}"


def checksum(packet: bytes, width: int) -> int:
    """The XOR of a packet's words, with samples of `width` bytes. It is 0 for a sound one."""
    if width == 2:
        return xor_of(packet, 2)
    body = packet[_HEAD.size :]
    low = xor_of(body[0::3] + body[1::3])
    return xor_of(packet[: _HEAD.size], 2) ^ low ^ xor_of(body[2::3]) << 8


class YdlidarParser(PacketParser):
    """`width` is the bytes in a sample, found by trying both. `model` follows the info reply.

    Until the model is known, 2-byte samples get the angle correction and 3-byte ones do not.
    """

    def __init__(self, model: int | None = None) -> None:
        super().__init__()
        self.model = model
        self.width: int | None = None
        self._start = re.compile(b"[\xaa\xa5]")
        self._usual_size = 90
        self._kept: list[tuple[int, float, int, bool]] = []
        self._words: list[bytes] = []

    def _take(self, data: bytes, at: int) -> int:
        if data[at] != HEADER[0]:
            size = self._take_reply(data, at, bytes([INFO, HEALTH]), bytes([STREAM]))
            if size > 0 and len(self.replies[-1].payload) == INFO_SIZE:
                self.model = self.replies[-1].payload[0]
            return size
        if not HEADER.startswith(data[at : at + 2]):
            return BAD
        if at + _HEAD.size > len(data):
            return WAIT
        _, count, first, last = _HEAD.unpack_from(data, at)
        if not (count and first & last & 1) or max(first, last) >> 1 > _TURN:
            return BAD
        width = self._find_width(data, at, count)
        if width in (WAIT, BAD):
            return width
        size = _HEAD.size + count * width
        body = bytearray(data[at + _HEAD.size : at + size])
        if width == 3:
            del body[0::3]
            body[0::2] = bytes(low & 0xFC for low in body[0::2])
        corrected = width == 2 if self.model is None else self.model not in T_MINI
        step = ((last >> 1) - (first >> 1)) % _TURN / max(count - 1, 1)
        self._kept.append((first >> 1, step, count, corrected))
        self._words.append(bytes(body))
        self.width, self.echo_lag_deg = width, 7.0 * corrected
        self._usual_size = _HEAD.size + 40 * width
        self.packets += 1
        return int(size)

    def _find_width(self, data: bytes, at: int, count: int) -> int:
        ends = {width: at + _HEAD.size + count * width for width in (2, 3)}
        if self.width:
            if ends[self.width] > len(data):
                return WAIT
            if not checksum(data[at : ends[self.width]], self.width):
                return self.width
        if ends[3] + len(HEADER) > len(data) and not self._ending:
            return WAIT
        sound = [w for w, end in ends.items() if end <= len(data) and not checksum(data[at:end], w)]
        if len(sound) == 1 and not self.width:
            return sound[0]
        # Empty samples pass at both widths, and damage may: the next packet must follow.
        followed = [w for w in sound if data[ends[w] : ends[w] + 2] in (HEADER, b"")]
        return followed[0] if followed else BAD

    def _decode(self) -> Samples | None:
        if not self._kept:
            return None
        ranges = np.frombuffer(b"".join(self._words), "<u2") / 4
        counts = np.array([packet[2] for packet in self._kept])
        first, step, _, corrected = np.array(self._kept).repeat(counts, axis=0).T
        self._kept, self._words = [], []
        places = np.arange(len(ranges)) - (counts.cumsum() - counts).repeat(counts)
        head = (first + step * places) / 64 % 360
        tangent = 21.8 * (155.3 - ranges) / (155.3 * np.maximum(ranges, 0.25))
        echo = head + np.degrees(np.arctan(tangent)) * (ranges > 0) * corrected
        return Samples(head, echo % 360, ranges)
