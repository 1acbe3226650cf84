"""CAN payloads to and from physical values. cantools reads the DBC; we precompute the shifts."""

import functools
import math
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from drivers.can.frames import EXTENDED, MAX_PAYLOAD, pack_frame

if TYPE_CHECKING:
    from cantools.database.can import Message, Signal

_IEEE = {32: struct.Struct("<f"), 64: struct.Struct("<d")}
_FLOAT32_MAX = 3.4028234663852886e38
_HUGE = 1e308


class DbcError(ValueError):
    """The DBC text is malformed, or lacks a frame that we can use."""


@dataclass(frozen=True, slots=True)
class SignalLayout:
    """Where a signal lies in the payload, taken as one integer of the signal's byte order."""

    name: str
    kind: type[bool] | type[int] | type[float]
    big_endian: bool
    shift: int
    mask: int
    sign_bit: int
    scale: float
    offset: float
    lowest_raw: float
    highest_raw: float
    ieee: struct.Struct | None


def _raw_limits(signal: "Signal") -> tuple[float, float]:
    """What the signal's bits can hold, narrowed to its declared range."""
    low: float
    high: float
    if signal.is_float:
        high = _FLOAT32_MAX if signal.length == 32 else math.inf
        low = -high
    else:
        low = -(1 << signal.length - 1) if signal.is_signed else 0
        high = low + (1 << signal.length) - 1
    if signal.minimum is None or signal.maximum is None:
        return low, high
    first, last = sorted(
        (end - signal.offset) / signal.scale for end in (signal.minimum, signal.maximum)
    )
    if not signal.is_float:
        first, last = math.ceil(first - 1e-6), math.floor(last + 1e-6)
    return min(max(low, first), high), max(min(high, last), low)


def _finite(value: float) -> float:
    """Zero for NaN and infinity; the largest float for an integer that no float can hold."""
    if not -math.inf < value < math.inf:
        return 0
    return _HUGE if value > 0 else -_HUGE


def _layout(signal: "Signal", frame: "Message") -> SignalLayout:
    if signal.scale == 0:
        raise DbcError(f"signal {frame.name}.{signal.name} has a scale of 0")
    if signal.is_float and signal.length not in _IEEE:
        raise DbcError(f"float signal {frame.name}.{signal.name} must have 32 or 64 bits")
    big_endian = signal.byte_order == "big_endian"
    shift = signal.start
    if big_endian:
        bits_before = signal.start // 8 * 8 + 7 - signal.start % 8
        shift = 8 * frame.length - bits_before - signal.length
    scaled = signal.is_float or signal.scale != 1 or signal.offset != 0
    return SignalLayout(
        signal.name,
        float if scaled else bool if signal.length == 1 else int,
        big_endian,
        shift,
        (1 << signal.length) - 1,
        1 << signal.length - 1 if signal.is_signed and not signal.is_float else 0,
        float(signal.scale),
        float(signal.offset),
        *_raw_limits(signal),
        _IEEE[signal.length] if signal.is_float else None,
    )


class FrameCodec:
    """One frame of a DBC. Signals keep the order in which the file lists them."""

    def __init__(self, frame: "Message") -> None:
        self.name: str = frame.name
        self.id: int = frame.frame_id | (EXTENDED if frame.is_extended_frame else 0)
        self.length: int = frame.length
        self.comment: str = frame.comment or ""
        self.signals = tuple(_layout(signal, frame) for signal in frame.signals)
        self.names = tuple(signal.name for signal in self.signals)

    def decode_values(self, data: bytes) -> list[Any]:
        """The signals' values in order. Padding is ignored; a short payload is a ValueError."""
        if len(data) < self.length:
            raise ValueError(f"{self.name} needs {self.length} bytes, got {len(data)}")
        data = data[: self.length]
        little, big = int.from_bytes(data, "little"), int.from_bytes(data, "big")
        values: list[Any] = []
        for signal in self.signals:
            raw = (big if signal.big_endian else little) >> signal.shift & signal.mask
            if raw & signal.sign_bit:
                raw -= signal.mask + 1
            if signal.ieee:
                (raw,) = signal.ieee.unpack(raw.to_bytes(signal.ieee.size, "little"))
            kind = signal.kind
            values.append(raw * signal.scale + signal.offset if kind is float else kind(raw))
        return values

    def decode(self, data: bytes) -> dict[str, Any]:
        """The signals' values by name."""
        return dict(zip(self.names, self.decode_values(data), strict=True))

    def encode_values(self, values: Iterable[float]) -> bytes:
        """The payload. A value out of range saturates; NaN and infinity count as zero."""
        little = big = 0
        for signal, value in zip(self.signals, values, strict=True):
            raw = value if -_HUGE < value < _HUGE else _finite(value)
            if signal.kind is float:
                raw = (raw - signal.offset) / signal.scale
            if raw < signal.lowest_raw:
                raw = signal.lowest_raw
            elif raw > signal.highest_raw:
                raw = signal.highest_raw
            bits = int.from_bytes(signal.ieee.pack(raw), "little") if signal.ieee else round(raw)
            if signal.big_endian:
                big |= (bits & signal.mask) << signal.shift
            else:
                little |= (bits & signal.mask) << signal.shift
        if big:
            little |= int.from_bytes(big.to_bytes(self.length, "big"), "little")
        return little.to_bytes(self.length, "little")

    def encode(self, values: Mapping[str, float]) -> bytes:
        """The payload, from values by name. A signal left out is zero."""
        return self.encode_values([values.get(name, 0) for name in self.names])

    def pack(self, **values: float) -> bytes:
        """The whole frame, ready for a CAN port. A signal left out is zero."""
        return pack_frame(self.id, self.encode(values))


class Dbc:
    """The frames of a DBC file, `by_name` and `by_id`."""

    def __init__(self, text: str = "") -> None:
        self.by_name: dict[str, FrameCodec] = {}
        self.by_id: dict[int, FrameCodec] = {}
        # A vendor's file may hold frames that we cannot carry; only asking for one is an error.
        self._unsupported: dict[str, str] = {}
        if text:
            self.add(text)

    def add(self, text: str) -> None:
        """Takes in the frames of one more file."""
        import cantools.database  # slow to import, and most processes never parse a DBC

        try:
            database = cantools.database.load_string(text, "dbc", sort_signals=None)
        except cantools.database.errors.UnsupportedDatabaseFormatError as error:
            raise DbcError(str(error.e_dbc)) from None
        assert isinstance(database, cantools.database.can.Database)
        for frame in database.messages:
            if frame.is_multiplexed():
                self._unsupported[frame.name] = "is multiplexed"
            elif frame.length > MAX_PAYLOAD:
                self._unsupported[frame.name] = f"has more than {MAX_PAYLOAD} bytes (CAN FD)"
            else:
                self._register(FrameCodec(frame))

    def _register(self, codec: FrameCodec) -> None:
        if codec.name in self.by_name:
            raise DbcError(f"two frames are named {codec.name}")
        if twin := self.by_id.get(codec.id):
            raise DbcError(f"frames {twin.name} and {codec.name} share the id {codec.id:#x}")
        self.by_name[codec.name] = self.by_id[codec.id] = codec

    def __getitem__(self, name: str) -> FrameCodec:
        if name in self.by_name:
            return self.by_name[name]
        alike = [codec for known, codec in self.by_name.items() if known.lower() == name.lower()]
        if len(alike) == 1:
            return alike[0]
        if name in self._unsupported:
            raise DbcError(f"frame {name} {self._unsupported[name]}, which is not supported")
        raise DbcError(f"no frame is named {name}; the DBC has {', '.join(self.by_name)}")


@functools.lru_cache(maxsize=8)
def combine(*files: tuple[str, str]) -> Dbc:
    """The frames of several (file name, text) pairs. The result is shared: do not add to it."""
    dbc = Dbc()
    for name, text in files:
        try:
            dbc.add(text)
        except DbcError as error:
            raise DbcError(f"{name}: {error}") from None
    return dbc
