"""The live runner: one service, on a broker, with real devices."""

import contextlib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NoReturn, Protocol

from bus import heartbeat
from bus.net import wire
from bus.net.poller import stopped_by_signals
from bus.net.session import Session
from bus.port import Port
from bus.runners.crashes import as_crash
from bus.runners.device_thread import DeviceEvent
from bus.runners.host import Host, Identity, Journal
from bus.runners.live_link import LiveLink
from bus.service import ServiceSpec
from bus.topic import Envelope, Subscription

_BROKER_WARNING_DELAY = 2.0  # before the log says that the broker is missing
_EARLY = 0.06  # a process that is awake anyway does its own chores this much early


class Attachment(Journal, Protocol):
    """A journal that talks on the bus itself, unseen by its service."""

    @property
    def subscription(self) -> Subscription: ...

    @property
    def due(self) -> float: ...

    def hear(self, envelope: Envelope) -> None: ...

    def poll(self, now: float) -> None: ...

    def close(self, now: float) -> None: ...


AttachmentFactory = Callable[[Identity, Callable[[Envelope], None]], Attachment]


class LiveRunner:
    """`run` blocks until `stop`, which any thread may call."""

    def __init__(
        self,
        spec: ServiceSpec,
        *,
        seed: int = 0,
        address: str | None = None,
        key: Path | None = None,
        attachment: AttachmentFactory | None = None,
        ports: Mapping[str, Port] = {},
        vet_port: Callable[[Port], Port] | None = None,
    ) -> None:
        self._session = Session(spec.name, address, key, self._deliver, service=True)
        identity = Identity(spec, seed, self._session.me.session)
        self._link = LiveLink(self._session, ports, vet_port, spec.service_class._delays)
        self._attachment = attachment(identity, self._link.send) if attachment else None
        self._stopping = False
        self.host = Host(identity, self._link, self._attachment)

    def stop(self) -> None:
        self._stopping = True
        self._session.poller.wake()

    def run(self) -> None:
        with contextlib.ExitStack() as on_exit:
            on_exit.callback(self._session.close)
            on_exit.callback(self._link.close_devices)
            if not self._await_broker():
                return
            if attachment := self._attachment:
                self._session.subscribe(attachment.subscription)
                on_exit.callback(lambda: attachment.close(self._session.clock.now()))
            self._start()
            self._serve()

    def _await_broker(self) -> bool:
        session = self._session
        warn_at = session.clock.now() + _BROKER_WARNING_DELAY
        while not (session.connected or self._stopping):
            if session.clock.now() >= warn_at:
                session.log.info("waiting for a broker at %s", session.client_socket.address)
                warn_at = math.inf
            session.run_once(warn_at)
        return not self._stopping

    def _start(self) -> None:
        """Timers and devices wait until the latched values are in."""
        session = self._session
        self._feed(self.host.start, session.clock.now())
        token = session.sync()
        while session.synced < token:
            if self._stopping:
                return
            session.run_once(math.inf)
        session.me.ready = True
        session.send_control(wire.Ready())
        self._link.start_devices()

    def _serve(self) -> None:
        """Each wake-up finds the processor's caches cold, so a turn calls as little as it can."""
        session, host, attachment = self._session, self.host, self._attachment
        read_clock, timers, events = session.clock.now, host.timers, self._link.device_events
        heartbeat.beat()  # the watchdog heeds a process from its first beat
        chores_due = -math.inf
        while True:  # Python 3.11 does not optimise a loop that has a condition
            if self._stopping:
                return
            due = timers.due
            due = due if due < chores_due else chores_due  # quicker than `min`
            session.run_once(-math.inf if events else due)
            if events:
                for _ in range(len(events)):
                    self._feed_device(events.popleft())
            now = read_clock()
            while timers.earliest <= now and timers.due <= now and not self._stopping:
                self._feed(host.tick, read_clock())
            if chores_due <= now + _EARLY or (attachment and attachment.due < chores_due):
                chores_due = self._do_chores(now)

    def _do_chores(self, now: float) -> float:
        """Gives the heartbeat and perhaps polls the attachment. Says when to do so again."""
        heartbeat.beat()
        due, attachment = now + heartbeat.PERIOD, self._attachment
        if attachment and attachment.due <= now + _EARLY:
            attachment.poll(self._session.clock.now())
            self._session.flush_batches()  # what waits for the recorder leaves with the journal
        return min(due, attachment.due) if attachment else due

    def _deliver(self, envelope: Envelope, now: float) -> None:
        attachment, topic = self._attachment, envelope.publication.topic
        if attachment and topic[0] == "_" and attachment.subscription.covers(topic):
            attachment.hear(envelope)
            return
        try:  # as `_feed` does, but this is the commonest input
            self.host.deliver(envelope, now)
        except (Exception, SystemExit) as error:
            self._crash(error)

    def _feed_device(self, event: DeviceEvent) -> None:
        name, payload = event
        if isinstance(payload, Exception):
            raise payload
        take = self.host.device_data if isinstance(payload, bytes) else self.host.device_state
        self._feed(take, name, payload, self._session.clock.now())

    def _feed(self, take: Callable[..., None], *arguments: object) -> None:
        try:
            take(*arguments)
        except (Exception, SystemExit) as error:
            self._crash(error)

    def _crash(self, error: Exception | SystemExit) -> NoReturn:
        crash = as_crash(error)
        if self._attachment:
            self._attachment.crashed(crash)
        if crash is error:
            raise crash
        raise crash from error


def run_service(
    spec: ServiceSpec,
    *,
    seed: int = 0,
    address: str | None = None,
    key: Path | None = None,
    attachment: AttachmentFactory | None = None,
    ports: Mapping[str, Port] = {},
    vet_port: Callable[[Port], Port] | None = None,
) -> None:
    """Runs one service on a live bus until SIGTERM or SIGINT. It starts once the broker is reached.

    `ports` replace the ports that the service opens under the same names. `vet_port` is called with
    each other port, and returns the one to use. Raises `BusError` if the broker refuses the
    service, and passes on whatever the service raises.
    """
    runner = LiveRunner(
        spec,
        seed=seed,
        address=address,
        key=key,
        attachment=attachment,
        ports=ports,
        vet_port=vet_port,
    )
    with stopped_by_signals(runner.stop):
        runner.run()
