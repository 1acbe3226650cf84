"""The I/O-free shell round one service. Every runner drives a service through this.

A service's outputs depend on nothing but its `Identity` and the calls listed under "inputs"
below, with their times. Repeating those calls is exact replay.
"""

import functools
import logging
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import msgspec

from bus.errors import BusError, MessageError
from bus.port import Port
from bus.runners.inbox import Inbox
from bus.runners.publishers import Publishers
from bus.service import Service, ServiceSpec
from bus.timers import TimerQueue
from bus.topic import Envelope, Publication, Subscription, Topic, check_subscription

if TYPE_CHECKING:
    import numpy as np


class Identity(msgspec.Struct, frozen=True):
    """One run of one service."""

    spec: ServiceSpec
    seed: int
    session: int


class Link(Protocol):
    """The runner's side of a host: where a service's outputs go."""

    def send(self, envelope: Envelope) -> None: ...

    def subscribe(self, subscription: Subscription) -> None:
        """Asks for messages. Latched ones asked for during `start` come before any timer."""

    def open_device(self, name: str, port: Port) -> None: ...

    def write_device(self, name: str, data: bytes) -> None: ...

    def log(self, level: int, text: str) -> None: ...


class Journal(Protocol):
    """Is told each input just before the service consumes it, and each output."""

    def started(self, now: float) -> None: ...

    def delivered(self, envelope: Envelope, now: float) -> None: ...

    def ticked(self, now: float) -> None: ...

    def device_data(self, name: str, data: bytes, now: float) -> None: ...

    def device_state(self, name: str, fault: str | None, now: float) -> None: ...

    def published(self, envelope: Envelope) -> None: ...

    def refused(self, error: BusError) -> None:
        """The link did not take a message, and the service is about to get this error."""

    def wrote(self, name: str, data: bytes) -> None: ...

    def crashed(self, error: Exception) -> None:
        """The last input raised this. The runner calls it."""


class Device(msgspec.Struct, frozen=True):
    on_data: Callable[[bytes], object]
    on_state: Callable[[str | None], object] | None


class _LatestInboxes(dict[str, Inbox]):
    """The inbox from which `latest` and `age` answer, by the name of its topic."""

    def __init__(self, owner: type[Service[Any]]) -> None:
        self._owner = owner

    def __missing__(self, topic: str) -> Inbox:
        raise BusError(self._owner._explain_unread(topic))


class Host:
    """Makes the service, feeds it its inputs, and passes its outputs to `link`."""

    def __init__(self, identity: Identity, link: Link, journal: Journal | None = None) -> None:
        self.identity = identity
        self.name = identity.spec.name
        self.config = identity.spec.config
        self.seed = identity.seed
        self.session = identity.session
        self.link = link
        self.journal = journal
        self.now = 0.0
        self.timers = TimerQueue()
        self._devices: dict[str, Device] = {}
        self.latest = _LatestInboxes(identity.spec.service_class)
        self.current: Envelope | None = None
        self.malformed = 0
        self._inboxes: list[Inbox] = []
        self._routes: dict[tuple[str, str, str], list[Inbox]] = {}
        self._last_routes: dict[str, tuple[Publication, list[Inbox]]] = {}
        self._latched: dict[str, Envelope] = {}
        self.publishers = Publishers(self.name, identity.session)
        self.service = identity.spec.service_class(self)

    @functools.cached_property
    def random(self) -> "np.random.Generator":
        import numpy as np

        name = self.identity.spec.full_name
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    # inputs

    def start(self, now: float) -> None:
        self.now = now
        if self.journal:
            self.journal.started(now)
        self.service._begin()

    def deliver(self, envelope: Envelope, now: float) -> None:
        self.now = now
        if self.journal:
            self.journal.delivered(envelope, now)
        publication = envelope.publication
        if publication.latched:
            self._latched[publication.topic] = envelope
        route = self._last_routes.get(publication.topic)
        if route is None or route[0] is not publication:
            key = (publication.topic, publication.type_name, publication.fingerprint)
            if key not in self._routes:
                self._routes[key] = self._route(publication)
            route = self._last_routes[publication.topic] = (publication, self._routes[key])
        for inbox in route[1]:
            inbox.offer(envelope)

    def tick(self, now: float) -> None:
        """Runs one timer. Call it when `timers.due` has come."""
        self.now = now
        if self.journal:
            self.journal.ticked(now)
        self.timers.run_one(now)

    def device_data(self, name: str, data: bytes, now: float) -> None:
        self.now = now
        if self.journal:
            self.journal.device_data(name, data, now)
        self._devices[name].on_data(data)

    def device_state(self, name: str, fault: str | None, now: float) -> None:
        """The device was opened (`fault` is None), or is absent or lost for this reason."""
        self.now = now
        if self.journal:
            self.journal.device_state(name, fault, now)
        if on_state := self._devices[name].on_state:
            on_state(fault)

    # what the service asks for, as `HostInterface` lists it

    def log(self, level: int, text: str) -> None:
        self.link.log(level, text)

    def publish(self, topic: Topic[Any], message: object, strength: int) -> None:
        publisher, payload = self.publishers.pack(topic, message, strength)
        envelope = Envelope(publisher.publication, publisher.seq + 1, self.now, payload)
        try:
            self.link.send(envelope)
        except BusError as error:
            if self.journal:
                self.journal.refused(error)
            raise
        publisher.seq += 1
        if self.journal:
            self.journal.published(envelope)

    def subscribe(
        self,
        topic: Topic[Any],
        callback: Callable[[Any], object] | None,
        min_separation: float,
        on_deadline: Callable[[], object] | None,
    ) -> None:
        inbox = Inbox(
            self,
            topic.subscription(min_separation),
            topic.type,
            callback,
            exclusive=topic.exclusive,
            deadline=topic.deadline,
            on_deadline=on_deadline,
        )
        self.latest.setdefault(topic.name, inbox)
        self._add_inbox(inbox)

    def subscribe_pattern(
        self,
        pattern: str,
        message_type: Any,
        callback: Callable[[Any], object],
        min_separation: float,
    ) -> None:
        """A `message_type` of `Any` gives plain data, and one of `Envelope` decodes nothing."""
        subscription = Subscription(pattern, min_separation=min_separation)
        self._add_inbox(Inbox(self, subscription, message_type, callback))

    def open_device(
        self,
        name: str,
        port: Port,
        on_data: Callable[[bytes], object],
        on_state: Callable[[str | None], object] | None,
    ) -> None:
        self._devices[name] = Device(on_data, on_state)
        self.link.open_device(name, port)

    def write(self, device: str, data: bytes) -> None:
        if self.journal:
            self.journal.wrote(device, data)
        self.link.write_device(device, data)

    # inboxes

    def _add_inbox(self, inbox: Inbox) -> None:
        check_subscription(inbox.subscription)
        self._inboxes.append(inbox)
        self._routes.clear()
        self._last_routes.clear()
        self.link.subscribe(inbox.subscription)
        for topic, envelope in self._latched.items():
            if inbox.subscription.covers(topic):
                self.timers.add(self.now, functools.partial(self._catch_up, inbox, envelope))

    def report_malformed(self, envelope: Envelope, error: MessageError) -> None:
        self.malformed += 1
        if self.malformed.bit_count() == 1:  # ever more rarely, so that a flood cannot fill a log
            source = f"{envelope.publication.publisher} on {envelope.publication.topic}"
            self.link.log(logging.WARNING, f"bad message {self.malformed} from {source}: {error}")

    def _catch_up(self, inbox: Inbox, envelope: Envelope) -> None:
        """A runner brings a latched value once, so a later second subscription gets it here."""
        publication = envelope.publication
        still_newest = self._latched[publication.topic] is envelope
        if still_newest and not inbox.subscription.mismatch(publication):
            inbox.offer(envelope)

    def _route(self, publication: Publication) -> list[Inbox]:
        matching = []
        for inbox in self._inboxes:
            if inbox.subscription.covers(publication.topic):
                if mismatch := inbox.subscription.mismatch(publication):
                    self.link.log(logging.WARNING, mismatch)
                else:
                    matching.append(inbox)
        return matching
