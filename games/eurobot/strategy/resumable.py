"""A robot that plays on after its strategy is restarted."""

from abc import abstractmethod
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from bus import Message, Topic
from games.eurobot.strategy.contestant import Contestant
from services.strategy import Strategy

M = TypeVar("M", bound=Message)


class Resumable(Contestant, Generic[M]):
    """`memory` is kept in a latched topic. Its field `started` says which match it is about."""

    def __init__(self, service: Strategy, topic: Topic[M]) -> None:
        super().__init__(service)
        self._memory_topic = topic
        self.memory = self.fresh_memory()
        service.subscribe(topic)

    @abstractmethod
    def fresh_memory(self) -> M:
        """What the robot knows at the start."""

    def begin(self) -> None:
        kept: Any = self.service.latest(self._memory_topic)
        resumed = kept and kept.started == self.match.started
        self.memory = kept if resumed else self.fresh_memory()
        self.remember()

    def remember(self, **changes: Any) -> None:
        self.memory = replace(self.memory, **changes)
        self.service.publish(self._memory_topic, self.memory)
