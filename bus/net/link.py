"""The direct way from this process to one other of the same host."""

import math
import secrets
from collections import deque
from collections.abc import Callable
from typing import Any

import zmq

from bus.net import wire
from bus.net.directory import Member
from bus.net.outbox import (
    BATCH_BYTES,
    BATCH_MESSAGES,
    LOCAL_WINDOW_BYTES,
    WINDOW_FRAMES,
    Outbox,
    QueuedRecord,
    queue_limits,
)
from bus.net.poller import NOBLOCK, Socket, send
from bus.net.postponed import Limiter
from bus.net.shared_memory import LARGE, Arena, Slot

# An acknowledgement wakes the sender, so it asks for one only when it has used up its credit:
# after half a window of bytes or of frames, or a fifth of a reliable topic's backlog.
_CREDIT = LOCAL_WINDOW_BYTES // 2
_FRAME_COST = LOCAL_WINDOW_BYTES // WINDOW_FRAMES
_RECORD_COST = 512
_MOST_IN_FRAME = 128


class Link(Outbox):
    """Its queue follows the same rules as the broker's queue for that process would.

    While the queue is empty and the window open, small records pass it by.
    """

    __slots__ = (
        "_arena",
        "_connect",
        "_copied",
        "_counted_credit",
        "_credit",
        "_is_clear",
        "_next_frame",
        "_offered",
        "_own_session",
        "_passed",
        "_slots",
        "_socket",
        "delay",
        "due",
        "expires",
        "limiters",
        "mapped",
        "member",
        "number",
        "ready_at",
        "sent_at",
    )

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
        self.delay = self.ready_at = self.due = math.inf
        """While it gathers records: for how long, and when they may and must leave."""
        self.sent_at = -math.inf
        self.mapped = 0
        """The number of the arena that the other end can read."""
        self._own_session, self._connect, self._arena = session, connect, arena
        self._socket: Any = None  # made for the first frame
        self._offered = 0
        self._credit = self._counted_credit = _CREDIT
        self._is_clear = False  # whether records may pass the queue
        self._next_frame: list[QueuedRecord] = []
        self._passed: list[QueuedRecord] = []  # sent, and not yet counted against the window
        self._slots: deque[tuple[int, Slot]] = deque()
        self._copied: dict[int, int] = {}

    @property
    def holds_slots(self) -> bool:
        return bool(self._slots)

    def offer(self, queued: QueuedRecord) -> bool:
        """Like `put`. Returns whether there is room to gather more before `transmit`."""
        declare, size = queued.declare, len(queued.data.payload)
        if (
            self._is_clear
            and size < LARGE
            and (credit := self._credit - size - _RECORD_COST) > 0
            and self._declared.get(declare.stream) is declare
            and len(self._next_frame) < _MOST_IN_FRAME
        ):
            self._credit = credit
            self._next_frame.append(queued)
            return True
        if self._is_clear:
            self._use_queue()
        self.put(queued)
        return len(self.queue) < BATCH_MESSAGES and self._droppable_size < BATCH_BYTES

    def send_alone(self, queued: QueuedRecord, frame: bytes) -> bool:
        """Does `offer` and `transmit` for a small record, if they would send just that frame."""
        declare, credit = queued.declare, self._credit - len(frame) - _FRAME_COST
        if (
            not self._is_clear
            or credit <= 0
            or self._next_frame
            or self.control
            or self._declared.get(declare.stream) is not declare
        ):
            return False
        try:
            send(self._socket, frame, NOBLOCK)
        except zmq.Again:
            return False
        self._credit = credit
        self._passed.append(queued)
        return True

    def send_batch(self, records: list[QueuedRecord], frame: bytes) -> bool:
        """Like `send_alone`, for a frame of one stream's records. Call `transmit` afterwards."""
        declare = records[0].declare
        if not self._is_clear or self._next_frame:
            return False
        if self._declared.get(declare.stream) is not declare:
            return False
        self._send(frame)
        self._passed += records
        self._credit -= _FRAME_COST + len(records) * _RECORD_COST + len(frame)
        if self._credit <= 0:
            self._use_queue()
            self.control.append(self._ask())
        return True

    def transmit(self, now: float) -> None:
        """Sends all that the window allows."""
        self.sent_at = now
        if self._is_clear:
            records = self._next_frame
            if not self.control and self._credit > _FRAME_COST:
                if records:
                    self._credit -= _FRAME_COST
                    self._send(wire.encode_frame([queued.data for queued in records]))
                    self._passed += records
                    records.clear()
                return
            self._use_queue()
        for frame in self.frames(now):
            if self._socket is None:
                self._socket = self._connect()
            self._send(frame)
        self._counted_credit = self._credit
        self._is_clear = self._socket is not None and self._has_room()

    def acknowledge(self, count: int) -> list[QueuedRecord]:
        """Returns the reliable records that have arrived."""
        while self._slots and self._slots[0][0] <= count:
            _, slot = self._slots.popleft()
            slot.arena.release(slot)
        return [queued for queued in super().acknowledge(count) if queued.reliable]

    def unacknowledged(self) -> list[QueuedRecord]:
        if self._is_clear:
            self._use_queue()
        return super().unacknowledged()

    def ask_again(self) -> None:
        """With a full window nothing else would ask, if the last request went unanswered."""
        if self.blocked:
            self.control.append(self._ask())

    def copies(self) -> list[QueuedRecord]:
        """What may not have arrived yet, and no earlier call has given."""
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

    def _send(self, frame: bytes) -> None:
        try:  # noqa: SIM105  (`suppress` costs as much as the call)
            send(self._socket, frame, NOBLOCK)
        except zmq.Again:
            pass  # its process has gone

    def _has_room(self) -> bool:
        """An open window also means that `frames` has emptied the queue."""
        frames, size = len(self._unacknowledged), self._unacknowledged_size
        return frames < WINDOW_FRAMES and size < self.window_bytes

    def _use_queue(self) -> None:
        """Counts what has passed the queue as under way, and queues what was about to."""
        self._is_clear = False
        if self._passed:
            passed, self._passed = self._passed, []
            size = self._counted_credit - self._credit
            self._sent += len(passed)
            self._unacknowledged_size += size
            self._unacknowledged.append((self._sent, size, passed))
        for queued in self._next_frame:
            self.put(queued)
        self._next_frame.clear()

    def _finish(self, batch: list[wire.Record], count: int, size: int) -> None:
        """The sender decides when to ask for an acknowledgement, so a receiver keeps no state."""
        self._credit -= _FRAME_COST + count * _RECORD_COST + size
        if (size >= LARGE and self._share(batch)) or self._credit <= 0:
            batch.append(self._ask())

    def _ask(self) -> wire.AckRequest:
        self._credit = _CREDIT
        return wire.AckRequest(self._own_session, self.number, self._sent)

    def _share(self, batch: list[wire.Record]) -> bool:
        """Moves large payloads into shared memory. Returns whether there were any."""
        moved = False
        for index, data in enumerate(batch):
            if type(data) is not wire.Data or len(data.payload) < LARGE:
                continue
            if (arena := self._arena()) is None:
                break
            if self.mapped != arena.number:
                if self._offered != arena.number:
                    self._offered = arena.number
                    batch.append(arena.offer(self._own_session))
                break
            if placed := arena.place(data):
                batch[index], slot = placed
                self._slots.append((self._sent, slot))
                moved = True
        return moved
