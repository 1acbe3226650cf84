"""Turns the frames that arrive into messages, and refuses values that cannot be true."""

import math
from collections.abc import Iterable
from typing import Any

import msgspec

from bus import Message, Topic
from configs.can_mapping import Input, Link, input_links
from configs.sections import Robot
from drivers.can.dbc import FrameCodec, SignalLayout
from services import topics
from services.cand.messages import STANDARD, kinds_of, linked_topic, message_type
from services.topics.can import COUNTER_MODULUS

_COUNTED = (topics.ODOMETRY.name, topics.MOTOR_ODOMETRY.name, topics.WHEEL_ODOMETRY.name)
_UPTIME = "uptime"
_UPTIME_MODULUS = 2**16
_PARTS_WITHIN = 0.5
_RESTART_GAP = 1.0

Frames = list[tuple[FrameCodec, list[Link]]]


class BadValue(ValueError):
    """A frame holds what its field cannot."""


class Source:
    """One frame that is one message, laid out alike."""

    def __init__(self, topic: Topic[Any]) -> None:
        self.topic = topic

    def reads(self, codec: FrameCodec) -> Iterable[int]:
        """The places of the frame's signals that it uses."""
        return range(len(codec.signals))

    def add(self, codec: FrameCodec, values: list[Any], now: float) -> Message | None:
        """The message, if this frame completes one."""
        return self.topic.type(*values)  # type: ignore[no-any-return]


class _Counter:
    """Follows an encoder's signal across its wrap, and counts from where it first was."""

    def __init__(self, signal: SignalLayout, link: Link) -> None:
        self._scale = link.scale
        self._span = math.inf if signal.ieee else (signal.mask + 1) * abs(signal.scale)
        self._last: float | None = None
        self._travel = 0.0

    def restart(self) -> None:
        self._last, self._travel = None, 0.0

    def count(self, value: float) -> int:
        if self._last is not None:
            self._travel += math.remainder(value - self._last, self._span)
        self._last = value
        return round(self._travel * self._scale) % COUNTER_MODULUS


class JoinedSource(Source):
    """A message whose fields come from one frame or several, once each has come anew.

    A field that two frames give, such as `uptime`, must be the same in both.
    """

    def __init__(self, topic: Topic[Any], frames: Frames, robot: Robot) -> None:
        super().__init__(topic)
        self._links = {codec.name: links for codec, links in frames}
        self._kinds = kinds_of(topic.type)
        self._within = STANDARD.get(topic.name, topic).deadline or _PARTS_WITHIN
        self._parts: dict[str, tuple[float, dict[str, Any]]] = {}
        self._fields = {link.field: link for _, links in frames for link in links}
        self._defaults = _defaults(topic, robot)
        if missing := _missing(topic, self._fields, robot):
            raise ValueError(f"no frame gives the field {missing[0]} of {topic.name}")
        self._counters = _counters(topic.name, frames)
        self._uptime, self._board_uptime, self._made_at = 0, 0, -math.inf

    def reads(self, codec: FrameCodec) -> Iterable[int]:
        return [link.index for link in self._links[codec.name] if link.index is not None]

    def add(self, codec: FrameCodec, values: list[Any], now: float) -> Message | None:
        new = {
            link.field: link.offset if link.index is None else values[link.index]
            for link in self._links[codec.name]
        }
        self._parts = {
            name: (time, part)
            for name, (time, part) in self._parts.items()
            if now - time <= self._within and all(new.get(f, v) == v for f, v in part.items())
        } | {codec.name: (now, new)}
        if len(self._parts) < len(self._links):
            return None
        signals = {field: v for _, part in self._parts.values() for field, v in part.items()}
        self._parts = {}
        fields = {field: self._convert(field, value) for field, value in signals.items()}
        if self._counters or (_UPTIME in self._defaults and _UPTIME not in fields):
            fields |= self._count(signals, now)
        return self.topic.type(**self._defaults | fields)  # type: ignore[no-any-return]

    def _convert(self, field: str, value: float) -> float:
        link, kind = self._fields[field], self._kinds[field]
        value = value if link.index is None else link.apply(value)
        whole = kind is float or field in self._counters or value == round(value, 0)
        if not (abs(value) < 2**63 and whole and (kind is not bool or value in (0, 1))):
            raise BadValue(f"{value:.10g} cannot be the {kind.__name__} field {field}")
        return kind(value)

    def _count(self, signals: dict[str, Any], now: float) -> dict[str, int]:
        """Counts as a board does. After a gap, the drive may have restarted, so this does too."""
        uptime = signals.get(_UPTIME, 0)
        if uptime < self._board_uptime or now - self._made_at > _RESTART_GAP:
            self._uptime = 0
            for counter in self._counters.values():
                counter.restart()
        self._board_uptime, self._made_at = uptime, now
        self._uptime = (self._uptime + 1) % _UPTIME_MODULUS
        counts = {field: counter.count(signals[field]) for field, counter in self._counters.items()}
        return {**counts, _UPTIME: self._uptime}


def _defaults(topic: Topic[Any], robot: Robot) -> dict[str, int]:
    """The fields that no frame needs to give."""
    fields: tuple[str, ...] = topic.type.__struct_fields__
    spare: tuple[str, ...] = ()
    if topic.name == topics.WHEEL_ODOMETRY.name:
        spare = fields[len(robot.driven_wheels()) :]
    elif topic.name == topics.PROXIMITY.name:
        spare = fields[len(robot.proximity) :]
    elif topic.name in (*_COUNTED, topics.BASE_POSE.name):
        spare = (_UPTIME,)
    return dict.fromkeys(spare, 0)


def _missing(topic: Topic[Any], given: Iterable[str], robot: Robot) -> list[str]:
    present = {*given, *_defaults(topic, robot)}
    fields = msgspec.structs.fields(topic.type)
    return [field.name for field in fields if field.required and field.name not in present]


def _counters(topic: str, frames: Frames) -> dict[str, _Counter]:
    """Nothing, if the frames hold counts and an uptime just as the message does."""
    signals = {
        link.field: (codec.signals[link.index], link)
        for codec, links in frames
        for link in links
        if link.index is not None and topic in _COUNTED
    }
    has_uptime = signals.pop(_UPTIME, None)
    if has_uptime and all(
        signal.kind is int and signal.mask >= COUNTER_MODULUS - 1 and not link.scaled
        for signal, link in signals.values()
    ):
        return {}
    return {field: _Counter(*pair) for field, pair in signals.items()}


def sources_of(
    name: str, entries: list[tuple[FrameCodec, Input]], robot: Robot
) -> list[tuple[FrameCodec, Source]]:
    """What makes the messages of one topic, for each of its frames."""
    sources: list[tuple[FrameCodec, Source]] = []
    linked: Frames = []
    for codec, entry in entries:
        links = input_links(codec, entry)
        counted = name in _COUNTED and set(codec.names) <= set(kinds_of(STANDARD[name].type))
        to_convert = counted and _counters(name, [(codec, links)])
        if entry.fields or to_convert or name == topics.WHEEL_ODOMETRY.name:
            linked.append((codec, links))
        else:
            sources.append((codec, Source(Topic(name, message_type(codec)))))
    if not linked:
        return sources
    topic = linked_topic(name, linked)
    parts: Frames = []
    for codec, links in linked:
        if _missing(topic, (link.field for link in links), robot):
            parts.append((codec, links))
        else:
            sources.append((codec, JoinedSource(topic, [(codec, links)], robot)))
    if len({codec.name for codec, _ in parts}) < len(parts):
        raise ValueError(f"a frame gives two parts of one message of {name}; join their 'fields'")
    joined = JoinedSource(topic, parts, robot) if parts else None
    return sources + [(codec, joined) for codec, _ in parts if joined]
