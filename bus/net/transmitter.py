"""The sending half of a session: when what is queued leaves, and by which socket."""

import math
import threading
import time
from pathlib import Path

from bus.errors import BusError
from bus.net import wire
from bus.net.burst import Burst
from bus.net.client_socket import ClientSocket
from bus.net.clock import BusClock
from bus.net.direct import DirectPath
from bus.net.outbox import BATCH_MESSAGES
from bus.net.poller import Poller, readable
from bus.net.sender import Sender
from bus.topic import Publication


class Transmitter:
    """Any thread may send and sync. The private methods need the lock."""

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
        self._wake_at = -math.inf  # by the bus clock, while the driving thread sleeps
        self._dealer_used = True  # since it was last seen to have no input

    def send(self, publication: Publication, sent: float, payload: bytes) -> None:
        """Queues a message. Hold the lock."""
        if self.restriction:
            # Declared all the same, so that the robot's log shows the attempt.
            self.send_control(wire.Declare(0, publication))
            raise BusError(f"cannot publish {publication.topic}: {self.restriction}")
        self.sender.put(publication, sent, payload, self.connected)
        self._unpushed += 1
        if self._unpushed >= BATCH_MESSAGES:
            self._push()

    def send_soon(self, publication: Publication, payload: bytes) -> None:
        """Sends a lone message at once, and a burst in batches."""
        with self.lock:
            now = self.clock.now()
            self.send(publication, now, payload)
            if self._burst.is_gathering(now):
                return
            if self._burst.until == math.inf:
                self._push()
            else:
                self.poller.wake()
            self._burst.last_sent = self.clock.now()

    def sync(self) -> int:
        """Returns the value that `synced` reaches once the broker has acted on all before."""
        with self.lock:
            self._sync_token += 1
            if not self.sender.holding:
                self._send_sync()
            return self._sync_token

    def send_control(self, record: wire.Record) -> None:
        """Says something that a new connection's hello makes up for, if it is lost."""
        with self.lock:
            if self.connected:
                self._outbox.control.append(record)

    def _push(self) -> None:
        """Sends what is queued without waiting for the driving thread. Hold the lock."""
        self._transmit()
        if threading.get_ident() == self._loop_thread:
            return
        # Sending to the broker has used up that socket's own signal.
        if self._has_input() or self._sending_due() < self._wake_at:
            self._wake_at = -math.inf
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
            self.sender.poll(math.inf)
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
        if direct and (direct.unsent or now >= direct.due):
            direct.transmit(now, flush)
        if now >= self.sender.due:
            self.sender.poll(now)
        if (outbox.queue or outbox.control) and self.connected:
            self._dealer_used = True
            for frame in outbox.frames(now):
                self.client_socket.send(frame)

    def _sending_due(self) -> float:
        return min(self._direct.due, self.sender.due) if self._direct else math.inf

    def _has_input(self) -> bool:
        """Asking is dear, and needed only after the socket was used."""
        dealer = self.client_socket.socket
        if self._dealer_used:
            self._dealer_used = dealer is not None and readable(dealer)
        return self._dealer_used
