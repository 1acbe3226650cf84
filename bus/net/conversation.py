"""One process's conversation with the broker, carried on over any number of connections."""

import logging
import math
import os
import secrets
import socket
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import msgspec
import zmq

from bus.errors import BusError
from bus.net import wire
from bus.net.direct import open_direct_path
from bus.net.outbox import LOCAL_WINDOW_BYTES, REMOTE_WINDOW_BYTES, Acknowledger
from bus.net.poller import NOBLOCK, receive
from bus.net.receiver import LONGEST_DISPATCH, Receiver
from bus.net.sender import Sender
from bus.net.transmitter import Transmitter
from bus.registry import Registry
from bus.topic import Subscription

PING_PERIOD = 2.0
_FIRST_PINGS = 4  # in quick succession, to learn the clock's offset well from the start


class Conversation(Transmitter):
    """Any thread may subscribe and query. The private methods need the lock."""

    __slots__ = (
        "_acknowledger",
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
        self._acknowledger = Acknowledger(self._outbox.control.append)
        self._pings = self._subscriptions_in_hello = 0
        self._hello_at = 0.0
        self._next_contact = math.inf  # when the next hello or ping is due, by the local clock
        self._refused_since: dict[str, float] = {}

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

    def _note_bad_frame(self, source: str, error: Exception) -> None:
        self.malformed += 1
        self.log.warning("bad frame %d from %s: %r", self.malformed, source, error)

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

    def _read_from_broker(self, everything: bool) -> None:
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
                self._note_bad_frame("the broker", error)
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
