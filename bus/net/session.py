"""One process on the bus: the turn in which it sends, sleeps, reads and delivers."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

import zmq

from bus.errors import BusError
from bus.net import wire
from bus.net.conversation import Conversation
from bus.net.direct import DirectPath
from bus.net.outbox import STALE
from bus.net.poller import LONGEST_SLEEP, NOBLOCK, Ready, readable, receive, zmq_poll
from bus.net.receiver import LONGEST_DISPATCH, Incoming
from bus.topic import Envelope

_CLOSE_TIMEOUT = 0.4
_SHORTEST_RUN = 8  # of records that are worth trying to take together


class Session(Conversation):
    """One thread drives it with `run_once`. Others may send, subscribe and sync.

    A process wakes with cold caches, so a turn costs as much as the code that it touches.
    """

    __slots__ = ("_deliver",)

    def __init__(
        self,
        name: str,
        address: str | None,
        key: Path | None,
        deliver: Callable[[Envelope, float], object],
        **traits: bool,
    ) -> None:
        super().__init__(name, address, key, **traits)
        self._deliver = deliver

    def run_once(self, until: float) -> None:
        """Sends, sleeps until something arrives or bus time reaches `until`, and delivers."""
        local = time.monotonic()
        if (self._has_chores or local >= self._chores_due) and self._do_chores(local):
            self._has_chores = True
            self._read_sockets(zmq_poll(self.poller.items, 0), bool(self.receiver.pending))
            return
        until, due = until - self.clock.offset, self._chores_due
        seconds = (until if until < due else due) - local
        ready = zmq_poll(self.poller.items, math.ceil(seconds * 1000.0) if seconds > 0.0 else 0)
        direct = self._direct
        if direct is None or ready != direct.signal:
            if ready:
                self._read_sockets(ready)
            return
        # A fresh frame is delivered before asking for more, and mostly it is one message.
        records, now = self._receive_from_peer(direct), self.clock.now()
        if (
            len(records) == 1
            and type(data := records[0]) is wire.Data
            and now - data.sent < LONGEST_DISPATCH
            and (envelope := self.receiver.take_next(data)) is not None
        ):
            self._deliver(envelope, now)
        elif now - self._take_from_peer(direct, records) > LONGEST_DISPATCH:
            self._read_sockets(ready)
        elif self.receiver.pending:
            self._dispatch(now)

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

    def _do_chores(self, local: float) -> bool:
        """All that must be done before sleeping. Returns whether input is already waiting."""
        with self.lock:
            client_socket, burst = self.client_socket, self._burst
            if local >= self._next_contact or local >= client_socket.due:
                self._loop_thread = threading.get_ident()
                self._keep_connected(local)
            if local >= burst.until:
                burst.begin_batch()
            self._transmit()
            self._has_chores = False
            due, latest = self._sending_due(), local + LONGEST_SLEEP
            for other in (self._next_contact, client_socket.due, burst.until, latest):
                due = other if other < due else due  # quicker than `min`
            self._chores_due = due
            return bool(self.receiver.pending) or (self._dealer_used and self._has_input())

    def _read_sockets(self, ready: Ready, has_waiting: bool = False) -> None:
        """Reads what has come, unless earlier messages are waiting, and delivers."""
        client_socket, direct, pending = self.client_socket, self._direct, self.receiver.pending
        with self.lock:
            from_peers, from_broker = False, self._dealer_used
            for source, _ in ready:
                if source == self.poller.wake_number:
                    self.poller.clear_wakes()
                elif source == client_socket.socket_number:
                    self._dealer_used = True
                elif source == client_socket.monitor_number:
                    self._has_chores = True
                    self._follow_connection()
                else:
                    from_peers = True
            if not has_waiting:
                # No acknowledgement leaves meanwhile, so the senders' windows end this loop.
                while from_peers and direct is not None and readable(direct.socket):
                    self._take_from_peer(direct, self._receive_from_peer(direct))
                if self._dealer_used:
                    self._has_chores = True
                    self._read_from_broker(everything=from_broker)
        if pending:
            self._dispatch(self.clock.now())

    def _receive_from_peer(self, direct: DirectPath) -> Sequence[wire.Record]:
        try:
            records: Sequence[wire.Record] = wire.decode_direct(receive(direct.socket, NOBLOCK))
        except zmq.Again:
            return ()
        except wire.MALFORMED as error:
            self._note_bad_frame("a process", error)
            return ()
        return records

    def _take_from_peer(self, direct: DirectPath, records: Sequence[wire.Record]) -> float:
        """Returns when the last message was sent. Only this thread changes the receiver."""
        receiver, sent = self.receiver, math.inf
        if len(records) >= _SHORTEST_RUN and receiver.take_run(records):
            return cast(wire.Data, records[-1]).sent
        try:
            for record in records:
                if type(record) is wire.Data or type(record) is wire.Latched:
                    sent = record.sent
                    receiver.take(record)
                else:
                    with self.lock:
                        self._has_chores = True
                        direct.handle(record, receiver)
                    sent = record.sent if type(record) is wire.Shared else sent
        except KeyError as error:
            self._note_bad_frame("a process", error)
        return sent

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
            if not pending:
                return
            if (now := self.clock.now()) - begun > LONGEST_DISPATCH:
                self._has_chores = True
                return

    def _drops_as_stale(self, stream: Incoming, envelope: Envelope) -> bool:
        if envelope.seq >= stream.position or envelope.publication.reliable or self.me.deep:
            return False
        with self.lock:
            self.receiver.lost[envelope.publication.topic] += 1
        return True
