"""Health lamps that follow CAN frames, by rules in the config."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bus import Message, Positive, Settings
from configs.can_defaults import STANDARD_FRAMES
from configs.layouts import base_frames
from configs.sections import Robot
from drivers.can.dbc import Dbc, FrameCodec
from services.topics.sensors import Level

Heard = dict[str, tuple[float, Sequence[Any]]]
"""From the name of a frame, or of a topic, to when it last came, and its values."""

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_CONDITION = re.compile(r"\s*(\w+)\.(\w+)\s*(?:([<>]=?|[=!]=)\s*(-?\d+(?:\.\d+)?))?\s*")


class LampRule(Settings):
    """A reason for a lamp not to be green."""

    when: str
    """`Frame.signal` (is not zero), or a comparison such as `Battery.volts < 12`."""
    text: str
    """The text that the lamp shows while `when` is true."""
    level: Literal["yellow", "red"] = "red"
    """The lamp's colour while `when` is true."""
    before_start: bool = False
    """The rule holds only while the robot waits for a match."""


class LampSettings(Settings):
    """One lamp."""

    needs: tuple[str, ...] = ()
    """Names of CAN frames. The lamp is red while one of them is missing."""
    within: Positive = 0.5
    """Seconds after which a frame counts as missing."""
    rules: tuple[LampRule, ...] = ()
    """Conditions on the frames' last values. The first that is true sets the lamp."""


@dataclass(frozen=True, slots=True)
class Condition:
    """A comparison of one signal of a frame, or of one field of a topic, with a number."""

    name: str
    """Its key in `Heard`."""
    index: int
    signal: str
    compare: Callable[[Any, float], bool]
    limit: float

    @classmethod
    def of(cls, text: str, dbc: Dbc) -> "Condition":
        frame, signal, compare, limit = _parse(text)
        codec = dbc[frame]
        return cls(codec.name, codec.index(signal), signal, compare, limit)

    def holds(self, heard: Heard, since: float = -math.inf) -> bool:
        """By the last values, if they came after the time `since`."""
        last = heard.get(self.name)
        return bool(last and last[0] >= since and self.compare(last[1][self.index], self.limit))


def _parse(text: str) -> tuple[str, str, Callable[[Any, float], bool], float]:
    parts = _CONDITION.fullmatch(text)
    if not parts:
        raise ValueError(f"{text!r} is not like 'Frame.signal' or 'Frame.signal < 12.5'")
    return parts[1], parts[2], _COMPARISONS[parts[3] or "!="], float(parts[4] or 0)


class FrameLamp:
    """Raises ValueError if the settings name what the DBC does not have.

    The lamps of the reference robot suit others too. A standard frame that is not mapped stands
    for its topic, if other frames make that. If none does, the robot lacks it, and it is not
    missed until it has been heard. `made` are the topics' classes, and `mapped` the frames by id.
    """

    def __init__(
        self,
        settings: LampSettings,
        dbc: Dbc,
        robot: Robot,
        made: Mapping[str, type[Message]],
        mapped: Mapping[int, FrameCodec],
    ) -> None:
        self._within = settings.within
        self._dbc, self._robot, self._made, self._mapped = dbc, robot, made, mapped
        self.read: dict[str, set[int]] = {}
        """From each frame that it looks at to the places of the signals."""
        self.topics: set[str] = set()
        self._needs = [(self._label(name), *self._find(name)) for name in settings.needs]
        conditions = ((self._condition(rule.when), rule) for rule in settings.rules)
        self._rules = [(condition, rule) for condition, rule in conditions if condition]

    def _label(self, name: str) -> str:
        replaced = name == "Odometry" and not self._is_mapped(name)
        return base_frames(self._robot).odometry[0] if replaced else name

    def _is_mapped(self, name: str) -> bool:
        return any(codec.name == name for codec in self._mapped.values())

    def _find(self, name: str) -> tuple[str, bool]:
        """Its key in `Heard` (empty if it cannot be heard), and whether the robot must have it."""
        essential = name not in STANDARD_FRAMES or name == "Odometry" or self._is_mapped(name)
        name = self._label(name)
        if name in STANDARD_FRAMES and not self._is_mapped(name):
            if (topic := STANDARD_FRAMES[name]) in self._made:
                self.topics.add(topic)
                return topic, True
            if name not in self._dbc.by_name or self._dbc[name].id in self._mapped:
                return "", essential
        self.read.setdefault(self._dbc[name].name, set())
        return self._dbc[name].name, essential

    def _condition(self, text: str) -> Condition | None:
        frame, signal, compare, limit = _parse(text)
        name, _ = self._find(frame)
        if name in self.topics:
            fields = self._made[name].__struct_fields__
            if signal not in fields:
                raise ValueError(f"{name} has no field {signal}; it has {', '.join(fields)}")
            return Condition(name, fields.index(signal), signal, compare, limit)
        if not name:
            return None
        self.read[name].add(index := self._dbc[name].index(signal))
        return Condition(name, index, signal, compare, limit)

    def judge(self, heard: Heard, now: float, waiting: bool) -> tuple[Level, str]:
        oldest, fitted = now - self._within, not self._needs
        for label, name, essential in self._needs:
            if heard[name][0] < oldest if name in heard else essential:
                return "red", f"no {label} frame"
            fitted |= name in heard
        for condition, rule in self._rules:
            if (waiting or not rule.before_start) and condition.holds(heard):
                return rule.level, rule.text
        return "green", "" if fitted else "not fitted"

    def measured(self, heard: Heard) -> list[str]:
        """The quantities that the rules look at, such as "volts 12.4"."""
        values = {c.signal: heard[c.name][1][c.index] for c, _ in self._rules if c.name in heard}
        return [f"{name} {value:.4g}" for name, value in values.items() if type(value) is float]
