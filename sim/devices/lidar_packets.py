"""Packs samples as the spinning lidars do. Angles are degrees, clockwise, and not wrapped.

Each packer takes the samples of whole packets and one more, where the next packet begins.
"""

import struct
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.lidar import ldrobot, rplidar, ydlidar
from sim.world.geometry import Floats

Integers = NDArray[np.int64]


class Measured(NamedTuple):
    head_deg: Floats
    lag_deg: Floats
    """How far the echo lies behind the head."""
    millimetres: Integers
    """0 is no echo."""
    rate: float
    """Turns a second."""
    time: float
    first: bool
    """These are the first since the scan was started."""


class Packer(NamedTuple):
    samples: int
    pack: Callable[[Measured], bytes]


def descriptor(kind: int, length: int, *, stream: bool = False) -> bytes:
    """What precedes a reply of `length` bytes, or a stream of such packets."""
    return struct.pack("<2sIB", b"\xa5\x5a", length | stream << 30, kind)


def _ldrobot(measured: Measured) -> bytes:
    angles = np.rint(measured.head_deg[:-1] * 100).reshape(-1, 12) % 36000
    ranges = measured.millimetres[:-1].reshape(-1, 12)
    packets = np.zeros(len(angles), ldrobot.PACKET)
    packets["header"], packets["speed"] = ldrobot.HEADER, round(measured.rate * 360)
    packets["first"], packets["last"] = angles[:, 0], angles[:, -1]
    packets["samples"]["range"], packets["samples"]["intensity"] = ranges, 200 * (ranges > 0)
    packets["time"] = round(measured.time * 1000) % 30000
    data = packets.tobytes()
    packets["crc"] = [ldrobot.crc8(data[at : at + 46]) for at in range(0, len(data), 47)]
    return packets.tobytes()


def _standard(measured: Measured) -> bytes:
    head, ranges = measured.head_deg, measured.millimetres[:-1]
    starts = np.diff(head // 360) > 0
    nodes = np.zeros(len(ranges), [("quality", "u1"), ("angle", "<u2"), ("range", "<u2")])
    nodes["quality"] = 15 << 2 | np.where(starts, 1, 2)
    nodes["angle"] = _sixty_fourths((head - measured.lag_deg)[:-1]) << 1 | 1
    nodes["range"] = np.where(ranges < 16384, ranges * 4, 0)
    return nodes.tobytes()


def _sixty_fourths(degrees: Floats) -> Integers:
    return np.rint(degrees * 64).astype(np.int64) % (360 * 64)


def _capsules(measured: Measured, samples: int, body: NDArray[np.integer], at: int = 2) -> bytes:
    starts = _sixty_fourths(measured.head_deg[:-1:samples])
    starts[0] |= measured.first << 15
    payload = np.frombuffer(body.tobytes(), np.uint8).reshape(len(starts), -1)
    rows = np.zeros((len(starts), at + 2 + payload.shape[1]), np.uint8)
    rows[:, at], rows[:, at + 1], rows[:, at + 2 :] = starts & 255, starts >> 8, payload
    sums = np.bitwise_xor.reduce(rows, axis=1)
    rows[:, 0], rows[:, 1] = 0xA0 | sums & 15, 0x50 | sums >> 4
    return rows.tobytes()


def _pairs(words: Integers, nibbles: Integers) -> NDArray[np.uint8]:
    """Groups of two 16-bit words, and a byte with four more bits for each."""
    groups = np.empty((len(words) // 2, 5), np.uint8)
    groups[:, :4] = words.astype("<u2").view(np.uint8).reshape(-1, 4)
    groups[:, 4] = nibbles[0::2] | nibbles[1::2] << 4
    return groups


def _express(measured: Measured) -> bytes:
    eighths = np.rint(measured.lag_deg[:-1] * 8).astype(np.int64).clip(0, 63)
    ranges = measured.millimetres[:-1]
    words = np.where(ranges < 16384, ranges, 0) << 2 | eighths >> 4
    return _capsules(measured, 32, _pairs(words, eighths & 15))


def _ultra(measured: Measured) -> bytes:
    ranges = measured.millimetres
    shifts = rplidar.ULTRA_BASES.searchsorted(ranges[0::3], "right") - 1
    steps = ranges[0::3] - rplidar.ULTRA_BASES[shifts] >> shifts
    majors = rplidar.ULTRA_BASES[shifts] + (steps << shifts)
    words = (rplidar.ULTRA_CODES[shifts] + steps)[:-1]
    own = np.arange(len(words))
    for place, others, base in (
        (12, ranges[1::3], own + (majors[:-1] == 0)),
        (22, ranges[2::3], own + 1),
    ):
        deltas = others - majors[base] >> shifts[base]
        # A sample too far from its neighbour cannot be sent.
        words |= np.where((others > 0) & (abs(deltas) < 511), deltas & 0x3FF, 511) << place
    return _capsules(measured, 96, words.astype("<u4"))


def _dense(measured: Measured) -> bytes:
    return _capsules(measured, 40, measured.millimetres[:-1].astype("<u2"))


def _ultra_dense(measured: Measured) -> bytes:
    ranges = measured.millimetres[:-1]
    scales = rplidar.ULTRA_DENSE_BASES.searchsorted(ranges, "right") - 1
    words = (ranges - rplidar.ULTRA_DENSE_BASES[scales]) // (2 + scales) << 2 | scales
    return _capsules(measured, 64, _pairs(words, 11 * (ranges > 0)), at=8)


def _ydlidar(measured: Measured, width: int) -> bytes:
    ranges, angles = measured.millimetres[:-1], _sixty_fourths(measured.head_deg) << 1 | 1
    samples = np.zeros(len(ranges), [("intensity", "u1", width - 2), ("range", "<u2")])
    samples["range"] = np.where(ranges < 16384, ranges * 4, 0)
    samples["intensity"] = 180 * (ranges > 0)[:, None]
    # The sample with which a turn starts, near 348 degrees, has a packet to itself.
    starts = np.diff((measured.head_deg + 12) // 360).nonzero()[0].tolist()
    cuts = sorted({*range(0, len(ranges) + 1, 40), *starts, *(start + 1 for start in starts)})
    packets = []
    for first, stop in pairwise(cuts):
        kind = round(measured.rate * 10) << 1 & 255 | 1 if first in starts else 0
        head = struct.pack(
            "<2sBBHH", ydlidar.HEADER, kind, stop - first, angles[first], angles[stop - 1]
        )
        body = samples[first:stop].tobytes()
        packets += [head, struct.pack("<H", ydlidar.checksum(head + bytes(2) + body, width)), body]
    return b"".join(packets)


LDROBOT = Packer(12, _ldrobot)
RPLIDAR = {
    rplidar.STANDARD: Packer(1, _standard),
    rplidar.EXPRESS: Packer(32, _express),
    rplidar.ULTRA: Packer(96, _ultra),
    rplidar.DENSE: Packer(40, _dense),
    rplidar.ULTRA_DENSE: Packer(64, _ultra_dense),
}
YDLIDAR = {
    2: Packer(40, lambda measured: _ydlidar(measured, 2)),
    3: Packer(40, lambda measured: _ydlidar(measured, 3)),
}
