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
from bus.net.client_socket import ClientSocket
from bus.net.clock import BusClock
from bus.net.outbox import (
    BATCH_MESSAGES,
    LOCAL_WINDOW_BYTES,
    REMOTE_WINDOW_BYTES,
    STALE,
    Acknowledger,
)
from bus.net.poller import NOBLOCK, Poller, readable
from bus.net.streams import Receiver, Sender
from bus.registry import Registry
from bus.topic import Envelope, Publication, Subscription

PING_PERIOD = 2.0
_FIRST_PINGS = 4  # in quick succession, to learn the clock's offset well from the start
_LONGEST_DISPATCH = 0.005  # how long a run of messages may keep timers and output waiting
_BURST_GAP = 50e-6
_BURST_LENGTH = 4  # after so many close messages, the next ones are gathered into a batch
_BATCH_TIME = 0.002  # for this long at most
_CLOSE_TIMEOUT = 0.4


class Session:
    """One thread drives it with `run_once`. Others may send, subscribe and sync."""

    def __init__(
        self,
        name: str,
        address: str | None,
        key: Path | None,
        deliver: Callable[[Envelope, float], object],
        **traits: bool,
    ) -> None:
        self.log = logging.getLogger(f"dragonbus.{name}")
        self.lock = threading.RLock()
        self.changed = threading.Condition(self.lock)
        self.clock = BusClock()
        self.sender, self.receiver = Sender(), Receiver()
        self.connected = False
        self.restriction = self.denial = ""
        self.synced = self.malformed = 0
        self._queries: deque[list[Registry]] = deque()
        try:
            me = {"name": name, "session": secrets.randbits(48), **traits}
            self.me = msgspec.convert(me, wire.Introduction)
        except msgspec.ValidationError:
            raise BusError(f"{name[:80]!r} cannot be the name of a process") from None
        self.me.host, self.me.pid = socket.gethostname(), os.getpid()
        self.me.subscriptions = self.receiver.subscriptions
        self.poller = Poller()
        try:
            self.client_socket = ClientSocket(address, key, self.poller)
        except Exception:
            self.poller.close()
            raise
        self._deliver = deliver
        self._outbox = self.sender.outbox
        self._acknowledger = Acknowledger(self._outbox.control.append)
        self._sync_token = self._pings = self._subscriptions_in_hello = 0
        self._hello_at = self._last_sent = 0.0
        self._burst = self._loop_thread = 0
        self._batch_until = math.inf
        self._next_contact = math.inf  # when the next hello or ping is due, by the local clock
        self._refused_since: dict[str, float] = {}

    # from any thread

    def send(self, publication: Publication, sent: float, payload: bytes) -> None:
        """Queues a message. Hold the lock."""
        if self.restriction:
            # Declared all the same, so that the robot's log shows the attempt.
            self.send_control(wire.Declare(0, publication))
            raise BusError(f"cannot publish {publication.topic}: {self.restriction}")
        self.sender.put(publication, sent, payload, self.connected)
        if len(self._outbox.queue) % BATCH_MESSAGES == 0:
            self._push()

    def send_soon(self, publication: Publication, payload: bytes) -> None:
        """Sends a lone message at once, and a burst in batches."""
        with self.lock:
            now = self.clock.now()
            self.send(publication, now, payload)
            self._burst += 1
            if self._batch_until == math.inf:
                if now - self._last_sent > _BURST_GAP:
                    self._burst = 0
                if self._burst < _BURST_LENGTH:
                    self._push()
                else:
                    self._begin_batch(time.monotonic())
                    self.poller.wake()
                self._last_sent = self.clock.now()

    def subscribe(self, subscription: Subscription) -> None:
        with self.lock:
            if subscription not in self.receiver.subscriptions:
                self.receiver.subscribe(subscription)
                self.send_control(wire.Subscribe(subscription))

    def sync(self) -> int:
        """Returns the value that `synced` reaches once the broker has acted on all before."""
        with self.lock:
            self._sync_token += 1
            self._outbox.queue.append(wire.Sync(self._sync_token))
            return self._sync_token

    def query(self) -> list[Registry]:
        """Returns a list into which the registry will come."""
        with self.lock:
            self._queries.append([])
            self.send_control(wire.Query())
            return self._queries[-1]

    def send_control(self, record: wire.Record) -> None:
        """Says something that a new connection's hello makes up for, if it is lost."""
        with self.lock:
            if self.connected:
                self._outbox.control.append(record)

    def _push(self) -> None:
        """Sends what is queued without waiting for the driving thread. Hold the lock."""
        self._transmit()
        if threading.get_ident() != self._loop_thread and self._has_input():
            self.poller.wake()  # sending has used up the socket's own signal

    # from the driving thread

    def run_once(self, until: float) -> None:
        """Sends, sleeps until something arrives or bus time reaches `until`, and delivers."""
        client_socket, pending = self.client_socket, self.receiver.pending
        with self.lock:
            local = time.monotonic()
            if local >= self._next_contact or local >= client_socket.due:
                self._keep_connected(local)
            if local >= self._batch_until:
                self._begin_batch(local)
            self._loop_thread = threading.get_ident()
            self._transmit()
            busy = bool(pending) or self._has_input()
            next_task = min(self._next_contact, client_socket.due, self._batch_until)
        sleep = min(until - self.clock.now(), next_task - local)
        ready = self.poller.wait(0.0 if busy else sleep)
        with self.lock:
            if busy and not pending:
                self._read(everything=True)
            for number, _ in ready:
                if number == client_socket.socket_number and not busy:
                    self._read(everything=False)
                elif number == client_socket.monitor_number:
                    self._follow_connection()
        if pending:
            self._dispatch()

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
            self._transmit()
            self.connected = False
            self.client_socket.close()
            self.poller.close()

    def _begin_batch(self, local: float) -> None:
        """Begins another batch, if the burst goes on."""
        self._batch_until = local + _BATCH_TIME if self._burst >= _BURST_LENGTH else math.inf
        self._burst = 0

    def _transmit(self) -> None:
        outbox = self._outbox
        if (outbox.queue or outbox.control) and self.connected:
            for frame in outbox.frames(self.clock.now()):
                self.client_socket.send(frame)

    def _has_input(self) -> bool:
        return self.client_socket.socket is not None and readable(self.client_socket.socket)

    def _keep_connected(self, local: float) -> None:
        if local >= self.client_socket.due:
            self.client_socket.connect()
            self._follow_connection()
        elif self.connected:
            self._pings += 1
            self._next_contact = local + (0.02 if self._pings < _FIRST_PINGS else PING_PERIOD)
            self.send_control(wire.Ping(local))
        else:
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
                self.log.warning("lost the broker at %s", self.client_socket.address)

    def _read(self, everything: bool) -> None:
        """Asking the socket is dear, so a fresh frame that ends a sleep is taken to be alone."""
        take = self.receiver.take
        while (dealer := self.client_socket.socket) is not None:
            try:
                frame = dealer.recv(NOBLOCK)
            except zmq.Again:
                return
            count, urgent, sent = 0, False, math.inf
            try:
                for record in wire.decode_downward(frame):
                    if isinstance(record, wire.Data):
                        count, sent = count + 1, record.sent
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
            everything = everything or self.clock.now() - sent > _LONGEST_DISPATCH
            if not everything:
                return

    def _disconnect(self) -> None:
        self.client_socket.disconnect()
        self.connected, self._next_contact = False, math.inf

    def _dispatch(self) -> None:
        pending, read_clock, deliver = self.receiver.pending, self.clock.now, self._deliver
        now = read_clock()
        end = now + _LONGEST_DISPATCH
        while True:
            item = pending.popleft()
            if isinstance(item, wire.Sync):
                with self.changed:
                    self.synced = max(self.synced, item.token)
                    self.changed.notify_all()
            else:
                stream, envelope = item
                if (
                    now - envelope.sent > STALE
                    and envelope.seq < stream.position
                    and not (envelope.publication.reliable or self.me.deep)
                ):
                    with self.lock:
                        self.receiver.lost[envelope.publication.topic] += 1
                else:
                    deliver(envelope, now)
            if not pending or (now := read_clock()) > end:
                return

    def _handle(self, record: Any) -> None:
        match record:
            case wire.Ack():
                self._outbox.acknowledge(record.count)
            case wire.Settled():
                self.sender.settle(record.stream, record.seq)
            case wire.Declare():
                self.receiver.declare(record)
            case wire.Skip():
                self.receiver.skip(record)
            case wire.Sync():
                self.receiver.pending.append(record)
            case wire.Pong():
                self._set_clock(record.token, record.time)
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
        self._outbox.control += map(
            wire.Subscribe, self.me.subscriptions[self._subscriptions_in_hello :]
        )
        self._outbox.control += [wire.Query() for _ in self._queries]
        if self.me.ready:
            self.send_control(wire.Ready())
        if self.synced < self._sync_token:
            self._outbox.queue.append(wire.Sync(self._sync_token))
        self.changed.notify_all()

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
