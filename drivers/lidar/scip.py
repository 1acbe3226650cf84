"""Hokuyo's SCIP 2.0: an incremental parser of replies, and the encoders that an emulator needs."""

import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from drivers.lidar.sweep import Sweep, to_metres, to_millimetres

MAX_REPLY = 32768
"""Longer than any sensor's scan with intensities. Nothing more is ever buffered."""

_LINE = 64
_FIRST_DISTANCE = 20  # smaller values are error codes
# What the codes mean differs by model. Any that is not listed here is a failed measurement.
_SHORT_RANGE_MODELS = ("URG", "UBG", "UHG")
_SHORT_RANGE_CODES = {"free": (0, 1, 2, 3, 4, 5, 6, 16), "near": ()}  # far off, or a weak echo
_LONG_RANGE_CODES = {"free": (1,), "near": (2, 4)}
_LONGEST_SHORT_RANGE = 11000
# Replies whose lines are numbers: the time, the state, and scans with several echoes a beam.
_NUMBERS_ECHO = re.compile(rb"(?:TM1|%ST|H[DE]\d{10}|N[DE]\d{13})(?:;.{0,16})?")
_HARMLESS = (("BM", "02"), ("SC", "0E"), ("TM", "02"), ("TM", "03"))
_SCAN_ECHO = re.compile(rb"(?:G([DSE])|M([DSE]))(\d{4})(\d{4})(\d\d)(?(2)\d{3})(?:;.{0,16})?")
# Where a reply can begin inside damaged bytes: a known echo, then a status line.
_REPLY_START = re.compile(
    rb"(?:G[DSE]\d{10}|M[DSE]\d{13}|VV|PP|II|BM|QT|RS|TM[012]|SCIP2\.0)"
    rb"(?:;.{0,16})?\n\w\w.?(?:\n|\Z)"
)


@dataclass(frozen=True, slots=True)
class Geometry:
    """What the PP reply says about a sensor."""

    min_distance: int
    max_distance: int
    steps_per_turn: int
    first_step: int
    last_step: int
    front_step: int
    rpm: int

    @classmethod
    def from_fields(cls, fields: Mapping[str, str]) -> "Geometry":
        try:
            geometry = cls(*(int(fields[key]) for key in _PP_KEYS))
        except KeyError as missing:
            raise ValueError(f"the PP reply lacks {missing}") from None
        steps_fit = 0 <= geometry.first_step <= geometry.last_step <= 9999
        if not steps_fit or geometry.steps_per_turn <= 0 or geometry.rpm <= 0:
            raise ValueError(f"the PP reply is impossible: {geometry}")
        return geometry

    def fields(self) -> dict[str, str]:
        """The lines of a PP reply, without MODL."""
        values = (getattr(self, name) for name in self.__dataclass_fields__)
        return {key: str(value) for key, value in zip(_PP_KEYS, values, strict=True)}

    def angle(self, step: float) -> float:
        return (step - self.front_step) * math.tau / self.steps_per_turn


_PP_KEYS = ("DMIN", "DMAX", "ARES", "AMIN", "AMAX", "AFRT", "SCAN")
URG_04LX = Geometry(20, 5600, 1024, 44, 725, 384, 600)


@dataclass(frozen=True, slots=True)
class Reply:
    """One reply whose checksums all hold."""

    echo: str
    status: str
    fields: dict[str, str] = field(default_factory=dict)
    sweep: Sweep | None = None

    @property
    def error(self) -> str:
        """What the sensor refuses, or empty. Being on already, or in SCIP 2.0, is no error."""
        command = self.echo[:2]
        if self.status in ("00", "99", "0") or (command, self.status) in _HARMLESS:
            return ""
        return f"the sensor answers {command} with status {self.status}"


def _with_checksum(text: bytes, separator: bytes = b"") -> bytes:
    return text + separator + bytes([(sum(text) & 0x3F) + 0x30])


def _without_checksum(line: bytes, separator: bytes = b"") -> bytes:
    text = line[: -1 - len(separator)]
    if _with_checksum(text, separator) != line:
        raise ValueError("bad checksum")
    return text


def _six_bit_digits(lines: bytes) -> NDArray[np.uint8]:
    """The digits of a scan's data lines (the last has no LF), with every checksum verified."""
    full = len(lines) // (_LINE + 2)
    rows = np.frombuffer(lines, np.uint8, full * (_LINE + 2)).reshape(full, _LINE + 2)
    data = rows[:, :_LINE]
    sums = (data.sum(axis=1, dtype=np.uint8) & 0x3F) + 0x30
    if sums.tobytes() != rows[:, _LINE].tobytes() or rows[:, -1].tobytes() != b"\n" * full:
        raise ValueError("bad checksum")
    digits = np.frombuffer(data.tobytes() + _without_checksum(lines[rows.size :]), np.uint8) - 0x30
    # The checksum is blind to a character's top two bits.
    if digits.max() > 0x3F:
        raise ValueError("not a SCIP digit")
    return digits


@functools.lru_cache(maxsize=4)
def _meanings(short_range: bool, lowest: int) -> NDArray[np.bool_]:
    """For each value up to the lowest distance: whether it is too near, and whether it failed."""
    codes = _SHORT_RANGE_CODES if short_range else _LONG_RANGE_CODES
    values = np.arange(lowest + 1)
    too_near = np.isin(values, codes["near"]) | ((values >= _FIRST_DISTANCE) & (values < lowest))
    failed = (values < _FIRST_DISTANCE) & ~too_near & ~np.isin(values, codes["free"])
    return np.array([too_near, failed])


class ScipParser:
    """Feed it bytes, split anyhow. `geometry` and `model` follow the latest PP reply."""

    def __init__(self, geometry: Geometry = URG_04LX) -> None:
        self.geometry = geometry
        self.model = ""
        self.damaged = 0
        self.pending = b""

    def feed(self, data: bytes) -> list[Reply]:
        """The replies that these bytes complete. Damaged ones are dropped and counted."""
        *blocks, rest = (self.pending + data).split(b"\n\n")
        self.pending = rest[-MAX_REPLY:]
        replies = (self._parse_or_resync(block[-MAX_REPLY:].lstrip(b"\n")) for block in blocks)
        return [reply for reply in replies if reply]

    def _parse_or_resync(self, block: bytes) -> Reply | None:
        """A reply cut short runs into the next, which is still good: look for its start."""
        if not block:
            return None
        try:
            return self._parse(block)
        except ValueError:
            self.damaged += 1
        starts = [match.start() for match in _REPLY_START.finditer(block, 1)]
        try:
            return self._parse(block[starts[-1] :]) if starts else None
        except ValueError:
            return None

    def _parse(self, block: bytes) -> Reply:
        echo, status_line, *body = block.split(b"\n", 2)
        if not echo.removeprefix(b"%")[:2].isalpha() or _REPLY_START.search(
            block, 1, len(echo) + 5
        ):
            raise ValueError("not an echo")
        # A sensor still in SCIP 1.1 answers the switch with a bare status.
        bare = echo == b"SCIP2.0" and len(status_line) <= 2
        status = (status_line if bare else _without_checksum(status_line)).decode("ascii")
        name = echo.decode("ascii")
        if not bare and len(status) != 2:
            raise ValueError("not a status")
        if not body:
            return Reply(name, status)
        if scan := _SCAN_ECHO.fullmatch(echo):
            if status not in ("00", "99"):
                raise ValueError("data after an error status")
            return Reply(name, status, sweep=self._sweep(scan, body[0]))
        if _NUMBERS_ECHO.fullmatch(echo):
            for line in body[0].split(b"\n"):
                _without_checksum(line)
            return Reply(name, status)
        lines = (_without_checksum(line, b";").decode("ascii") for line in body[0].split(b"\n"))
        fields = dict(line.split(":", 1) for line in lines)
        if name.startswith("PP"):
            self.geometry = Geometry.from_fields(fields)
            self.model = fields.get("MODL", "").strip()
        return Reply(name, status, fields)

    def _sweep(self, echo: re.Match[bytes], body: bytes) -> Sweep:
        kind = echo[1] or echo[2]
        first, last, cluster = int(echo[3]), int(echo[4]), max(int(echo[5]), 1)
        stamp_line, lines = body.split(b"\n", 1)
        milliseconds = 0
        for character in _without_checksum(stamp_line):
            milliseconds = milliseconds << 6 | character - 0x30
        if len(stamp_line) != 5 or not all(0x30 <= c < 0x70 for c in stamp_line):
            raise ValueError("not a time stamp")
        width = {b"S": 2, b"D": 3, b"E": 6}[kind]
        digits = _six_bit_digits(lines)
        if len(digits) != width * ((last - first) // cluster + 1):
            raise ValueError("wrong number of values")
        wide = digits.astype(np.int32)
        millimetres = wide[0::width] << 6 | wide[1::width]
        geometry, highest = self.geometry, self.geometry.max_distance
        if kind == b"S":
            highest = min(highest, 4094)  # two characters saturate at 4095
        else:
            millimetres = millimetres << 6 | wide[2::width]
        lowest = max(_FIRST_DISTANCE, geometry.min_distance)
        short_range = self.model.upper().startswith(_SHORT_RANGE_MODELS) or (
            not self.model.upper().startswith("U") and geometry.max_distance <= _LONGEST_SHORT_RANGE
        )
        too_near, unknown = _meanings(short_range, min(lowest, 1000)).take(
            millimetres, 1, mode="clip"
        )
        return Sweep(
            geometry.angle(first + (cluster - 1) / 2),
            cluster * math.tau / geometry.steps_per_turn,
            to_metres(millimetres, lowest, highest),
            60 / geometry.rpm,
            milliseconds / 1000,
            too_near,
            unknown,
        )


def encode_reply(echo: str, status: str = "00", fields: Mapping[str, str] | None = None) -> bytes:
    """A reply without a scan: a bare status, or the KEY:value lines of VV, PP and II."""
    lines = [echo.encode(), _with_checksum(status.encode())]
    lines += [
        _with_checksum(f"{key}:{value}".encode(), b";") for key, value in (fields or {}).items()
    ]
    return b"\n".join(lines) + b"\n\n"


def encode_scan(echo: str, device_time: float, ranges: NDArray[np.floating]) -> bytes:
    """The reply to GD or GS, or one frame of MD or MS. Ranges are metres, NaN for no echo."""
    width = 2 if echo[1] == "S" else 3
    millimetres = to_millimetres(ranges, (1 << 6 * width) - 1)
    digits = np.empty(len(millimetres) * width, np.uint8)
    for place in range(width):
        digits[place::width] = millimetres >> 6 * (width - 1 - place)
    digits &= 0x3F
    digits += 0x30
    full = (len(digits) - 1) // _LINE
    rows = np.empty((full, _LINE + 2), np.uint8)
    rows[:, :_LINE] = data = digits[: full * _LINE].reshape(full, _LINE)
    rows[:, _LINE] = (data.sum(axis=1, dtype=np.uint8) & 0x3F) + 0x30
    rows[:, -1] = ord("\n")
    milliseconds = round(device_time * 1000)
    stamp = bytes((milliseconds >> shift & 0x3F) + 0x30 for shift in (18, 12, 6, 0))
    status = b"99" if echo[0] == "M" else b"00"
    lines = rows.tobytes() + _with_checksum(digits[full * _LINE :].tobytes())
    return b"\n".join([echo.encode(), _with_checksum(status), _with_checksum(stamp), lines, b"\n"])
