"""All services in one process on a virtual clock: fast, and the same from the same seed."""

import functools
import hashlib
import heapq
import itertools
import logging
import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from bus.port import Port
from bus.runners.crashes import as_crash, raised_at
from bus.runners.delivery_rules import History
from bus.runners.host import Host, Identity, Journal
from bus.runners.namespaces import Namespace
from bus.service import Service, ServiceSpec
from bus.topic import Envelope, Publication, Subscription

_HASHED_AT_ONCE = 256
_NOTHING = object()  # in place of an input's argument; `method(*arguments)` is a slower call


class _RunningService:
    """One run of one service, and its host's link to the others."""

    def __init__(self, runner: "Lockstep", identity: Identity) -> None:
        self.runner = runner
        self.name, self.prefix = identity.spec.full_name, identity.spec.namespace
        self.alive = True
        self.wake = math.inf
        self.subscriptions: list[Subscription] = []
        self.host = Host(identity, self, runner.journal_for and runner.journal_for(identity))
        self.deliver: Callable[[Envelope, float], None] = self.host.deliver

    def may_hear(self, topic: str) -> bool:
        anywhere = self.prefix or self.host.identity.spec.hears_namespaces
        return bool(anywhere) or not topic.startswith(tuple(self.runner._namespaces))

    def is_subscribed(self, topic: str) -> bool:
        return self.may_hear(topic) and any(each.covers(topic) for each in self.subscriptions)

    def send(self, envelope: Envelope) -> None:
        if self.alive:  # else it is a `finally` block, run by the garbage collector
            self.runner._send(envelope)

    def subscribe(self, subscription: Subscription) -> None:
        self.runner._subscribe(self, subscription)

    def open_device(self, name: str, port: Port) -> None:
        self.runner._connect_device(self, self.prefix + name)

    def write_device(self, name: str, data: bytes) -> None:
        name = self.prefix + name
        for end in self.runner._device_ends[name]:
            if end is not self:
                hear = functools.partial(end.host.device_data, name.removeprefix(end.prefix))
                self.runner._ready.append((end, hear, data))

    def log(self, level: int, text: str) -> None:
        logging.getLogger(f"dragonbus.{self.name}").log(level, "%.3f %s", self.runner.now, text)


class _NamespacedService(_RunningService):
    def __init__(self, runner: "Lockstep", identity: Identity, namespace: Namespace) -> None:
        self._namespace = namespace
        super().__init__(runner, identity)
        deliver, inward = self.host.deliver, namespace.inward
        self.deliver = lambda envelope, now: deliver(inward(envelope), now)

    def send(self, envelope: Envelope) -> None:
        if self.alive:
            self.runner._send(self._namespace.outward(envelope))

    def subscribe(self, subscription: Subscription) -> None:
        pattern = self.prefix + subscription.pattern
        super().subscribe(msgspec.structs.replace(subscription, pattern=pattern))


class Lockstep:
    """Runs services in one process on simulated time, as fast as it can and the same on each run.

    Messages take no time, but are encoded and decoded as on a live bus. An exception in a service
    ends the run, unless `restart_delay` is set: then the service is started again after that many
    seconds, as supervisord would do.
    """

    def __init__(
        self,
        specs: Iterable[ServiceSpec] = (),
        *,
        seed: int = 0,
        restart_delay: float | None = None,
        journal_for: Callable[[Identity], Journal | None] | None = None,
    ) -> None:
        self.now = 0.0
        self.seed = seed
        self.restart_delay = restart_delay
        self.journal_for = journal_for
        self.crashes: list[str] = []
        self.on_crash: Callable[[str], object] | None = None
        """Gets the name of a service that has raised, before its restart. It may raise too."""
        self.taps: list[Callable[[Envelope], object]] = []
        """Each sees every message as it is sent."""
        self.interfere: Callable[[Envelope, str], float | None] | None = None
        """Given a message and its receiver's name, says how late it arrives; None loses it."""
        self._running: dict[str, _RunningService] = {}
        self._namespaces: dict[str, Namespace] = {}
        self._shown_crashes: set[tuple[str, type, str]] = set()
        self._sessions = itertools.count(1)
        self._order = itertools.count()
        self._ready: deque[tuple[_RunningService, Callable[..., None], object]] = deque()
        self._schedule: list[tuple[float, int, _RunningService | Callable[[], object]]] = []
        self._subscribers: dict[str, list[_RunningService]] = {}
        self._publications: dict[tuple[str, str, int], Publication] = {}
        self._latched: dict[str, Envelope] = {}
        self._histories: dict[str, History[Envelope]] = {}
        self._device_ends: dict[str, list[_RunningService]] = {}
        self._hash = hashlib.sha256()
        self._unhashed: list[tuple[str, float, bytes]] = []
        for spec in specs:
            self.add(spec)

    @property
    def digest(self) -> str:
        """A hash of all messages so far. Two runs that went the same way have the same digest."""
        whole = self._hash.copy()
        whole.update(msgspec.msgpack.encode(self._unhashed))
        return whole.hexdigest()[:32]

    def add(self, spec: ServiceSpec) -> Any:
        """Makes a service and returns it. It starts when the runner next runs."""
        if spec.full_name in self._running:
            raise ValueError(f"a service named {spec.full_name!r} is already running")
        identity = Identity(spec, self.seed, next(self._sessions))
        if spec.namespace:
            namespace = self._namespaces.setdefault(spec.namespace, Namespace(spec.namespace))
            running: _RunningService = _NamespacedService(self, identity, namespace)
        else:
            running = _RunningService(self, identity)
        self._running[running.name] = running
        self._ready.append((running, running.host.start, _NOTHING))
        return running.host.service

    def service(self, name: str) -> Service[Any]:
        """Returns the running service of that name."""
        return self._running[name].host.service

    def kill(self, name: str, restart_after: float | None = None) -> None:
        """Ends a service with no warning, like `kill -9`. Its latched values stay.

        With `restart_after`, it starts again after that many seconds.
        """
        running = self._running.pop(name)
        running.alive = False
        self._subscribers.clear()
        for device, ends in self._device_ends.items():
            if running in ends:
                ends.remove(running)
                self._report_device_state(device)
        if restart_after is not None:
            self.at(self.now + restart_after, lambda: self.add(running.host.identity.spec))

    def at(self, time: float, action: Callable[[], object]) -> None:
        """Calls `action`, outside any service, when the simulated time reaches `time` seconds."""
        heapq.heappush(self._schedule, (max(time, self.now), next(self._order), action))

    def act(self, name: str, action: Callable[[], object]) -> None:
        """Calls `action` as if the named service had, now. For tests: replay cannot repeat it."""
        running = self._running[name]

        def perform(now: float) -> None:
            running.host.now = now
            action()

        self._ready.append((running, perform, _NOTHING))
        self._deliver_ready()

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Runs for `seconds` of simulated time, and returns False.

        If `until()` becomes true before that, it stops there and returns True.
        """
        end = self.now + seconds
        schedule = self._schedule
        while True:
            self._deliver_ready()
            if until is not None and until():
                return True
            if not schedule or schedule[0][0] > end:
                self.now = end
                return False
            self.now, _, entry = heapq.heappop(schedule)
            if not isinstance(entry, _RunningService):
                entry()
            elif entry.wake == self.now:
                entry.wake = math.inf
                self._ready.append((entry, entry.host.tick, _NOTHING))

    def _deliver_ready(self) -> None:
        """Hands out all that is waiting, and all that follows from it, at the present instant."""
        ready, now = self._ready, self.now
        while ready:
            running, method, argument = ready.popleft()
            if not running.alive:
                continue
            try:
                if argument is _NOTHING:
                    method(now)
                else:
                    method(argument, now)
            except (Exception, SystemExit) as error:
                self._crash(running, error)
                continue
            timers = running.host.timers
            if timers.earliest < running.wake and (due := timers.due) < running.wake:
                running.wake = due = max(due, now)
                heapq.heappush(self._schedule, (due, next(self._order), running))

    def _crash(self, running: _RunningService, error: Exception | SystemExit) -> None:
        error = as_crash(error)
        if running.host.journal:
            running.host.journal.crashed(error)
        if self.restart_delay is None:
            error.add_note(f"in service {running.name} at {self.now:.3f} s")
            raise error
        cause = error.__cause__ if error.__cause__ and error.__cause__.__traceback__ else error
        place = raised_at(cause)
        what = f"{type(error).__name__}: {error} ({place})"
        self.crashes.append(f"{running.name} at {self.now:.3f} s: {what}")
        if (fault := (running.name, type(cause), place)) not in self._shown_crashes:
            self._shown_crashes.add(fault)
            logger = logging.getLogger(f"dragonbus.{running.name}")
            logger.error("%s crashed at %.3f s", running.name, self.now, exc_info=cause)
        if self.on_crash:
            self.on_crash(running.name)
        self.kill(running.name, self.restart_delay)

    def _send(self, envelope: Envelope) -> None:
        publication = envelope.publication
        topic = publication.topic
        self._unhashed.append((topic, float(envelope.sent), envelope.payload))
        if len(self._unhashed) == _HASHED_AT_ONCE:
            self._hash.update(msgspec.msgpack.encode(self._unhashed))
            self._unhashed.clear()
        if envelope.seq == 1:
            self._publications[topic, publication.publisher, publication.session] = publication
            for running in self._running.values():
                for subscription in running.subscriptions:
                    self._warn_publisher(publication, subscription)
        if publication.latched:
            self._latched[topic] = envelope
        elif topic in self._histories:
            self._histories[topic].add(envelope.payload, envelope)
        for tap in self.taps:
            tap(envelope)
        subscribers = self._subscribers.get(topic)
        if subscribers is None:
            subscribers = [
                running for running in self._running.values() if running.is_subscribed(topic)
            ]
            self._subscribers[topic] = subscribers
        for running in subscribers:
            delay = self.interfere(envelope, running.name) if self.interfere else 0.0
            if delay == 0.0:
                self._ready.append((running, running.deliver, envelope))
            elif delay is not None:
                self._deliver_late(running, envelope, delay)

    def _deliver_late(self, running: _RunningService, envelope: Envelope, delay: float) -> None:
        delivery = (running, running.deliver, envelope)
        self.at(self.now + delay, lambda: self._ready.append(delivery))

    def _subscribe(self, running: _RunningService, subscription: Subscription) -> None:
        for topic, envelope in self._latched.items():
            wanted = subscription.covers(topic) and running.may_hear(topic)
            if wanted and not running.is_subscribed(topic):
                self._ready.append((running, running.deliver, envelope))
        if subscription.history:
            for envelope in self._histories.setdefault(subscription.pattern, History()).messages():
                self._ready.append((running, running.deliver, envelope))
        for publication in self._publications.values():
            self._warn_publisher(publication, subscription)
        running.subscriptions.append(subscription)
        self._subscribers.clear()

    def _warn_publisher(self, publication: Publication, subscription: Subscription) -> None:
        publisher = self._running.get(publication.publisher)
        if publisher and subscription.covers(publication.topic):
            mismatch = subscription.mismatch(publication)
            if mismatch:
                publisher.log(logging.WARNING, mismatch)

    def _connect_device(self, running: _RunningService, device: str) -> None:
        self._device_ends.setdefault(device, []).append(running)
        self._report_device_state(device)

    def _report_device_state(self, device: str) -> None:
        ends = self._device_ends[device]
        fault = None if len(ends) > 1 else "nothing is connected"
        for end in ends:
            report = functools.partial(end.host.device_state, device.removeprefix(end.prefix))
            self._ready.append((end, report, fault))
