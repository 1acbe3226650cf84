"""SICK's CoLa-A, as a TiM speaks it: an incremental parser, and the encoders for an emulator."""

import binascii
import functools
import math
import re
import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.lidar.sweep import Sweep, runs, to_metres, to_millimetres

STX, ETX = b"\x02", b"\x03"
MAX_TELEGRAM = 65536
"""Longer than any scan with intensities. Nothing more is ever buffered."""

NEAREST_MM, FARTHEST_MM = 50, 25000
_FIRST_DISTANCE = 16  # 0 is no echo, and the rest are failures: dazzled, implausible, filtered
_NARROWEST_NEAR_DEG = 5  # dust on the window gives a few short beams; a thing that near is wider
_AHEAD_DEG = 90
_ZERO_AHEAD_MODELS = re.compile(r"tim ?2|picoscan|lrs ?4", re.IGNORECASE)
_DIRTY = 2
_STATUS_TEXTS = {1: "an error", _DIRTY: "a dirty window", 4: "a window too dirty to see through"}
_TICKS_PER_DEG = 10000
_SPACE_TO_ZERO = bytes.maketrans(b" ", b"0")
_MASK_BY_STRIDE = np.array([0, 0, 0xF, 0xFF, 0xFFF, 0xFFFF, 0], np.uint16)
"""By the distance between two spaces. Zero marks a token that is empty or too long."""


@dataclass(frozen=True, slots=True)
class Telegram:
    """`kind` is sRA, sSN, sEA, sFA...; `name` is the variable, or an sFA's error code."""

    kind: str
    name: str
    arguments: tuple[str, ...] = ()
    sweep: Sweep | None = None
    error: str = ""
    """What a scan's device status says is wrong. Such a telegram has no sweep."""
    warning: str = ""


def _hex_words(text: bytes, count: int) -> tuple[NDArray[np.integer], bytes]:
    """The first `count` tokens as 16-bit numbers, and the text after them."""
    spaces = (np.frombuffer(b" " + text, np.uint8) == ord(" ")).nonzero()[0][: count + 1]
    if not 0 < count == len(spaces) - 1:
        raise ValueError("too few values")
    ends = spaces[1:]
    masks = _MASK_BY_STRIDE.take(ends - spaces[:-1], mode="clip")
    if np.count_nonzero(masks) < count:
        raise ValueError("not a 16-bit hex number")
    # Read the four characters before each token's end, then mask off what is not the token's.
    digits = b"00000" + text.translate(_SPACE_TO_ZERO)
    fours: NDArray[np.uint32] = np.ndarray(len(text) + 2, np.uint32, digits, strides=(1,))
    words = np.frombuffer(binascii.a2b_hex(fours[ends].tobytes()), ">u2")
    return words & masks, text[ends[-1] :]


@functools.lru_cache(maxsize=64)  # all but the time repeat from scan to scan
def _word(token: bytes, layout: str = ">I") -> float:
    """A 32-bit hex token, read as unsigned, signed (>i) or float (>f)."""
    try:
        value: float = struct.unpack(layout, int(token, 16).to_bytes(4))[0]
    except OverflowError:
        raise ValueError("not a 32-bit number") from None
    return value


@functools.lru_cache(maxsize=4)
def _metres_by_word(gain: float, bias: float) -> NDArray[np.float32]:
    millimetres = np.arange(0x10000, dtype=np.float32) * np.float32(gain) + np.float32(bias)
    return to_metres(millimetres, NEAREST_MM, FARTHEST_MM)


def _too_near_and_failed(
    values: NDArray[np.integer], nearest: float, step_deg: float
) -> tuple[NDArray[np.bool_] | None, NDArray[np.bool_] | None]:
    short = (values > 0) & (values < max(nearest, _FIRST_DISTANCE))
    if not short.any():
        return None, None
    too_near = np.zeros(len(values), np.bool_)
    for start, stop in runs(short):
        measured = values[start:stop] >= _FIRST_DISTANCE
        if measured.sum() * step_deg >= _NARROWEST_NEAR_DEG:
            too_near[start:stop] = measured
    return too_near, short & ~too_near


class ColaParser:
    """Feed it bytes, split anyhow. It reads requests as well as replies."""

    def __init__(self) -> None:
        self.model = ""
        """What the sensor answered to `sRN DeviceIdent`."""
        self.needs_model = False
        """The latest sweep was so narrow that only the model tells which way it points."""
        self.damaged = 0
        self.pending = b""

    def feed(self, data: bytes) -> list[Telegram]:
        """The telegrams that these bytes complete. Damaged ones are dropped and counted."""
        *blocks, rest = (self.pending + data).split(ETX)
        self.pending = rest[-MAX_TELEGRAM:]
        telegrams = []
        for block in blocks:
            _, *started = block[-MAX_TELEGRAM:].split(STX)
            self.damaged += max(len(started) - 1, 0)  # each began and never ended
            try:
                telegrams.append(self._parse(started[-1] if started else b""))
            except ValueError:
                self.damaged += 1
        return telegrams

    def _parse(self, text: bytes) -> Telegram:
        kind, name, *rest = text.split(b" ", 2)
        if len(kind) != 3 or not kind.startswith(b"s"):
            raise ValueError("not a telegram")
        tail = b"".join(rest)
        if name == b"LMDscandata" and kind in (b"sRA", b"sSN"):
            return self._parse_scan(kind.decode(), tail)
        if name == b"DeviceIdent" and kind == b"sRA":
            self.model = tail.decode()
        return Telegram(kind.decode(), name.decode(), tuple(tail.decode().split()))

    def _parse_scan(self, kind: str, text: bytes) -> Telegram:
        """`text` begins at token 2."""
        *header, rest = text.split(b" ", 17)
        if len(header) != 17:
            raise ValueError("short header")
        sweep = self._sweep(header, rest)
        status = int(_word(header[3])) << 8 | int(_word(header[4]))
        if not status:
            return Telegram(kind, "LMDscandata", sweep=sweep)
        tokens = b" ".join(header[3:5]).decode()
        report = f"the sensor reports {_STATUS_TEXTS.get(status, 'an error')} (status {tokens})"
        if status == _DIRTY:
            return Telegram(kind, "LMDscandata", sweep=sweep, warning=report)
        return Telegram(kind, "LMDscandata", error=report)

    def _sweep(self, header: list[bytes], rest: bytes) -> Sweep | None:
        """A telegram without a distance channel is no scan."""
        microseconds, rate, encoders = (int(_word(header[index])) for index in (7, 14, 16))
        channels, rest = rest.split(b" ", 2 * encoders + 1)[-2:]
        for _ in range(int(_word(channels))):
            name, scale, offset, start, step, count, rest = rest.split(b" ", 6)
            values, rest = _hex_words(rest, int(_word(count)))
            if name == b"DIST1":
                gain, bias = _word(scale, ">f"), _word(offset, ">f")
                if not (rate and _word(step) and 0 < gain <= 1000 and abs(bias) <= FARTHEST_MM):
                    raise ValueError("impossible channel")
                first, each = _word(start, ">i") / _TICKS_PER_DEG, _word(step) / _TICKS_PER_DEG
                ranges = _metres_by_word(gain, bias).take(values)
                return Sweep(
                    math.radians(first - self._ahead(first, first + each * (len(values) - 1))),
                    math.radians(each),
                    ranges,
                    100 / rate,
                    microseconds / 1e6,
                    *_too_near_and_failed(values, (NEAREST_MM - bias) / gain, each),
                )
            if name[:4] not in (b"DIST", b"RSSI"):
                raise ValueError("unknown channel")
        return None

    def _ahead(self, first: float, last: float) -> float:
        """The sensor's own angle of straight ahead, for a sweep between these degrees.

        Most models sweep within -48 to 228 about 90, and a TiM240 from -120 to 120 about 0.
        """
        self.needs_model = first > -50 and last < 140 and not self.model
        if self.needs_model:
            return 0 if abs(first + last) < 1 else _AHEAD_DEG
        return 0 if first <= -50 or _ZERO_AHEAD_MODELS.search(self.model) else _AHEAD_DEG


def encode_telegram(text: str) -> bytes:
    """Frames a request or reply, such as "sEN LMDscandata 1"."""
    return STX + text.encode("ascii") + ETX


@functools.cache
def _hex_table() -> NDArray[np.bytes_]:
    """Each 16-bit number as four hex digits and a space, with NUL for leading zeros."""
    shifted = np.arange(0x10000)[:, None] >> np.array([12, 8, 4, 0])
    table = np.full((0x10000, 5), ord(" "), np.uint8)
    table[:, :4] = np.frombuffer(b"0123456789ABCDEF", np.uint8)[shifted & 0xF]
    table[:, :3][shifted[:, :3] == 0] = 0
    return table.view("S5").ravel()


def encode_scan(
    ranges: NDArray[np.floating],
    device_time: float,
    counter: int = 0,
    *,
    kind: str = "sSN",
    first_angle: float = math.radians(-135),
    angle_step: float = math.radians(1 / 3),
    rate: float = 15.0,
    ahead_deg: float = _AHEAD_DEG,
) -> bytes:
    """An LMDscandata telegram, by default a TiM571's. Ranges are metres, NaN for no echo."""
    microseconds = round(device_time * 1e6) & 0xFFFFFFFF
    start = round((math.degrees(first_angle) + ahead_deg) * _TICKS_PER_DEG) & 0xFFFFFFFF
    step = round(math.degrees(angle_step) * _TICKS_PER_DEG)
    count = counter & 0xFFFF
    header = (
        f"{kind} LMDscandata 1 1 1 0 0 {count:X} {count:X} {microseconds:X} {microseconds:X} "
        f"0 0 0 0 0 {round(rate * 100):X} {round(rate * math.tau / angle_step / 100):X} 0 1 "
        f"DIST1 3F800000 00000000 {start:X} {step:X} {len(ranges):X} "
    )
    values = _hex_table().take(to_millimetres(ranges, 0xFFFF)).tobytes().translate(None, b"\0")
    return STX + header.encode() + values + b"0 0 1 B not defined 0 0 0" + ETX
