"""Things that go wrong in a match. When, and to whom, follows from the seed."""

import contextlib
import functools
import json
import random
from collections.abc import Iterable
from typing import Any, NamedTuple

from bus import InputError, Lockstep
from bus.topic import Envelope
from dragonbus.config import SIMULATED, Config
from dragonbus.config.layers import suggest
from dragonbus.starter import AUTO_START
from services import topics
from sim.topics import FAULTS as DEVICE_FAULTS
from sim.topics import OPPONENT_PREFIX

BUS_FAULTS = (
    "message_loss",
    "message_delay",
    "service_crash",
    "double_crash",
    "message_backlog",
    "topic_silence",
)
FAULTS = (*BUS_FAULTS, *DEVICE_FAULTS)

RESTART_DELAY = 2.0  # about what supervisord and a service's imports take
_LOSS = 0.1
_LONGEST_DELAY = 0.06
_OUTAGE = (0.2, 2.5)  # seconds that a backlog or a silence lasts
_SILENCED = tuple(
    topic.name
    for topic in (
        topics.POSE,
        topics.SCAN,
        topics.PROXIMITY,
        topics.ODOMETRY,
        topics.EMERGENCY_STOP,
        topics.STRATEGY,
        topics.VELOCITY,
        topics.WHEELS,
    )
)


def parse_faults(typed: Iterable[str]) -> list[str]:
    """Each is a name from FAULTS; `service_crash:NAME` says which service."""
    faults = [fault.strip().lower() for text in typed for fault in text.split(",")]
    for index, fault in enumerate(faults):
        kind, colon, service = fault.partition(":")
        kind = kind.replace("-", "_")
        if kind not in FAULTS or (colon and kind != "service_crash"):
            raise InputError(f"--fault {fault}: unknown fault; {suggest(kind, FAULTS)}")
        faults[index] = kind + colon + service
    return faults


def playing_overrides(faults: Iterable[str]) -> list[str]:
    """Has the cord pulled. A device's fault is the simulator's work, so it goes in the config."""
    chosen = [fault for fault in faults if fault in DEVICE_FAULTS]
    return [AUTO_START, f"sim.faults={json.dumps(chosen)}"] if chosen else [AUTO_START]


def inject(runner: Lockstep, config: Config, faults: list[str]) -> None:
    chance = random.Random(config.match.seed)
    victims = [name for name in config.services if name not in SIMULATED]
    crashed = []
    for kind, _, named in (fault.partition(":") for fault in faults):
        if kind == "service_crash":
            if named and named not in victims:
                raise InputError(
                    f"--fault {kind}:{named}: no such service; {suggest(named, victims)}"
                )
            crashed.append(named or chance.choice(victims))

    def moment() -> float:
        return 2.0 + chance.uniform(0.03, 0.6) * config.match.duration

    for name in dict.fromkeys(crashed):
        runner.at(moment(), functools.partial(_crash, runner, name))
    outages = []
    for kind in faults:
        if kind == "double_crash":
            when = moment()
            for name in chance.sample(victims, min(2, len(victims))):
                runner.at(when, functools.partial(_crash, runner, name))
        elif kind in ("message_backlog", "topic_silence"):
            begins, backlog = moment(), kind == "message_backlog"
            name = chance.choice(victims if backlog else _SILENCED)
            outages.append(_Outage(backlog, name, begins, begins + chance.uniform(*_OUTAGE)))
    loses, delays = "message_loss" in faults, "message_delay" in faults
    if loses or delays or outages:
        runner.interfere = _BadNetwork(chance, _LOSS * loses, _LONGEST_DELAY * delays, outages)


def _crash(runner: Lockstep, name: str) -> None:
    with contextlib.suppress(KeyError):  # it has raised by itself, and is not back yet
        runner.kill(name, RESTART_DELAY)


class _Outage(NamedTuple):
    """A backlog holds up all that goes to the service `name`. Otherwise that topic is lost."""

    backlog: bool
    name: str
    begins: float
    ends: float


class _BadNetwork:
    """Like TCP, it keeps each topic in order; and what is reliable is late rather than lost."""

    def __init__(
        self, chance: random.Random, loss: float, longest_delay: float, outages: list[_Outage]
    ) -> None:
        self._outages = outages
        self._chance = chance
        self._loss = loss
        self._longest_delay = longest_delay
        self._last_arrival: dict[Any, float] = {}

    def __call__(self, envelope: Envelope, receiver: str) -> float | None:
        source = envelope.publication
        if receiver in SIMULATED or source.publisher in SIMULATED:
            return 0.0
        if receiver.startswith(OPPONENT_PREFIX):  # the faults are our robot's
            return 0.0
        delay = self._chance.uniform(0.0, self._longest_delay)
        if self._chance.random() < self._loss:
            if not (source.reliable or source.latched):
                return None
            delay += _LONGEST_DELAY * source.reliable
        for backlog, name, begins, ends in self._outages:
            if begins <= envelope.sent < ends and name == (receiver if backlog else source.topic):
                if not backlog:
                    return None
                delay += ends - envelope.sent
        route = (source.topic, source.publisher, receiver)
        arrival = max(envelope.sent + delay, self._last_arrival.get(route, -1.0) + 1e-6)
        self._last_arrival[route] = arrival
        return arrival - envelope.sent
