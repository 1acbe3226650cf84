"""The direct way from this process to one other of the same host."""

import math
import secrets
from collections import deque
from collections.abc import Callable

import zmq

from bus.net import wire
from bus.net.directory import Member
from bus.net.outbox import BATCH_DELAY, WINDOW_FRAMES, Outbox, QueuedRecord, queue_limits
from bus.net.poller import NOBLOCK, Socket, send
from bus.net.shared_memory import LARGE, Arena, Slot
from bus.runners.delivery_rules import RateLimiter

_ACK_BYTES = 256 * 1024


class Link:
    """Its queue follows the same rules as the broker's queue for that process would."""

    def __init__(
        self,
        session: int,
        member: Member,
        connect: Callable[[], Socket],
        arena: Callable[[], Arena | None],
    ) -> None:
        self.number = secrets.randbits(60)
        self.member = member
        self.expires = math.inf
        """When to give it up, if a new broker has not heard from its process."""
        self.outbox = Outbox(queue_limits(member.deep, member.holds_back_publishers), self._finish)
        self.limiters: dict[int, RateLimiter[QueuedRecord]] = {}
        self.batch_due = math.inf
        self.mapped = 0
        """The number of the arena that the other end can read."""
        self._own_session, self._connect, self._arena = session, connect, arena
        self._socket: Socket | None = None
        self._offered = self._frames = self._size = self._count = 0
        self._slots: deque[tuple[int, Slot]] = deque()
        self._copied: dict[int, int] = {}

    @property
    def holds_slots(self) -> bool:
        return bool(self._slots)

    def transmit(self, now: float, flush: bool) -> bool:
        """Sends all that the window allows. False if it would rather wait for `batch_due`."""
        outbox = self.outbox
        if self.member.deep and outbox.can_wait and not flush:
            if self.batch_due == math.inf:
                self.batch_due = now + BATCH_DELAY
            # A process that is awake anyway sends a little early, and so needs no timer.
            if now < self.batch_due - BATCH_DELAY / 3:
                return False
        self.batch_due = math.inf
        for frame in outbox.frames(now):
            if self._socket is None:
                self._socket = self._connect()
            try:
                send(self._socket, frame, NOBLOCK)
            except zmq.Again:
                break  # its process has gone
        return True

    def acknowledge(self, count: int) -> list[QueuedRecord]:
        """Returns the reliable records that have arrived."""
        while self._slots and self._slots[0][0] <= count:
            _, slot = self._slots.popleft()
            slot.arena.release(slot)
        return [queued for queued in self.outbox.acknowledge(count) if queued.reliable]

    def ask_again(self) -> None:
        """With a full window nothing else would ask, if the last request went unanswered."""
        if self.outbox.blocked:
            self.outbox.control.append(wire.AckRequest(self._own_session, self.number, self._count))

    def copies(self) -> list[QueuedRecord]:
        """What may not have arrived yet, and no earlier call has given."""
        waiting = self.outbox.unacknowledged()
        waiting += [queued for limiter in self.limiters.values() if (queued := limiter.postponed)]
        copied = self._copied
        fresh = [q for q in waiting if q.data.seq > copied.get(q.data.stream, 0)]
        copied.update((queued.data.stream, queued.data.seq) for queued in fresh)
        return fresh

    def forget_copies(self) -> None:
        self._copied.clear()

    def close(self, linger_ms: int) -> None:
        if self._socket is not None:
            self._socket.close(linger_ms)

    def _finish(self, batch: list[wire.Record], count: int, size: int, reliable: bool) -> None:
        """The sender decides when to ask for an acknowledgement, so a receiver keeps no state."""
        shared = size >= LARGE and self._share(batch, count)
        self._frames, self._count = self._frames + 1, count
        self._size += size
        if reliable or shared or self._frames >= WINDOW_FRAMES // 4 or self._size >= _ACK_BYTES:
            self._frames = self._size = 0
            batch.append(wire.AckRequest(self._own_session, self.number, count))

    def _share(self, batch: list[wire.Record], count: int) -> bool:
        large = [
            (index, record)
            for index, record in enumerate(batch)
            if type(record) is wire.Data and len(record.payload) >= LARGE
        ]
        if not large or (arena := self._arena()) is None:
            return False
        if self.mapped != arena.number:
            if self._offered != arena.number:
                self._offered = arena.number
                batch.append(arena.offer(self._own_session))
            return False
        for index, data in large:
            if slot := arena.place(data.payload):
                self._slots.append((count, slot))
                place = (arena.number, slot.offset, len(data.payload))
                batch[index] = wire.Shared(data.stream, data.seq, data.sent, *place)
        return True
