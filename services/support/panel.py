"""What the robot's panel shows, apart from how it is drawn."""

import math
from typing import Any

from msgspec import Struct

from bus import Topic
from services import topics
from services.chart_topics import ChartStep
from services.topics.sensors import Level

PARTS = ("motors", "odometry", "jaws", "power", "rangefinder", "application", "lift", "cord")

_FIRST_CHARTS = ("main", "act", "motion")
_MOST_ROWS = 64
_FRESH = 1.5
_HOUR = 3600


class Reading(Struct, frozen=True):
    """A named value, with the colour that it is shown in, if any."""

    name: str
    text: str
    level: Level | None = None


class PanelContent(Struct, frozen=True):
    match: tuple[Reading, ...]
    pose: tuple[Reading, ...]
    voltages: tuple[Reading, ...]
    charts: tuple[Reading, ...]
    lamps: tuple[Reading, ...]
    alive: bool
    """The strategy's service is running."""


class Panel:
    """Tell it each message of `TOPICS`, and each chart step; ask for `content` at any time."""

    TOPICS: tuple[Topic[Any], ...] = (
        topics.MATCH,
        topics.GUARD,
        topics.HEALTH,
        topics.POSE,
        topics.VOLTAGES,
        topics.BATTERY,
        topics.STRATEGY,
    )

    def __init__(self, parts: tuple[str, ...] = PARTS) -> None:
        self._newest: dict[type, tuple[float, Any]] = {}
        self._lamps: dict[str, tuple[float, topics.Health]] = {
            part: (-math.inf, topics.Health(part, "red")) for part in parts
        }
        self._charts = dict.fromkeys(_FIRST_CHARTS, "")

    def hear(self, message: object, time: float) -> None:
        if isinstance(message, topics.Health):
            if message.part in self._lamps or len(self._lamps) < _MOST_ROWS:
                self._lamps[message.part] = time, message
        elif isinstance(message, ChartStep):
            if message.machine in self._charts or len(self._charts) < _MOST_ROWS:
                names = (state.rpartition(".")[2] for state in message.active)
                self._charts[message.machine] = " > ".join(names)
        else:
            self._newest[type(message)] = time, message

    def content(self, now: float) -> PanelContent:
        lamps = {
            part: Reading(part, lamp.text, lamp.level)
            if now - time <= _FRESH
            else Reading(part, "silent", "red")
            for part, (time, lamp) in self._lamps.items()
        }
        return PanelContent(
            self._match(now),
            self._pose(now),
            self._voltages(now, lamps.get("battery")),
            tuple(Reading(name, states) for name, states in self._charts.items() if states),
            tuple(lamps.values()),
            self._since(topics.StrategyStatus, now - _FRESH) is not None,
        )

    def _since(self, kind: type, oldest: float = -math.inf) -> Any:
        time, message = self._newest.get(kind, (-math.inf, None))
        return message if time >= oldest else None

    def _match(self, now: float) -> tuple[Reading, ...]:
        match, guard = self._since(topics.MatchState), self._since(topics.GuardState)
        if match is None:
            return (Reading("match", "no word from the guard", "red"),)
        phase = Reading("match", match.phase)
        if match.emergency:
            phase = Reading("match", "EMERGENCY STOP", "red")
        elif match.phase in ("running", "practice") and guard and guard.cause == "stale":
            phase = Reading("match", f"held: {guard.detail}", "red")
        left = match.duration - match.elapsed(now)
        return (
            Reading("team", match.team),
            Reading("strategy", match.strategy),
            phase,
            Reading("left", f"{left:.0f} s" if left < _HOUR else f"{left / _HOUR:.1f} h"),
        )

    def _pose(self, now: float) -> tuple[Reading, ...]:
        pose = self._since(topics.PoseEstimate, now - _FRESH)
        return (
            Reading("x", f"{pose.x:.3f} m" if pose else "?"),
            Reading("y", f"{pose.y:.3f} m" if pose else "?"),
            Reading("heading", f"{math.degrees(pose.heading):.1f} deg" if pose else "?"),
        )

    def _voltages(self, now: float, charge: Reading | None) -> tuple[Reading, ...]:
        level = charge.level if charge else None
        rails = self._since(topics.Voltages, now - 2 * _FRESH)
        battery = self._since(topics.Battery, now - 2 * _FRESH)
        return (
            Reading("3.3 V", f"{rails.v33:.2f}" if rails else "?"),
            Reading("5 V", f"{rails.v50:.2f}" if rails else "?"),
            Reading("8 V", f"{rails.v80:.2f}" if rails else "?"),
            Reading("battery", f"{battery.volts:.2f}" if battery else "?", level),
        )
