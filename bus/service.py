"""The class that a team's code extends, and the decorators that wire its methods."""

import inspect
import logging
import typing
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import msgspec

from bus.errors import BusError
from bus.goals import Goal, GoalClient, GoalServer, Job, Q, R
from bus.host_interface import HostInterface
from bus.message import M
from bus.port import Port
from bus.settings import Settings
from bus.timers import Timer
from bus.topic import Envelope, MessageInfo, Topic

if TYPE_CHECKING:
    import numpy as np

C = TypeVar("C")
S = TypeVar("S", bound="Service[Any]")
_Wiring = Callable[["Service[Any]", Callable[..., Any]], object]


class Service(Generic[C]):
    """The base class of each part of the robot's software, like a node in ROS.

    A service reacts to messages, timers and bytes from devices. Set it up in `start`, not in
    `__init__`. Write `Service[MySettings]` to get its table of the config as `self.config`, or
    `Service[None]` if it has no settings.

    It must never open a socket or a file, start a thread, sleep, read a clock or seed a random
    generator. Use `open_device`, `after`, `now` and `random` instead. Then the same code runs live,
    in lockstep simulation and in replay.
    """

    reads: ClassVar[tuple[Topic[Any], ...]] = ()
    """Topics to subscribe to with no callback, so that `latest` gives their newest message."""
    _delays: ClassVar[Mapping[str, float]] = {}
    """Live, the seconds for which a topic's messages may be gathered, so that the process wakes
    once for several. `*` stands for every other topic. Reliable messages never wait."""

    def __init__(self, host: HostInterface) -> None:
        self._host = host
        self.name = host.name
        self.config: C = host.config
        """Its settings: an instance of the class in `Service[...]`."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Refuses, at the class's own line, what would fail obscurely or never run."""
        super().__init_subclass__(**keywords)
        if len(inspect.signature(cls.__init__).parameters) < 2:
            raise BusError(f"{cls.__name__} is set up in `def start(self)`, not in __init__")
        if isinstance(cls.reads, Topic):
            raise BusError(f"{cls.__name__}.reads is a tuple: write a comma after its one topic")
        _refuse_coroutine(cls.start)

    @classmethod
    def settings_class(cls) -> type[Settings] | None:
        """The nearest `Settings` class among the type arguments of the base classes."""
        for ancestor in cls.__mro__:
            for base in ancestor.__dict__.get("__orig_bases__", ()):
                for argument in typing.get_args(base):
                    if isinstance(argument, type) and issubclass(argument, Settings):
                        return argument
        return None

    def start(self) -> None:
        """Override it to set the service up. It runs once, before any message or timer.

        The values of latched topics arrive next, before the first timer.
        """

    @property
    def now(self) -> float:
        """The bus time, in seconds, of the message, timer or bytes that are being handled."""
        return self._host.now

    @property
    def seed(self) -> int:
        """The seed of this run, the same for all services."""
        return self._host.seed

    @property
    def random(self) -> "np.random.Generator":
        """This service's own NumPy random generator. The same seed gives the same numbers."""
        return self._host.random

    @property
    def info(self) -> MessageInfo:
        """The topic, publisher and times of the message that is being handled."""
        if self._host.current is None:
            raise BusError("no message has been handled yet")
        return _describe(self._host.current, self._host.now)

    def log(self, text: str, level: int = logging.INFO) -> None:
        """Writes a line to the log. `level` is one of `logging`'s, such as `logging.WARNING`."""
        self._host.log(level, text)

    def publish(self, topic: Topic[M], message: M, *, strength: int = 0) -> None:
        """Sends a message to the topic's subscribers.

        On an `exclusive` topic, subscribers hear only the publisher with the highest `strength`.
        """
        self._host.publish(topic, message, strength)

    def subscribe(
        self,
        topic: Topic[M],
        callback: Callable[[M], object] | None = None,
        *,
        min_separation: float = 0.0,
        on_deadline: Callable[[], object] | None = None,
    ) -> None:
        """Calls `callback` with each message of the topic, and keeps the newest for `latest`.

        With `min_separation`, the calls are at least that many seconds apart: an early message
        waits, and a newer one replaces it. `on_deadline` is called each time that the topic has
        been silent for its `deadline`.
        """
        self._host.subscribe(topic, callback, min_separation, on_deadline)

    def subscribe_pattern(
        self, pattern: str, callback: Callable[[Any], object], *, min_separation: float = 0.0
    ) -> None:
        """Subscribes to every topic that matches, such as `can/*`, also those that come later.

        `callback` gets each message as dicts and lists, and `self.info.topic` names its topic.
        `min_separation` is in seconds, as in `subscribe`.
        """
        self._host.subscribe_pattern(pattern, Any, callback, min_separation)

    def latest(self, topic: Topic[M]) -> M | None:
        """The newest message of a subscribed topic, or None if none has come."""
        newest: M | None = self._host.latest[topic.name].newest
        return newest

    def latest_info(self, topic: Topic[Any]) -> MessageInfo | None:
        """The publisher and times of the message that `latest` gives, or None if none has come."""
        latest = self._host.latest[topic.name]
        return (
            _describe(latest.newest_envelope, latest.received) if latest.newest_envelope else None
        )

    def age(self, topic: Topic[Any]) -> float:
        """Seconds since a subscribed topic's newest message was sent; infinity if none has come."""
        return self._host.latest[topic.name].age(self._host.now)

    def after(self, delay: float, callback: Callable[[], object]) -> Timer:
        """Calls `callback` once, in `delay` seconds."""
        return self.at(self.now + delay, callback)

    def at(self, time: float, callback: Callable[[], object]) -> Timer:
        """Calls `callback` once, when the bus time reaches `time` seconds."""
        return self._host.timers.add(max(time, self.now), callback)

    def repeat(self, period: float, callback: Callable[[], object]) -> Timer:
        """Calls `callback` every `period` seconds, with no drift, starting in one period."""
        if not period > 0:
            raise BusError(f"a period must be above zero, not {period}")
        return self._host.timers.add(self.now + period, callback, period)

    def client(self, goal: Goal[Q, R]) -> GoalClient[Q, R]:
        """Returns the object that sends requests for a goal. Call it once a goal, in `start`."""
        return GoalClient(self, goal, f"{self.name}/{self._host.session}")

    def open_device(
        self,
        name: str,
        port: Port,
        on_data: Callable[[bytes], object],
        on_state: Callable[[str | None], object] | None = None,
    ) -> None:
        """Has the runner open a device's `port`, and open it again whenever it is lost.

        `on_data` gets the bytes that arrive. `on_state` gets None when the port opens, and the
        error's text when it fails. A lockstep simulation never opens the port: it connects the two
        services that use the same `name`, such as a driver and the simulator.
        """
        self._host.open_device(name, port, on_data, on_state)

    def write(self, device: str, data: bytes) -> None:
        """Sends bytes to the device of that name. They are dropped while the device is absent."""
        self._host.write(device, data)

    @classmethod
    def _explain_unread(cls, topic: str) -> str:
        """What to tell someone who asks for `latest` of a topic that the service does not read."""
        return f"add {topic} to {cls.__name__}.reads to pull it"

    def _begin(self) -> None:
        wired: dict[str, list[_Wiring]] = {}
        read_topics: list[Topic[Any]] = []
        for ancestor in reversed(type(self).__mro__):
            read_topics += vars(ancestor).get("reads", ())
            for name, member in vars(ancestor).items():
                if hasattr(member, "_bus_wiring"):
                    wired[name] = member._bus_wiring
        for name, wirings in wired.items():
            for wire in wirings:
                wire(self, getattr(self, name))
        for topic in read_topics:
            if topic.name not in self._host.latest:
                self.subscribe(topic)
        self.start()


class ServiceSpec(msgspec.Struct, frozen=True):
    """A service's name, class and settings: all that a runner needs to make it."""

    name: str
    service_class: type[Service[Any]]
    config: Any = None
    namespace: str = ""
    """In lockstep, services with the same prefix share a separate bus, as in a second robot."""
    hears_namespaces: bool = False
    """Lets it subscribe to the topics of other namespaces, by their prefixed names."""

    @property
    def full_name(self) -> str:
        """The name, with the namespace in front."""
        return self.namespace + self.name


def _describe(envelope: Envelope, received: float) -> MessageInfo:
    source = envelope.publication
    return MessageInfo(
        source.topic,
        source.type_name,
        source.publisher,
        source.strength,
        envelope.seq,
        envelope.sent,
        received,
    )


def _refuse_coroutine(method: Any) -> None:
    if inspect.iscoroutinefunction(method):
        raise BusError(f"{method.__qualname__} cannot be `async def`: nothing would await it")


def _wired(wiring: _Wiring) -> Callable[[Any], Any]:
    def mark(method: Any) -> Any:
        _refuse_coroutine(method)
        method._bus_wiring = [*getattr(method, "_bus_wiring", ()), wiring]
        return method

    return mark


def on(
    topic: Topic[M], *, min_separation: float = 0.0
) -> Callable[[Callable[[S, M], None]], Callable[[S, M], None]]:
    """Decorates a service's method, so that it is called with each message of the topic.

    `min_separation` is in seconds, as in `Service.subscribe`.
    """
    if not isinstance(topic, Topic):
        raise BusError(f"@on takes a Topic, such as one of services.topics, not {topic!r}")
    return _wired(lambda s, method: s.subscribe(topic, method, min_separation=min_separation))


def on_deadline(topic: Topic[Any]) -> Callable[[Callable[[S], None]], Callable[[S], None]]:
    """Decorates a service's method, to be called each time the topic is silent for its deadline."""
    if topic.deadline is None:
        raise BusError(f"{topic.name} has no deadline")
    return _wired(lambda s, method: s.subscribe(topic, on_deadline=method))


def every(period: float) -> Callable[[Callable[[S], None]], Callable[[S], None]]:
    """Decorates a service's method, so that it is called every `period` seconds."""
    return _wired(lambda s, method: s.repeat(period, method))


def serves(
    goal: Goal[Q, R],
) -> Callable[[Callable[[S, Job[Q, R]], None]], Callable[[S, Job[Q, R]], None]]:
    """Decorates a service's method, so that it gets a `Job` for each request for the goal.

    Call the job's `finish`, at once or later, to send the result.
    """
    return _wired(lambda s, method: GoalServer(s, goal, method))
