"""What a `Service` needs of the host that runs it. `bus.runners.host` implements it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

from bus.port import Port
from bus.timers import TimerQueue
from bus.topic import Envelope, Topic

if TYPE_CHECKING:
    import numpy as np


class Latest(Protocol):
    """The newest message of one topic."""

    newest: Any
    newest_envelope: Envelope | None
    received: float

    def age(self, now: float) -> float: ...


class HostInterface(Protocol):
    name: str
    config: Any
    seed: int
    session: int
    now: float
    timers: TimerQueue
    current: Envelope | None
    """The message that is being handled."""

    @property
    def random(self) -> "np.random.Generator": ...

    @property
    def latest(self) -> Mapping[str, Latest]:
        """By the name of the topic. Raises BusError for one with no subscription."""

    def log(self, level: int, text: str) -> None: ...

    def publish(self, topic: Topic[Any], message: object, strength: int) -> None: ...

    def subscribe(
        self,
        topic: Topic[Any],
        callback: Callable[[Any], object] | None,
        min_separation: float,
        on_deadline: Callable[[], object] | None,
    ) -> None: ...

    def subscribe_pattern(
        self,
        pattern: str,
        message_type: Any,
        callback: Callable[[Any], object],
        min_separation: float,
    ) -> None: ...

    def open_device(
        self,
        name: str,
        port: Port,
        on_data: Callable[[bytes], object],
        on_state: Callable[[str | None], object] | None,
    ) -> None: ...

    def write(self, device: str, data: bytes) -> None: ...
