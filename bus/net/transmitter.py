"""The sending half of a session: when what is queued leaves, and by which socket."""

import math
import threading
import time
from pathlib import Path

from bus.errors import BusError
from bus.net import wire
from bus.net.burst import GAP, Burst
from bus.net.client_socket import ClientSocket
from bus.net.clock import BusClock
from bus.net.direct import DirectPath
from bus.net.outbox import BATCH_MESSAGES
from bus.net.poller import Poller, readable
from bus.net.sender import Sender
from bus.net.shared_memory import LARGE
from bus.topic import Publication


class Transmitter:
    """Any thread may send and sync. The private methods need the lock."""

    # Python is slower with the attributes of an object that has over 30, unless they are slots.
    __slots__ = (
        "_burst",
        "_chores_due",
        "_dealer_used",
        "_direct",
        "_has_chores",
        "_held_at",
        "_loop_thread",
        "_outbox",
        "_sync_token",
        "_unpushed",
        "client_socket",
        "clock",
        "connected",
        "lock",
        "poller",
        "restriction",
        "sender",
        "synced",
    )

    def __init__(self, address: str | None, key: Path | None) -> None:
        self.lock = threading.RLock()
        self.clock = BusClock()
        self.sender = Sender()
        self.connected = False
        self.restriction = ""
        self.synced = 0
        self.poller = Poller()
        try:
            self.client_socket = ClientSocket(address, key, self.poller)
        except Exception:
            self.poller.close()
            raise
        self._outbox = self.sender.outbox
        self._direct: DirectPath | None = None
        self._burst = Burst()
        self._sync_token = self._unpushed = self._loop_thread = 0
        self._held_at = 0.0
        # The driving thread reads these two without the lock, and skips its chores if it can.
        self._has_chores = True
        self._chores_due = -math.inf  # by the local clock; it sleeps no longer than this
        self._dealer_used = True  # since it was last seen to have no input

    def send(self, publication: Publication, sent: float, payload: bytes) -> None:
        """Queues a message. Hold the lock."""
        if self.restriction:
            # Declared all the same, so that the robot's log shows the attempt.
            self.send_control(wire.Declare(0, publication))
            raise BusError(f"cannot publish {publication.topic}: {self.restriction}")
        self.sender.put(publication, sent, payload, self.connected)
        self._has_chores = True
        self._unpushed += 1
        if self._unpushed >= BATCH_MESSAGES:
            self._push()

    def send_soon(self, publication: Publication, payload: bytes) -> None:
        """Sends a lone message at once, and a burst in batches."""
        with self.lock:
            burst, sender, local = self._burst, self.sender, time.monotonic()
            shortcut = sender.shortcuts.get(publication.topic)
            if (
                shortcut is None
                or shortcut.publication is not publication
                or shortcut.changes[0] != shortcut.changes_seen
                or len(payload) >= LARGE
            ):
                self.send(publication, self.clock.now(), payload)
                if burst.until == math.inf:
                    sender.make_shortcut(publication)
            elif local > burst.lone_after and burst.until == math.inf:
                if not shortcut.send(self.clock.now(), payload):
                    self._push()
                burst.count, burst.lone_after = 0, time.monotonic() + GAP
                return
            else:
                if sender.batching is not shortcut:
                    sender.end_batch()
                    sender.batching, self._has_chores = shortcut, True
                if not shortcut.gather(self.clock.now(), payload):
                    self._push()
            if burst.is_gathering(local):
                return
            if burst.until == math.inf:
                self._push()
            else:
                self.poller.wake()
            burst.lone_after = time.monotonic() + GAP

    def flush_batches(self) -> None:
        """Sends at once what is being gathered for subscribers who allow a delay."""
        with self.lock:
            self._push(flush=True)

    def sync(self) -> int:
        """Returns the value that `synced` reaches once the broker has acted on all before."""
        with self.lock:
            self._sync_token += 1
            self._has_chores = True
            if not self.sender.holding:
                self._send_sync()
            return self._sync_token

    def send_control(self, record: wire.Record) -> None:
        """Says something that a new connection's hello makes up for, if it is lost."""
        with self.lock:
            if self.connected:
                self._outbox.control.append(record)
                self._has_chores = True

    def _push(self, flush: bool = False) -> None:
        """Sends what is queued without waiting for the driving thread. Hold the lock."""
        self._transmit(flush)
        self._has_chores = True
        if threading.get_ident() == self._loop_thread:
            return
        # Sending to the broker has used up that socket's own signal.
        if self._has_input() or self._sending_due() < self._chores_due:
            self._chores_due = -math.inf
            self.poller.wake()

    def _hold_until_answered(self) -> None:
        """The answer to a message of ours must find our newest subscription in force."""
        self.sender.hold()
        self._held_at = time.monotonic()
        self.send_control(wire.Ping(self._held_at))

    def _let_go(self) -> None:
        if self.sender.holding:
            self.sender.let_go(self.connected)
            if self.synced < self._sync_token:
                self._send_sync()

    def _send_sync(self) -> None:
        """First gives the broker what went directly and may not have arrived."""
        if self.connected and self._direct and self._direct.sender:
            self.sender.postponed.release_all()
            self._send_tally(self._direct)
            self._transmit()
            for copies in self._direct.copies():
                self.client_socket.send(wire.encode_frame([copies]))
        self._outbox.queue.append(wire.Sync(self._sync_token))

    def _send_tally(self, direct: DirectPath) -> None:
        self.send_control(wire.Tally(self.sender.tally(), direct.queues()))

    def _transmit(self, flush: bool = False) -> None:
        outbox, direct, now = self._outbox, self._direct, self.clock.now()
        self._unpushed = 0
        if self.sender.batching is not None:
            self.sender.end_batch(send=True)
        if direct is not None and (direct.unsent or now >= direct.ready_at or flush):
            direct.transmit(now, flush)
        if now >= (postponed := self.sender.postponed).ready_at:
            postponed.poll(now)
        if (outbox.queue or outbox.control) and self.connected:
            self._dealer_used = True
            for frame in outbox.frames(now):
                self.client_socket.send(frame)

    def _sending_due(self) -> float:
        """By the local clock."""
        if (direct := self._direct) is None:
            return math.inf
        latched_due = self.sender.postponed.due
        return (direct.due if direct.due < latched_due else latched_due) - self.clock.offset

    def _has_input(self) -> bool:
        """Asking is dear, and needed only after the socket was used."""
        dealer = self.client_socket.socket
        if self._dealer_used:
            self._dealer_used = dealer is not None and readable(dealer)
        return self._dealer_used
