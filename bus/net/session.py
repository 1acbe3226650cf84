"""One process's conversation with the broker, carried on over any number of connections."""

import logging
import math
import os
import secrets
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
import zmq

from bus.errors import BusError
from bus.net import wire
from bus.net.direct import DirectPath, open_direct_path
from bus.net.outbox import (
    LOCAL_WINDOW_BYTES,
    REMOTE_WINDOW_BYTES,
    STALE,
    Acknowledger,
)
from bus.net.poller import NOBLOCK, readable, receive
from bus.net.receiver import LONGEST_DISPATCH, Incoming, Receiver
from bus.net.sender import Sender
from bus.net.transmitter import Transmitter
from bus.registry import Registry
from bus.topic import Envelope, Subscription

PING_PERIOD = 2.0
_FIRST_PINGS = 4  # in quick succession, to learn the clock's offset well from the start
_CLOSE_TIMEOUT = 0.4


class Session(Transmitter):
    """One thread drives it with `run_once`. Others may send, subscribe and sync."""

    __slots__ = (
        "_acknowledger",
        "_deliver",
        "_hello_at",
        "_next_contact",
        "_pings",
        "_queries",
        "_refused_since",
        "_subscriptions_in_hello",
        "changed",
        "denial",
        "log",
        "malformed",
        "me",
        "receiver",
    )

    def __init__(
        self,
        name: str,
        address: str | None,
        key: Path | None,
        deliver: Callable[[Envelope, float], object],
        **traits: bool,
    ) -> None:
        self.log = logging.getLogger(f"dragonbus.{name}")
        self.receiver = Receiver(may_split=not traits.get("service"))  # a journal needs bytes
        self.denial = ""
        self.malformed = 0
        self._queries: deque[list[Registry]] = deque()
        try:
            me = {"name": name, "session": secrets.randbits(48), **traits}
            self.me = msgspec.convert(me, wire.Introduction)
        except msgspec.ValidationError:
            raise BusError(f"{name[:80]!r} cannot be the name of a process") from None
        self.me.host, self.me.pid = socket.gethostname(), os.getpid()
        self.me.subscriptions = self.receiver.subscriptions
        super().__init__(address, key)
        self.changed = threading.Condition(self.lock)
        self._deliver = deliver
        self._acknowledger = Acknowledger(self._outbox.control.append)
        self._pings = self._subscriptions_in_hello = 0
        self._hello_at = 0.0
        self._next_contact = math.inf  # when the next hello or ping is due, by the local clock
        self._refused_since: dict[str, float] = {}

    # from any thread

    def subscribe(self, subscription: Subscription) -> None:
        with self.lock:
            if subscription not in self.receiver.subscriptions:
                self.receiver.subscribe(subscription)
                self.send_control(wire.Subscribe(subscription))
                if self.connected and self._direct and self._direct.sender:
                    self._hold_until_answered()

    def query(self) -> list[Registry]:
        """Returns a list into which the registry will come."""
        with self.lock:
            self._queries.append([])
            self.send_control(wire.Query())
            return self._queries[-1]

    # from the driving thread

    def run_once(self, until: float) -> None:
        """Sends, sleeps until something arrives or bus time reaches `until`, and delivers."""
        local = time.monotonic()
        if self._has_chores or local >= self._chores_due:
            self._do_chores(local)
        direct, pending = self._direct, self.receiver.pending
        from_peers = False
        if direct is not None and direct.used:
            from_peers = direct.used = readable(direct.socket)
        if from_peers or pending or self._dealer_used:
            self._read_sockets(self.poller.wait(0.0), from_peers, bool(pending))
        else:
            until, due = until - self.clock.offset, self._chores_due
            ready = self.poller.wait((until if until < due else due) - local)
            if not ready:
                return
            if direct is not None and ready == direct.signal:
                # Asking the socket is dear, so a fresh frame is taken to be alone.
                direct.used = True
                sent = self._take_frame(direct)
                now = self.clock.now()
                if now - sent < LONGEST_DISPATCH:
                    if pending:
                        self._dispatch(now)
                    return
            self._read_sockets(ready, False, False)
        if pending:
            self._dispatch(self.clock.now())

    def close(self) -> None:
        """Hands over what is queued for as long as the broker keeps taking it, and leaves."""
        self._deliver = lambda envelope, now: None
        token, fewest, limit = self.sync(), math.inf, 0.0
        try:
            while self.connected and self.synced < token:
                if len(self._outbox.queue) < fewest:
                    fewest, limit = len(self._outbox.queue), self.clock.now() + _CLOSE_TIMEOUT
                elif self.clock.now() >= limit:
                    break
                self.run_once(limit)
        except BusError as error:
            self.log.warning("%s", error)
        with self.lock:
            self.send_control(wire.Bye())
            self._transmit(flush=True)
            if self._direct:
                self._direct.close(linger_ms=0 if self.synced >= token else 200)
            self.connected, self._direct = False, None
            self.client_socket.close()
            self.poller.close()

    def _do_chores(self, local: float) -> None:
        """All that must be done before sleeping."""
        with self.lock:
            client_socket, burst = self.client_socket, self._burst
            if local >= self._next_contact or local >= client_socket.due:
                self._loop_thread = threading.get_ident()
                self._keep_connected(local)
            if local >= burst.until:
                burst.begin_batch()
            self._transmit()
            if self._dealer_used:
                self._has_input()
            self._has_chores = False
            due = self._sending_due()
            for other in (self._next_contact, client_socket.due, burst.until):
                due = other if other < due else due  # quicker than `min`
            self._chores_due = due

    def _read_sockets(
        self, ready: list[tuple[int, int]], from_peers: bool, has_waiting: bool
    ) -> None:
        """With `has_waiting`, it only notes which have input: so `pending` stays bounded."""
        client_socket, direct = self.client_socket, self._direct
        with self.lock:
            from_broker = self._dealer_used
            for number, _ in ready:
                if number == client_socket.socket_number:
                    self._dealer_used = True
                elif direct is not None and number == direct.socket_number:
                    direct.used = True
                elif number == client_socket.monitor_number:
                    self._has_chores = True
                    self._follow_connection()
            if has_waiting:
                return
            if direct is not None and direct.used:
                # No acknowledgement leaves meanwhile, so the senders' windows end this loop.
                while from_peers or readable(direct.socket):
                    self._take_frame(direct)
                    from_peers = False
                direct.used = False
            if self._dealer_used:
                self._has_chores = True
                self._read(everything=from_broker)

    def _take_frame(self, direct: DirectPath) -> float:
        """Returns when its last message was sent. Only this thread changes the receiver."""
        receiver, sent = self.receiver, math.inf
        try:
            for record in wire.decode_direct(receive(direct.socket, NOBLOCK)):
                if type(record) is wire.Data or type(record) is wire.Latched:
                    sent = record.sent
                    receiver.take(record)
                else:
                    with self.lock:
                        self._has_chores = True
                        direct.handle(record, receiver)
                    sent = record.sent if type(record) is wire.Shared else sent
        except zmq.Again:
            direct.used = False
        except (*wire.MALFORMED, KeyError) as error:
            self.malformed += 1
            self.log.warning("bad frame %d from a process: %r", self.malformed, error)
        return sent

    def _keep_connected(self, local: float) -> None:
        if local >= self.client_socket.due:
            self.client_socket.connect()
            self._follow_connection()
        elif self.connected:
            self._pings += 1
            self._next_contact = local + (0.02 if self._pings < _FIRST_PINGS else PING_PERIOD)
            self.send_control(wire.Ping(local))
            if self._direct and self._direct.sender:
                self._send_tally(self._direct)
                self._direct.tidy()
        else:
            self._direct, self.me.direct = open_direct_path(
                self._direct, self.me.session, self.client_socket, self.poller
            )
            self._dealer_used = True
            self._hello_at, self._next_contact = local, math.inf
            self._subscriptions_in_hello = len(self.me.subscriptions)
            self.client_socket.send(wire.encode_frame([wire.Hello(wire.VERSION, self.me)]))

    def _follow_connection(self) -> None:
        before = self.client_socket.socket
        self.client_socket.update()
        if self.client_socket.socket is not before:
            self._next_contact = 0.0 if self.client_socket.socket else math.inf
            if self.connected:
                self.connected = False
                self._let_go()
                self.log.warning("lost the broker at %s", self.client_socket.address)

    def _read(self, everything: bool) -> None:
        """Asking the socket is dear, so a fresh frame that ends a sleep is taken to be alone."""
        take = self.receiver.take
        while (dealer := self.client_socket.socket) is not None:
            try:
                frame = receive(dealer, NOBLOCK)
            except zmq.Again:
                return
            count, urgent, sent = 0, False, math.inf
            try:
                for record in wire.decode_downward(frame):
                    if isinstance(record, wire.Data):
                        count, sent = count + 1, record.sent
                        if type(record) is wire.Data or not self.receiver.comes_directly(record):
                            urgent |= take(record)
                    else:
                        self._handle(record)
            except (*wire.MALFORMED, KeyError) as error:
                self.malformed += 1
                self.log.warning("bad frame %d from the broker: %r", self.malformed, error)
                self._disconnect()  # the two ends no longer count alike
                return
            if count:
                self._acknowledger.note(count, len(frame), urgent)
            everything = everything or self.clock.now() - sent > LONGEST_DISPATCH
            if not everything:
                return

    def _disconnect(self) -> None:
        self.client_socket.disconnect()
        self.connected, self._next_contact = False, math.inf
        self._let_go()

    def _dispatch(self, begun: float) -> None:
        pending, deliver, now = self.receiver.pending, self._deliver, begun
        while True:
            item = pending.popleft()
            if type(item) is wire.Sync:
                with self.changed:
                    self.synced = max(self.synced, item.token)
                    self.changed.notify_all()
            else:
                stream, envelope = item
                if now - envelope.sent <= STALE or not self._drops_as_stale(stream, envelope):
                    deliver(envelope, now)
            if not pending or (now := self.clock.now()) - begun > LONGEST_DISPATCH:
                return

    def _drops_as_stale(self, stream: Incoming, envelope: Envelope) -> bool:
        if envelope.seq >= stream.position or envelope.publication.reliable or self.me.deep:
            return False
        with self.lock:
            self.receiver.lost[envelope.publication.topic] += 1
        return True

    def _handle(self, record: Any) -> None:
        match record:
            case wire.Ack():
                self._outbox.acknowledge(record.count)
            case wire.Changed():
                self._follow_directory(record.direct)
            case wire.Settled():
                if self._direct:  # first, so that a new subscriber is not left a gap
                    self._direct.refresh()
                self.sender.settle(record.stream, record.seq)
            case wire.Declare():
                self.receiver.declare(record)
            case wire.Skip():
                self.receiver.skip(record)
            case wire.Sync():
                self.receiver.pending.append(record)
            case wire.Pong():
                self._set_clock(record.token, record.time)
                if record.token >= self._held_at:
                    self._let_go()
            case wire.Members():
                self.me.roster = record.roster
            case wire.Superseded():
                self.sender.supersede(record.stream, record.seq)
            case wire.Notice():
                self.log.warning("%s", record.text)
            case wire.Denied():
                self.sender.deny(record.stream, record.reason)
                self.denial = record.reason
            case wire.Listing() if self._queries:
                self._queries.popleft().append(record.registry)
                self.changed.notify_all()
            case wire.Welcome():
                self._resume(record)
            case wire.Refused():
                self._handle_refusal(record)

    def _resume(self, welcome: wire.Welcome) -> None:
        self._set_clock(self._hello_at, welcome.time)
        if self.me.resumed:
            self.log.info("found the broker again")
        self.connected = self.me.resumed = True
        self.restriction = welcome.restriction
        self._refused_since.clear()
        self._pings, self._next_contact = 0, 0.0
        self._acknowledger = Acknowledger(self._outbox.control.append)
        self._outbox.window_bytes = REMOTE_WINDOW_BYTES if welcome.remote else LOCAL_WINDOW_BYTES
        self.sender.resume()
        if self._direct and welcome.direct:
            self._direct.begin(self.sender)
            self._outbox.control += [stream.declare for stream in self.sender.streams()]
        self._follow_directory(welcome.direct)
        self._outbox.control += map(
            wire.Subscribe, self.me.subscriptions[self._subscriptions_in_hello :]
        )
        self._outbox.control += [wire.Query() for _ in self._queries]
        if self.me.ready:
            self.send_control(wire.Ready())
        if self.sender.holding and len(self.me.subscriptions) > self._subscriptions_in_hello:
            self._hold_until_answered()
        elif self.sender.holding:
            self._let_go()
        elif self.synced < self._sync_token:
            self._send_sync()
        self.changed.notify_all()

    def _follow_directory(self, direct: bool) -> None:
        if self._direct and direct:
            self._direct.refresh()
        elif self._direct:
            self._direct.end()
            self.receiver.forget_paths()

    def _handle_refusal(self, refusal: wire.Refused) -> None:
        self._disconnect()
        local = time.monotonic()
        if local - self._refused_since.setdefault(refusal.reason, local) >= refusal.retry_for:
            raise BusError(f"the broker at {self.client_socket.address} refuses: {refusal.reason}")

    def _set_clock(self, asked: float, bus_time: float) -> None:
        if self.clock.observe(asked, bus_time, time.monotonic()):
            if self.me.service:
                raise BusError("bus time has begun anew: the broker's host was restarted")
            self.sender = Sender()  # what it holds was meant for a robot that is gone
            self._outbox = self.sender.outbox
            self.receiver.forget_times()
