"""The bus for a program that is no service: a script, a tool, the monitor, the recorder."""

import contextlib
import functools
import math
import os
import threading
import weakref
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec

from bus.errors import BusError
from bus.goals import Goal, GoalClient, Q, R
from bus.message import MAX_MESSAGE_BYTES, M, too_large
from bus.net.session import Session
from bus.registry import Registry
from bus.runners.host import Host, Identity
from bus.runners.inbox import Inbox
from bus.runners.live_link import LiveLink
from bus.service import Service, ServiceSpec
from bus.topic import Envelope, MessageInfo, Publication, Subscription, Topic, check_topic_name

T = TypeVar("T")
_clients: weakref.WeakSet["Client"] = weakref.WeakSet()


class Client:
    """A connection to a live bus, for a script or a tool that is not a service.

    Any thread may use it. Callbacks run on the client's own thread. The constructor waits up to
    `wait` seconds for the broker (with None, not at all), and the client reconnects by itself.

    An `observer` never slows a reliable publisher down: if it falls far behind it loses messages,
    which `lost` counts. A `deep` client has a longer queue and drops no message for being old, but
    may get each one up to 50 ms late.
    """

    def __init__(
        self,
        name: str = "client",
        address: str | None = None,
        key: Path | None = None,
        *,
        wait: float | None = 5.0,
        observer: bool = False,
        deep: bool = False,
    ) -> None:
        session = Session(name, address, key, self._deliver, observer=observer, deep=deep)
        session.me.ready = True
        self.name, self.address = name, session.client_socket.address
        self._session = session
        identity = Identity(ServiceSpec(name, Service), 0, session.me.session)
        self._host = Host(identity, LiveLink(session))
        self._service = self._host.service
        self._publishers = self._host.publishers
        self._publishers.for_client = True
        self._relayed: dict[Publication, Publication] = {}
        self._goals: dict[str, GoalClient[Any, Any]] = {}
        self._pending_calls: deque[Callable[[], object]] = deque()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=f"bus {name}", daemon=True)
        _clients.add(self)
        self._thread.start()
        try:
            if wait is not None:
                self.wait_connected(wait)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Sends what is still queued, if the broker is there, and disconnects. It never hangs."""
        if os.getpid() == self._session.me.pid:
            self._fail(BusError("this client is closed"))
            if threading.current_thread() is not self._thread:
                self._thread.join()

    @property
    def connected(self) -> bool:
        """Whether the client is connected to the broker now."""
        return self._session.connected

    @property
    def may_publish(self) -> bool:
        """Whether the broker accepts messages from this client.

        False with a watch key, from another host in competition mode, and with no broker.
        """
        return self._session.connected and not self._session.restriction

    @property
    def now(self) -> float:
        """The bus time, in seconds."""
        return self._session.clock.now()

    @property
    def lost(self) -> dict[str, int]:
        """For each topic, how many messages were sent to this client and dropped on the way."""
        with self._session.lock:
            return dict(self._session.receiver.lost)

    @property
    def malformed(self) -> int:
        """How many messages could not be decoded."""
        return self._host.malformed + self._session.malformed

    @property
    def info(self) -> MessageInfo:
        """In a callback: the topic, publisher and times of the message that is being handled."""
        return self._service.info

    def subscribe(
        self,
        topic: Topic[M],
        callback: Callable[[M], object] | None = None,
        *,
        min_separation: float = 0.0,
        on_deadline: Callable[[], object] | None = None,
    ) -> None:
        """Subscribes as `Service.subscribe` does. `min_separation` is in seconds."""
        self._run_on_own_thread(
            lambda: self._service.subscribe(
                topic, callback, min_separation=min_separation, on_deadline=on_deadline
            )
        )

    def subscribe_pattern(
        self, pattern: str, callback: Callable[[Any], object], *, min_separation: float = 0.0
    ) -> None:
        """Subscribes to every topic that matches, as `Service.subscribe_pattern` does."""
        self._run_on_own_thread(
            lambda: self._service.subscribe_pattern(
                pattern, callback, min_separation=min_separation
            )
        )

    def subscribe_raw(
        self,
        pattern: str,
        callback: Callable[[Envelope], object],
        *,
        min_separation: float = 0.0,
        delay: float = 0.0,
    ) -> None:
        """Like `subscribe_pattern`, but nothing is decoded.

        Publishers may gather messages for `delay` seconds (0.5 at most), which saves CPU.
        """
        host, wish = self._host, Subscription(pattern, min_separation=min_separation, delay=delay)

        def hear(envelope: Envelope) -> None:
            if type(envelope.payload) is not bytes:  # a `SplitPayload`
                envelope = msgspec.structs.replace(envelope, payload=bytes(envelope.payload))
            callback(envelope)

        self._run_on_own_thread(lambda: host._add_inbox(Inbox(host, wish, Envelope, hear)))

    def latest(self, topic: Topic[M]) -> M | None:
        """The newest message of a subscribed topic, or None if none has come."""
        self.check()
        return self._service.latest(topic)

    def age(self, topic: Topic[Any]) -> float:
        """Seconds since a subscribed topic's newest message was sent; infinity if none has come."""
        self.check()
        return self._host.latest[topic.name].age(self.now)

    def publish(self, topic: Topic[M], message: M, *, strength: int = 0) -> None:
        """Sends a message, and never blocks. `strength` is as in `Service.publish`.

        Raises `BacklogFull` if a reliable topic's subscribers are far behind.
        """
        if self._failure is not None:
            self.check()
        publisher, payload = self._publishers.pack(topic, message, strength)
        self._session.send_soon(publisher.publication, payload)

    def send(self, envelope: Envelope) -> None:
        """Publishes an already encoded message again, as if this client had just made it."""
        publication = self._relayed.get(envelope.publication)
        if publication is None:
            check_topic_name(envelope.publication.topic)
            session = self._session.me.session
            publication = msgspec.structs.replace(envelope.publication, session=session)
            self._relayed[envelope.publication] = publication
        if len(envelope.payload) > MAX_MESSAGE_BYTES:
            raise too_large(envelope.payload)
        self.check()
        self._session.send_soon(publication, envelope.payload)

    def call(self, goal: Goal[Q, R], request: Q, timeout: float) -> R:
        """Requests a goal, and waits up to `timeout` seconds for its result.

        Raises `BusError` if the time runs out or the goal fails.
        """
        self._refuse_own_thread()
        outcome: Future[R] = Future()

        def ask() -> None:
            if goal.name not in self._goals:
                self._goals[goal.name] = self._service.client(goal)
            self._goals[goal.name].request(
                request,
                outcome.set_result,
                lambda reason: outcome.set_exception(BusError(f"{goal.name}: {reason}")),
                timeout=timeout,
            )

        self._run_on_own_thread(ask)
        return self._result(outcome)

    def wait_connected(self, timeout: float) -> None:
        """Waits up to `timeout` seconds for the broker. Raises `BusError` if it is not reached."""
        self._await(lambda: self._session.connected, timeout)

    def flush(self, timeout: float = 5.0) -> None:
        """Waits until the broker has all that was sent, and latched values have been delivered.

        Raises `BusError` after `timeout` seconds, or if the broker refused a message.
        """
        self.check()
        session = self._session
        token = session.sync()
        self._await(lambda: session.synced >= token, timeout)
        denial, session.denial = session.denial, ""
        if denial:
            raise BusError(denial)

    def registry(self, timeout: float = 5.0) -> Registry:
        """Asks the broker for its processes and topics, and waits up to `timeout` seconds."""
        self.check()
        answer = self._session.query()
        self._await(lambda: bool(answer), timeout)
        return answer[0]

    def check(self) -> None:
        """Raises if the client can no longer be used: closed, refused, or inherited by a fork."""
        if self._failure is not None:
            raise self._failure.with_traceback(None)

    def _await(self, condition: Callable[[], bool], timeout: float) -> None:
        self._refuse_own_thread()
        self.check()
        session = self._session
        with session.changed:
            session.poller.wake()
            if not session.changed.wait_for(lambda: self._failure or condition(), timeout):
                raise BusError(f"no broker answers at {self.address}")
        self.check()

    def _refuse_own_thread(self) -> None:
        if threading.current_thread() is self._thread:
            raise BusError("a callback cannot wait for the bus: it runs on the thread that reads")

    def _run_on_own_thread(self, action: Callable[[], object]) -> None:
        """Runs it on the client's thread, which alone feeds the host and changes its inboxes."""
        self.check()
        if threading.current_thread() is self._thread:
            action()
            return
        done: Future[object] = Future()
        self._pending_calls.append(functools.partial(_run_into, done, action))
        self._session.poller.wake()
        self._result(done)

    def _result(self, future: Future[T]) -> T:
        while True:
            with contextlib.suppress(TimeoutError):
                return future.result(0.1)
            self.check()

    def _deliver(self, envelope: Envelope, now: float) -> None:
        try:
            self._host.deliver(envelope, now)
        except Exception:
            self._session.log.exception("a callback for %s failed", envelope.publication.topic)

    def _run(self) -> None:
        session, timers, calls = self._session, self._host.timers, self._pending_calls
        try:
            while True:  # Python 3.11 does not optimise a loop that has a condition
                if self._failure is not None:
                    return
                session.run_once(timers.earliest)
                if calls or timers.earliest != math.inf:
                    self._run_calls_and_timers()
        except Exception as error:
            self._fail(error)
        finally:
            session.close()

    def _run_calls_and_timers(self) -> None:
        session, host = self._session, self._host
        while self._pending_calls:
            host.now = session.clock.now()
            self._pending_calls.popleft()()
        now = session.clock.now()
        while host.timers.due <= now:
            try:
                host.tick(session.clock.now())
            except Exception:
                session.log.exception("a callback failed")

    def _fail(self, error: Exception) -> None:
        with self._session.changed:
            self._failure = self._failure or error
            self._session.changed.notify_all()
            self._session.poller.wake()


def _invalidate_inherited_clients() -> None:
    for client in _clients:
        client._failure = BusError(
            "a client does not survive a fork: make a new one in this process"
        )


os.register_at_fork(after_in_child=_invalidate_inherited_clients)


def _run_into(future: Future[object], action: Callable[[], object]) -> None:
    try:
        future.set_result(action())
    except Exception as error:
        future.set_exception(error)
