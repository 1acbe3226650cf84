"""Health lamps that follow CAN frames, by rules in the config."""

import operator
import re
from collections.abc import Mapping
from typing import Any, Literal

from bus import Positive, Settings
from drivers.can.dbc import Dbc
from services.topics.sensors import Level

Heard = Mapping[int, tuple[float, list[Any]]]
"""From a frame's id to when it last came, and its values."""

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
    """What the lamp then says."""
    level: Literal["yellow", "red"] = "red"
    """Yellow needs a hand."""
    before_start: bool = False
    """The rule holds only while the robot waits for a match."""


class LampSettings(Settings):
    """One lamp."""

    needs: tuple[str, ...] = ()
    """It is red while one of these frames is missing."""
    within: Positive = 0.5
    """Seconds after which a frame counts as missing."""
    rules: tuple[LampRule, ...] = ()
    """The first that holds, by its frame's last values, sets the lamp."""


class _Condition:
    def __init__(self, text: str, dbc: Dbc) -> None:
        parts = _CONDITION.fullmatch(text)
        if not parts:
            raise ValueError(f"{text!r} is not like 'Frame.signal' or 'Frame.signal < 12.5'")
        codec = dbc[parts[1]]
        if parts[2] not in codec.names:
            known = ", ".join(codec.names)
            raise ValueError(f"frame {codec.name} has no signal {parts[2]}; it has {known}")
        self.frame_id = codec.id
        self.index = codec.names.index(parts[2])
        self.signal = codec.signals[self.index]
        self.compare = _COMPARISONS[parts[3] or "!="]
        self.limit = float(parts[4] or 0)


class FrameLamp:
    """Raises ValueError if the settings name what the DBC does not have."""

    def __init__(self, settings: LampSettings, dbc: Dbc) -> None:
        self._within = settings.within
        self._needs = [dbc[name] for name in settings.needs]
        self._rules = [(_Condition(rule.when, dbc), rule) for rule in settings.rules]

    def judge(self, heard: Heard, now: float, waiting: bool) -> tuple[Level, str]:
        oldest = now - self._within
        for codec in self._needs:
            if codec.id not in heard or heard[codec.id][0] < oldest:
                return "red", f"no {codec.name} frame"
        for condition, rule in self._rules:
            if condition.frame_id not in heard or (rule.before_start and not waiting):
                continue
            if condition.compare(heard[condition.frame_id][1][condition.index], condition.limit):
                return rule.level, rule.text
        return "green", ""

    def measured(self, heard: Heard) -> list[str]:
        """The quantities that the rules look at, such as "volts 12.4"."""
        found = (
            f"{condition.signal.name} {heard[condition.frame_id][1][condition.index]:.4g}"
            for condition, _ in self._rules
            if condition.frame_id in heard and condition.signal.kind is float
        )
        return list(dict.fromkeys(found))
