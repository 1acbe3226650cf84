"""The frames of the simulated boards. Where `[cand]` maps a maker's frames, it is run backward."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from configs.can_defaults import STANDARD_FRAMES, inputs_for, outputs_for
from configs.can_mapping import CanMapping, Link, each_input, input_links, output_links
from configs.layouts import dbc_of
from configs.sections import Can, Robot
from drivers.can.dbc import Dbc, DbcError, FrameCodec
from drivers.can.frames import pack_frame

_ORDINALS = ("first", "second", "third", "fourth")
_COUNTED = ("Odometry", "MotorOdometry", "WheelCounts12", "WheelCounts34")
_WRAP = 1 << 24

Signals = dict[str, Any]
T = TypeVar("T")


def _with_frames(dbc: Dbc, entries: Iterable[tuple[str, T]]) -> list[tuple[FrameCodec, T]]:
    """A wrong name is for `cand` to refuse, and does not matter if there is no `cand`."""
    found = []
    for name, entry in entries:
        with contextlib.suppress(DbcError):
            found.append((dbc[name], entry))
    return found


class BoardFrames:
    """The boards know the frames of the reference robot by name. This packs and unpacks them."""

    def __init__(self, can: Can, robot: Robot, mapping: CanMapping) -> None:
        dbc = dbc_of(can, robot)
        inputs = _with_frames(dbc, each_input(inputs_for(robot, mapping.inputs)))
        outputs = _with_frames(dbc, outputs_for(robot, mapping.outputs).items())
        mapped = {codec.id: codec for codec, _ in (*inputs, *outputs)}
        self.by_id = dbc.by_id | mapped
        """The frame that each id stands for."""
        self.by_name = {n: c for n, c in dbc.by_name.items() if mapped.get(c.id, c) is c}
        standard = {topic: name for name, topic in STANDARD_FRAMES.items()}
        self._commands = {
            codec.id: (standard[entry.topic], output_links(codec, entry))
            for codec, entry in outputs
            if entry.signals and entry.topic in standard
        }
        self._reports: dict[str, list[tuple[FrameCodec, list[Link]]]] = {}
        for codec, entry in inputs:
            for name, topic in STANDARD_FRAMES.items():
                if entry.fields and entry.topic == topic:
                    self._reports.setdefault(name, []).append((codec, input_links(codec, entry)))
        fed = {entry.topic for _, entry in inputs}
        one_by_one = STANDARD_FRAMES["ProximityReading"] in fed and "can/proximity" not in fed
        self._single_readings = _ORDINALS[: len(robot.proximity)] if one_by_one else ()
        self._fields: dict[str, Signals] = {}
        self._values: dict[str, list[float]] = {}

    def use(self, codec: FrameCodec) -> None:
        """Gives a mechanism's frame its id, which an unused frame may have too."""
        self.by_id[codec.id] = codec
        self.by_name = {n: c for n, c in self.by_name.items() if c.id != codec.id or c is codec}

    def unpack(self, codec: FrameCodec, payload: bytes) -> tuple[str, Signals]:
        """The name and signals of the command that a frame from the computer is, or is part of."""
        if codec.id not in self._commands:
            return codec.name, codec.decode(payload)
        name, links = self._commands[codec.id]
        values = codec.decode_values(payload)
        pairs = zip(links, values, strict=True)
        new = {link.field: link.undo(value) for link, value in pairs if link.field}
        whole = {field: round(new[field]) for field in ("enabled", "id", "action") if field in new}
        fields = self._fields[name] = self._fields.get(name, {}) | new | whole
        return name, fields

    def pack(self, name: str, signals: Mapping[str, float]) -> bytes:
        """The frames that carry a board's report; none if the robot has no such frame."""
        if name == "Proximity" and self._single_readings:
            return b"".join(
                self.pack("ProximityReading", {"index": index, "distance": signals.get(key, 0.0)})
                for index, key in enumerate(self._single_readings)
            )
        if name in self._reports:
            return b"".join(self._linked(name, *each, signals) for each in self._reports[name])
        codec = self.by_name.get(name)
        return pack_frame(codec.id, codec.encode(signals)) if codec else b""

    def _linked(
        self, name: str, codec: FrameCodec, links: list[Link], fields: Mapping[str, float]
    ) -> bytes:
        wanted = [link for link in links if link.index is not None]
        if name == "ProximityReading":
            if any(link.index is None and link.offset != fields[link.field] for link in links):
                return b""
        elif name in _COUNTED and not all(link.field in fields for link in wanted):
            return b""
        values = self._values.setdefault(codec.name, [s.start or 0 for s in codec.signals])
        for link in wanted:
            assert link.index is not None
            signal, value = codec.signals[link.index], fields.get(link.field, 0)
            if name in _COUNTED and link.field != "uptime":
                value = (value + _WRAP // 2) % _WRAP - _WRAP // 2
            value = link.undo(value)
            if (name in _COUNTED or link.field == "uptime") and not signal.ieee:
                span = (signal.mask + 1) * abs(signal.scale)
                value = (value - signal.above) % span + signal.above
            values[link.index] = value
        return pack_frame(codec.id, codec.encode_values(values))
