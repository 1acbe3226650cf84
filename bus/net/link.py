"""The direct way from this process to one other of the same host."""

import math
import secrets
from collections import deque
from collections.abc import Callable

import zmq

from bus.net import wire
from bus.net.directory import Member
from bus.net.outbox import (
    BATCH_DELAY,
    LOCAL_WINDOW_BYTES,
    WINDOW_FRAMES,
    Outbox,
    QueuedRecord,
    queue_limits,
)
from bus.net.poller import NOBLOCK, Socket, send
from bus.net.postponed import Limiter
from bus.net.shared_memory import LARGE, Arena, Slot

# An acknowledgement is asked for at half of the window, by either measure.
_ACK_FRAMES = WINDOW_FRAMES // 2
_ACK_BYTES = LOCAL_WINDOW_BYTES // 2


class Link(Outbox):
    """Its queue follows the same rules as the broker's queue for that process would."""

    def __init__(
        self,
        session: int,
        member: Member,
        connect: Callable[[], Socket],
        arena: Callable[[], Arena | None],
    ) -> None:
        super().__init__(queue_limits(member.deep, member.holds_back_publishers), keeps_all=True)
        self.number = secrets.randbits(60)
        self.member = member
        self.expires = math.inf
        """When to give it up, if a new broker has not heard from its process."""
        self.limiters: dict[int, Limiter] = {}
        self.batch_due = math.inf
        self.mapped = 0
        """The number of the arena that the other end can read."""
        self._own_session, self._connect, self._arena = session, connect, arena
        self._socket: Socket | None = None
        self._offered = 0
        self._frames = self._size = 0  # since the last request for an acknowledgement
        self._sent_alone: list[QueuedRecord] = []  # and not yet counted
        self._may_send_alone = 0
        self._slots: deque[tuple[int, Slot]] = deque()
        self._copied: dict[int, int] = {}

    @property
    def holds_slots(self) -> bool:
        return bool(self._slots)

    def send_alone(self, queued: QueuedRecord, frame: bytes) -> bool:
        """Sends a small best-effort record past the queue, if that is empty and the window open."""
        declare = queued.declare
        if (
            not self._may_send_alone
            or self.queue
            or self.control
            or self._declared.get(declare.stream) is not declare
        ):
            return False
        try:
            send(self._socket, frame, NOBLOCK)  # type: ignore[arg-type]  # `transmit` has made it
        except zmq.Again:
            return False
        self._may_send_alone -= 1
        self._sent_alone.append(queued)
        return True

    def transmit(self, now: float, flush: bool) -> bool:
        """Sends all that the window allows. False if it would rather wait for `batch_due`."""
        if self.member.deep and self.can_wait and not flush:
            if self.batch_due == math.inf:
                self.batch_due = now + BATCH_DELAY
            # A process that is awake anyway sends a little early, and so needs no timer.
            if now < self.batch_due - BATCH_DELAY / 3:
                return False
        self.batch_due = math.inf
        if self._sent_alone:
            self._count_sent_alone()
        for frame in self.frames(now):
            if self._socket is None:
                self._socket = self._connect()
            try:
                send(self._socket, frame, NOBLOCK)
            except zmq.Again:
                break  # its process has gone
        is_open = self._socket is not None and self._unacknowledged_size <= _ACK_BYTES
        if is_open and len(self._unacknowledged) <= _ACK_FRAMES:
            self._may_send_alone = _ACK_FRAMES - 1 - self._frames
        else:
            self._may_send_alone = 0
        return True

    def acknowledge(self, count: int) -> list[QueuedRecord]:
        """Returns the reliable records that have arrived."""
        while self._slots and self._slots[0][0] <= count:
            _, slot = self._slots.popleft()
            slot.arena.release(slot)
        return [queued for queued in super().acknowledge(count) if queued.reliable]

    def ask_again(self) -> None:
        """With a full window nothing else would ask, if the last request went unanswered."""
        if self.blocked:
            self.control.append(wire.AckRequest(self._own_session, self.number, self._sent))

    def copies(self) -> list[QueuedRecord]:
        """What may not have arrived yet, and no earlier call has given."""
        if self._sent_alone:
            self._count_sent_alone()
        waiting = self.unacknowledged()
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

    def _count_sent_alone(self) -> None:
        """Each counts as the largest that it could be, which spares measuring it."""
        records, self._sent_alone = self._sent_alone, []
        size = len(records) * LARGE
        self._sent += len(records)
        self._frames += len(records)
        self._size += size
        self._unacknowledged_size += size
        self._unacknowledged.append((self._sent, size, records))

    def _finish(self, batch: list[wire.Record], size: int, reliable: bool) -> None:
        """The sender decides when to ask for an acknowledgement, so a receiver keeps no state."""
        shared = size >= LARGE and self._share(batch)
        self._frames += 1
        self._size += size
        if reliable or shared or self._frames >= _ACK_FRAMES or self._size >= _ACK_BYTES:
            self._frames = self._size = 0
            batch.append(wire.AckRequest(self._own_session, self.number, self._sent))

    def _share(self, batch: list[wire.Record]) -> bool:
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
                self._slots.append((self._sent, slot))
                place = (arena.number, slot.offset, len(data.payload))
                batch[index] = wire.Shared(data.stream, data.seq, data.sent, *place)
        return True
