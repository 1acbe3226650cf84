"""CAN payloads to and from physical values. cantools reads the DBC; we precompute the shifts."""

import difflib
import functools
import logging
import math
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from drivers.can.frames import EXTENDED, ID_MASK, MAX_PAYLOAD, pack_frame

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
    lowest: float
    highest: float
    start: float | None
    """The DBC's start value (GenSigStartValue), if it states one."""
    above: float
    below: float
    """A value between these two is in range, once rounded to the signal's steps."""

    @property
    def limited(self) -> bool:
        """Whether its bits can spell a value that it does not hold."""
        return bool(self.ieee) or self.highest_raw - self.lowest_raw < self.mask

    def holds(self, value: float) -> bool:
        """Whether the signal can carry the value, to the nearest of its steps."""
        return self.above < value < self.below and (self.kind is not bool or value in (0, 1))

    def refusal(self, value: float) -> str:
        """Why it cannot."""
        if self.kind is bool:
            return f"{self.name} = {value:.10g} is neither 0 nor 1"
        return f"{self.name} = {value:.10g} is not within {self.lowest:.10g} to {self.highest:.10g}"


def _kind(signal: "Signal") -> type[bool] | type[int] | type[float]:
    if signal.is_float or signal.scale != 1 or signal.offset != 0:
        return float
    return bool if signal.length == 1 else int


def _raw_limits(signal: "Signal") -> tuple[float, float]:
    """What the signal's bits can hold, narrowed to its declared range."""
    low: float
    high: float
    if _kind(signal) is bool:
        return 0, 1  # whatever its sign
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
    limits = _raw_limits(signal)
    lowest, highest = sorted(raw * signal.scale + signal.offset for raw in limits)
    if signal.is_float:
        above, below = lowest - 1e-7 * abs(lowest) - 1e-30, highest + 1e-7 * abs(highest) + 1e-30
    elif _kind(signal) is int and signal.length > 52:
        above, below = lowest - 1, highest + 1  # a float cannot hold the half
    else:
        above, below = lowest - abs(signal.scale) / 2, highest + abs(signal.scale) / 2
    start = signal.raw_initial
    return SignalLayout(
        signal.name,
        _kind(signal),
        big_endian,
        shift,
        (1 << signal.length) - 1,
        1 << signal.length - 1 if signal.is_signed and not signal.is_float else 0,
        float(signal.scale),
        float(signal.offset),
        *limits,
        _IEEE[signal.length] if signal.is_float else None,
        lowest,
        highest,
        None if start is None else start * signal.scale + signal.offset,
        above,
        below,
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
        self.definition = frame
        """As cantools read it."""

    def index(self, name: str) -> int:
        """The place of a signal among `names`, in any letter case."""
        if found := _spelled(name, self.names):
            return self.names.index(found)
        raise DbcError(f"frame {self.name} has no signal {name}; it has {', '.join(self.names)}")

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
        """The payload. A value that a signal does not `hold` saturates, or is zero if not finite.

        That suits a simulated sensor. Check a command before it comes here.
        """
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


def _spelled(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that is `name`, if need be in another letter case."""
    alike = [known for known in names if known.lower() == name.lower()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


class Dbc:
    """The frames of DBC files, `by_name` and `by_id`. Of two with one id, `by_id` has the first.

    A vendor's file may hold frames that we cannot carry, or that clash with those of another
    file. Only using such a frame is an error.
    """

    def __init__(self, text: str = "") -> None:
        self.by_name: dict[str, FrameCodec] = {}
        self.by_id: dict[int, FrameCodec] = {}
        self._unusable: dict[str, str] = {}
        if text:
            self.add(text)

    def add(self, text: str, file: str = "") -> None:
        """Takes in the frames of one more file."""
        import cantools.database  # slow to import, and most processes never parse a DBC

        logging.getLogger("cantools.database.can.database").setLevel(logging.ERROR)  # of clashes
        place = file and f"{file}: "
        try:
            database = cantools.database.load_string(text, "dbc", strict=False, sort_signals=None)
        except cantools.database.errors.UnsupportedDatabaseFormatError as error:
            raise DbcError(f"{place}{error.e_dbc}") from None
        assert isinstance(database, cantools.database.can.Database)
        for frame in database.messages:
            try:
                self._register(frame)
            except (DbcError, cantools.database.errors.Error) as error:
                self._unusable[frame.name] = f"{place}{error}"

    def _register(self, frame: "Message") -> None:
        if frame.name in self:
            raise DbcError(f"two frames are named {frame.name}")
        if frame.is_multiplexed() or any(signal.multiplexer_ids for signal in frame.signals):
            raise DbcError(f"frame {frame.name} is multiplexed, which is not supported")
        if frame.length > MAX_PAYLOAD:
            cause = f"has more than {MAX_PAYLOAD} bytes (CAN FD)"
            raise DbcError(f"frame {frame.name} {cause}, which is not supported")
        frame.refresh(strict=True)
        codec = self.by_name[frame.name] = FrameCodec(frame)
        self.by_id.setdefault(codec.id, codec)

    def __contains__(self, name: str) -> bool:
        return name in self.by_name or name in self._unusable

    def __getitem__(self, name: str) -> FrameCodec:
        found = _spelled(name, self.by_name | self._unusable)
        if found in self._unusable:
            raise DbcError(self._unusable[found])
        if found:
            return self.by_name[found]
        close = difflib.get_close_matches(name, self.by_name, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the DBC has {', '.join(self.by_name)}"
        raise DbcError(f"no frame is named {name}; {hint}")

    def used(self, names: Iterable[str]) -> dict[int, FrameCodec]:
        """These frames by their ids, which must differ."""
        by_id: dict[int, FrameCodec] = {}
        for codec in map(self.__getitem__, names):
            twin = by_id.setdefault(codec.id, codec)
            if twin is not codec:
                raise DbcError(
                    f"frames {twin.name} and {codec.name} share the id {codec.id & ID_MASK:#x}; "
                    "give one another id, or set the one that the robot lacks to false"
                )
        return by_id


@functools.lru_cache(maxsize=8)
def combine(*files: tuple[str, str]) -> Dbc:
    """The frames of several (file name, text) pairs. The result is shared: do not add to it."""
    dbc = Dbc()
    for name, text in files:
        dbc.add(text, name)
    return dbc
