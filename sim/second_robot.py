"""Runs a second instance of a simulator inside the first, for the opponent `self`.

A game is written for one robot. The second instance has its own body, devices and referee, and
shares the world. Whenever its code runs, the world is seen from its side.
"""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from bus import Port, Timer, Topic
from bus.host_interface import HostInterface, Latest
from bus.timers import TimerQueue
from bus.topic import Envelope
from sim.settings import SimSettings
from sim.topics import OPPONENT_PREFIX
from sim.world.solids import Mover
from sim.world.world import World

R = TypeVar("R")


class SecondHost:
    """The second simulator's host: the first's, with a prefix on each topic and device."""

    def __init__(self, host: HostInterface, config: SimSettings, random: np.random.Generator):
        self.name, self.seed, self.session = host.name, host.seed, host.session
        self.config, self.random = config, random
        self.timers = _Timers(host.timers, self)
        self.latest: Mapping[str, Latest] = _Latest(host)
        self._host = host
        self._topics: dict[Topic[Any], Topic[Any]] = {}
        self.seat: tuple[World, Mover] | None = None
        """The world and the second robot's body, once both exist."""

    @property
    def now(self) -> float:
        return self._host.now

    @property
    def current(self) -> Envelope | None:
        return self._host.current

    def call(self, action: Callable[..., R], *arguments: Any) -> R:
        """Calls it with the second robot as `world.robot`."""
        if self.seat is None:
            return action(*arguments)
        world, body = self.seat
        return world.seen_by(body, action, *arguments)

    def log(self, level: int, text: str) -> None:
        self._host.log(level, f"opponent: {text}")

    def publish(self, topic: Topic[Any], message: object, strength: int) -> None:
        self._host.publish(self._renamed(topic), message, strength)

    def subscribe(
        self,
        topic: Topic[Any],
        callback: Callable[[Any], object] | None,
        min_separation: float,
        on_deadline: Callable[[], object] | None,
    ) -> None:
        hear, miss = self._from_its_side(callback), self._from_its_side(on_deadline)
        self._host.subscribe(self._renamed(topic), hear, min_separation, miss)

    def subscribe_pattern(
        self,
        pattern: str,
        message_type: Any,
        callback: Callable[[Any], object],
        min_separation: float,
    ) -> None:
        hear = functools.partial(self.call, callback)
        self._host.subscribe_pattern(OPPONENT_PREFIX + pattern, message_type, hear, min_separation)

    def open_device(
        self,
        name: str,
        port: Port,
        on_data: Callable[[bytes], object],
        on_state: Callable[[str | None], object] | None,
    ) -> None:
        hear = functools.partial(self.call, on_data)
        self._host.open_device(OPPONENT_PREFIX + name, port, hear, self._from_its_side(on_state))

    def write(self, device: str, data: bytes) -> None:
        self._host.write(OPPONENT_PREFIX + device, data)

    def _from_its_side(self, action: Callable[..., object] | None) -> Callable[..., object] | None:
        return functools.partial(self.call, action) if action else None

    def _renamed(self, topic: Topic[Any]) -> Topic[Any]:
        if topic not in self._topics:
            self._topics[topic] = dataclasses.replace(topic, name=OPPONENT_PREFIX + topic.name)
        return self._topics[topic]


class _Timers(TimerQueue):
    def __init__(self, queue: TimerQueue, host: SecondHost) -> None:
        self._queue, self._host = queue, host

    def add(self, due: float, callback: Callable[[], object], period: float = 0.0) -> Timer:
        return self._queue.add(due, functools.partial(self._host.call, callback), period)


class _Latest(dict[str, Latest]):
    def __init__(self, host: HostInterface) -> None:
        self._host = host

    def __contains__(self, topic: object) -> bool:
        return f"{OPPONENT_PREFIX}{topic}" in self._host.latest

    def __missing__(self, topic: str) -> Latest:
        return self._host.latest[OPPONENT_PREFIX + topic]


def with_side_effects(owner: object, action: Callable[[], R]) -> tuple[R, dict[str, Any]]:
    """What `action` returns, and the attributes of `owner` that it set or filled."""
    before = dict(vars(owner))
    contents = {k: copy.copy(v) for k, v in before.items() if isinstance(v, list | dict | set)}
    result = action()
    return result, {
        name: value
        for name, value in vars(owner).items()
        if name not in before or value is not before[name] or _refilled(contents.get(name), value)
    }


def _refilled(was: Any, value: Any) -> bool:
    def identities(items: Any) -> list[int]:
        return sorted(map(id, items.values() if isinstance(items, dict) else items))

    return was is not None and identities(was) != identities(value)
