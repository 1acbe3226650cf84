"""Slamtec's RPLIDAR: its requests, its replies, and its five kinds of stream."""

import functools
import re
import struct
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drivers.lidar.packets import (
    BAD,
    DESCRIPTOR,
    DESCRIPTOR_SIZE,
    HEALTH,
    INFO,
    WAIT,
    Floats,
    PacketParser,
    Samples,
    byte_rows,
    xor_of,
)

STOP, RESET, SCAN, EXPRESS_SCAN = 0x25, 0x40, 0x20, 0x82
GET_INFO, GET_HEALTH, GET_CONFIG, SET_PWM, SET_RPM = 0x50, 0x52, 0x84, 0xF0, 0xA8
CONFIG, TYPICAL_MODE = 0x20, 0x7C
STANDARD, EXPRESS, ULTRA, DENSE, ULTRA_DENSE = 0x81, 0x82, 0x84, 0x85, 0x86
STREAM_NAMES = {
    STANDARD: "standard",
    EXPRESS: "express",
    ULTRA: "ultra",
    DENSE: "dense",
    ULTRA_DENSE: "ultra-dense",
}
PACKET_SIZES = {STANDARD: 5, EXPRESS: 84, ULTRA: 132, DENSE: 84, ULTRA_DENSE: 170}

_Bytes = NDArray[np.uint8]
_REPLIES = bytes([INFO, HEALTH, 0x15, CONFIG, 0xFF])
_STREAMS = bytes(STREAM_NAMES)
_TURN = 360 * 64
_RESTARTED = 0x8000
_CAPSULE_START = re.compile(rb"[\xa0-\xaf]")
_NODE_START = b"[%s]" % re.escape(bytes(b for b in range(256) if b & 3 in (1, 2)))
_ODD = b"[%s]" % re.escape(bytes(range(1, 256, 2)))
_GROUP = 10  # standard samples have no checksum, so they are judged this many at a time
_NODES = re.compile(rb"(?:%s%s[\x00-\xb4]..){0,%d}" % (_NODE_START, _ODD, _GROUP + 1), re.DOTALL)
_NODE = np.dtype([("quality", "u1"), ("angle", "<u2"), ("range", "<u2")])
_WIDEST_NODE_STEP = 20 * 128
_GUESSED_BYTES = 65536

# An ultra capsule's range code counts in steps of 2**row from that row's base.
ULTRA_CODES = np.array([0, 512, 1280, 1792, 3328])
ULTRA_BASES = np.array([0, 512, 2048, 4096, 16384])
ULTRA_DENSE_BASES = np.array([0, 2046, 8187, 24567])


def encode_request(command: int, payload: bytes = b"") -> bytes:
    """A request. Only a command with its top bit set has a payload and a checksum."""
    if not command & 0x80:
        return bytes([0xA5, command])
    body = bytes([0xA5, command, len(payload)]) + payload
    return body + bytes([xor_of(body)])


def sensor_name(model: int) -> str:
    """The name that a model byte stands for, such as "RPLIDAR C1"."""
    series = max(model >> 4, 1)
    letter, first = ("S", 6) if series >= 6 else ("C", 4) if series >= 4 else ("A", 1)
    return f"RPLIDAR {letter}{series - first + 1}"


def _express(rows: _Bytes, _following: _Bytes) -> tuple[Floats, Floats | float]:
    groups = rows[:, 4:].reshape(-1, 5).astype(np.int64)
    words = groups[:, 0:4:2] | groups[:, 1:4:2] << 8
    eighths = (words & 3) << 4 | groups[:, 4:] >> np.array([0, 4]) & 15
    return (words >> 2).ravel().astype(np.float64), eighths.ravel() / 8


@functools.cache
def _ultra_tables() -> tuple[Floats, Floats, Floats, Floats]:
    """Millimetres and step by range code; the value by delta code; degrees of lag by range."""
    codes, deltas, millimetres = np.arange(4096), np.arange(1024.0), np.arange(40000)
    rows = ULTRA_CODES.searchsorted(codes, "right") - 1
    deltas[512:] -= 1024
    deltas[511:513] = -np.inf  # no echo
    k = 98361 // (4 * np.maximum(millimetres, 1))
    lags = np.where(millimetres < 50, 7.5, np.degrees((9150 - 64 * k - k**3 // 98304) / 65536))
    steps = (1 << rows).astype(np.float64)
    return ULTRA_BASES[rows] + (codes - ULTRA_CODES[rows]) * steps, steps, deltas, lags


def _ultra(rows: _Bytes, following: _Bytes) -> tuple[Floats, Floats | float]:
    majors, steps, deltas, lags = _ultra_tables()
    both = np.concatenate((rows[:, 4:], following[:, 4:8]), axis=1).view("<u4").astype(np.intp)
    words = both[:, :-1].ravel()
    own, later = words & 0xFFF, both[:, 1:].ravel() & 0xFFF
    base = np.where(own, own, later)
    ranges = np.empty(3 * len(words))
    ranges[0::3] = majors[own]
    ranges[1::3] = majors[base] + deltas[words >> 12 & 0x3FF] * steps[base]
    ranges[2::3] = majors[later] + deltas[words >> 22] * steps[later]
    ranges = np.maximum(ranges, 0)
    return ranges, lags[ranges.astype(np.intp)]


def _dense(rows: _Bytes, _following: _Bytes) -> tuple[Floats, Floats | float]:
    return rows[:, 4:].ravel().view("<u2").astype(np.float64), 0.0


def _ultra_dense(rows: _Bytes, _following: _Bytes) -> tuple[Floats, Floats | float]:
    groups = rows[:, 10:].reshape(-1, 5).astype(np.int64)
    words = (groups[:, 0:4:2] | groups[:, 1:4:2] << 8).ravel()  # the top nibbles are quality
    scales = words & 3
    steps = words >> 2 & (1024 << scales) - 1
    return (ULTRA_DENSE_BASES[scales] + (2 + scales) * steps).astype(np.float64), 0.0


_CAPSULES = {EXPRESS: _express, ULTRA: _ultra, DENSE: _dense, ULTRA_DENSE: _ultra_dense}


class RplidarParser(PacketParser):
    """`kind` is the type byte of the stream. Each descriptor that announces one sets it."""

    def __init__(self, kind: int | None = None) -> None:
        super().__init__()
        self._decoded: list[Samples] = []
        self._nodes: list[bytes] = []
        self._capsules: list[tuple[bytes, bytes, int, int]] = []
        self._expect(kind)

    def _expect(self, kind: int | None) -> None:
        self._decode_kept()
        self.kind = kind
        self.echo_lag_deg = 7.0 if kind in (EXPRESS, ULTRA) else 0.0
        self._usual_size = PACKET_SIZES.get(kind or 0, 84) * (_GROUP if kind == STANDARD else 1)
        self._start = re.compile(_NODE_START) if kind == STANDARD else _CAPSULE_START
        self._held: tuple[bytes, int] | None = None
        self._span = _TURN // 4

    def _take(self, data: bytes, at: int) -> int:
        size = self._take_reply(data, at, _REPLIES, _STREAMS) if data[at] == 0xA5 else BAD
        if size > 0 and self.replies[-1].kind in _STREAMS:
            self._expect(self.replies[-1].kind)
        if size != BAD or self.kind is None:
            return size
        if self.kind == STANDARD:
            return self._take_nodes(data, at)
        return self._take_capsule(data, at, PACKET_SIZES[self.kind])

    def _take_nodes(self, data: bytes, at: int) -> int:
        """A sample that is cut short looks sound, so one counts only if the next does too."""
        found = _NODES.match(data, at)
        end = found.end() if found else at
        count = (end - at) // 5
        if count <= _GROUP:
            after = data[end : end + DESCRIPTOR_SIZE]
            if len(after) < DESCRIPTOR_SIZE and not self._ending:
                return WAIT
            if self._skipped or not count or not DESCRIPTOR.startswith(after[:2]):
                return BAD
        angles = struct.unpack_from("<" + "xH2x" * count, data, at)
        # Read from the wrong byte, the "angle" jumps about or stands still.
        if 2 * len(set(angles)) < count:
            return BAD
        if max(angles) - min(angles) > _WIDEST_NODE_STEP:
            steps = ((b - a + _WIDEST_NODE_STEP) % (2 * _TURN) for a, b in pairwise(angles))
            if max(steps) > 2 * _WIDEST_NODE_STEP:
                return BAD
        count = min(count, _GROUP)
        self._nodes.append(data[at : at + 5 * count])
        self.packets += count
        return 5 * count

    def _take_capsule(self, data: bytes, at: int, size: int) -> int:
        capsule = data[at : at + size]
        if capsule[0] >> 4 != 0xA or (len(capsule) > 1 and capsule[1] >> 4 != 0x5):
            return BAD
        if len(capsule) < size:
            return WAIT
        place = 8 if self.kind == ULTRA_DENSE else 2
        word = capsule[place] | capsule[place + 1] << 8
        start = word & ~_RESTARTED
        if start > _TURN or xor_of(capsule[2:]) != capsule[0] & 15 | (capsule[1] & 15) << 4:
            return BAD
        if self._held and not self._skipped and not word & _RESTARTED:
            held, held_start = self._held
            span = (start - held_start) % _TURN
            if span < 1.7 * self._span + 64:  # or else a whole capsule was lost between the two
                self._capsules.append((held, capsule, held_start, span))
                self.held_deg = span / 64
            self._span = min(span, _TURN // 4)
        self._held = capsule, start
        self.packets += 1
        return size

    def _decode_kept(self) -> None:
        if self._nodes:
            nodes, self._nodes = np.frombuffer(b"".join(self._nodes), _NODE), []
            angles = (nodes["angle"] >> 1) / 64 % 360
            self._decoded.append(Samples(angles, angles, nodes["range"] / 4))
        if self._capsules and self.kind:
            held, following, starts, spans = map(list, zip(*self._capsules, strict=True))
            self._capsules = []
            ranges, lag = _CAPSULES[self.kind](byte_rows(held), byte_rows(following))
            count = len(ranges) // len(held)
            steps = np.multiply.outer(spans, np.arange(count) / count)
            head = (np.array(starts)[:, None] + steps).ravel() / 64 % 360
            self._decoded.append(Samples(head, (head - lag) % 360, ranges))

    def _decode(self) -> Samples | None:
        self._decode_kept()
        parts, self._decoded = self._decoded, []
        if len(parts) < 2:
            return parts[0] if parts else None
        return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def guess_kind(capture: bytes) -> int | None:
    """The kind of stream with which a capture begins, for one that lacks its descriptor."""
    head = capture[:_GUESSED_BYTES]
    announced = re.search(rb"\xa5\x5a.\0\0\x40[\x81-\x86]", head, re.DOTALL)
    head = head[: announced.start()] if announced else head
    scores: dict[int, tuple[int, float]] = {}
    for kind, size in PACKET_SIZES.items():
        parser = RplidarParser(kind)
        samples = parser.feed(head, last=True)
        # Express and dense capsules are framed alike. Read as the other, ranges jump about.
        ranges = np.log1p(samples.millimetres) if samples else np.zeros(1)
        roughness = float(np.minimum(abs(np.diff(ranges)), 0.5).sum()) / len(ranges)
        scores[kind] = parser.packets * size, -roughness
    best = max(scores, key=scores.__getitem__)
    return best if scores[best][0] > len(head) // 10 else None
