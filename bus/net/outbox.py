"""Flow control for one direction of one connection. The broker and its clients both use it.

Only a window of data is ever handed to ZeroMQ, so its high-water mark never drops anything.
The rest waits here, where it can be batched, and dropped oldest first with each loss told.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import msgspec

from bus.net.wire import Ack, Data, Declare, Latched, Record, Skip, Sync, encode_frame
from bus.topic import MAX_TOPICS

MIB = 1024 * 1024
STALE = 1.0
"""A best-effort message this many seconds old is dropped if a newer one of its stream is there."""

LEASE = 15.0
"""For this long, messages are kept for a process that vanished without a word."""

BATCH_DELAY = 0.05  # a deep client is in no hurry, and waking it for each message is dear
BATCH_MESSAGES = 512
WINDOW_FRAMES = 128
LOCAL_WINDOW_BYTES = 4 * MIB
REMOTE_WINDOW_BYTES = MIB // 4  # little, because what has left for a slow link cannot be dropped
REMEMBERED_STREAMS = 2 * MAX_TOPICS
BATCH_BYTES = MIB // 8
_OVERHEAD = 64  # makes a limit on bytes a limit on messages too


class QueuedRecord(msgspec.Struct, gc=False):
    """A data record, which all the queues that it waits in share."""

    declare: Declare
    data: Data
    reliable: bool
    awaited_by: int = 0


def late(declare: Declare, data: Data) -> QueuedRecord:
    """A kept value for someone who missed it. No publisher waits for it to arrive."""
    return QueuedRecord(declare, Latched(data.stream, data.seq, data.sent, data.payload), False)


class QueueLimits(msgspec.Struct, frozen=True):
    """How much may wait. Reliable messages count only where `keeps_reliable` is off."""

    messages: int = 20_000
    size: int = 32 * MIB
    drops_stale: bool = True
    keeps_reliable: bool = True


def queue_limits(deep: bool, holds_back_publishers: bool) -> QueueLimits:
    """Of the queue for one subscriber."""
    if deep:
        return QueueLimits(250_000, 64 * MIB, False, holds_back_publishers)
    return QueueLimits(keeps_reliable=holds_back_publishers)


class Backlog:
    """The reliable records of one stream, until no subscriber's queue holds them."""

    def __init__(self) -> None:
        self.records: deque[QueuedRecord] = deque()
        self.size = 0

    def add(self, queued: QueuedRecord) -> None:
        self.records.append(queued)
        self.size += len(queued.data.payload)

    def settle(self) -> int:
        """Drops those that all have, and returns the last one's seq, or zero."""
        seq = 0
        while self.records and not self.records[0].awaited_by:
            data = self.records.popleft().data
            seq, self.size = data.seq, self.size - len(data.payload)
        return seq


class Outbox:
    def __init__(self, limits: QueueLimits, keeps_all: bool = False) -> None:
        """It keeps reliable records until they are acknowledged, and with `keeps_all` any."""
        self._keeps_all = keeps_all
        self.limits = limits
        self.control: list[Record] = []
        """These go out first, whatever the window."""
        self.queue: deque[QueuedRecord | Sync] = deque()
        self.dropped = 0
        self.window_bytes = LOCAL_WINDOW_BYTES
        self._droppable = self._droppable_size = 0
        self._skips: dict[int, tuple[Declare, Skip]] = {}
        self._declared: dict[int, Declare] = {}
        self._unacknowledged: deque[tuple[int, int, list[QueuedRecord]]] = deque()
        self._unacknowledged_size = self._sent = 0
        self.blocked = False
        self._next_stale_drop = 0.0

    @property
    def can_wait(self) -> bool:
        """Only a little data is queued, and nobody has asked for an answer."""
        queue = self.queue
        little = 0 < len(queue) < BATCH_MESSAGES and self._droppable_size < BATCH_BYTES
        return little and not (self.control or self.blocked or type(queue[-1]) is Sync)

    def put(self, queued: QueuedRecord) -> None:
        self.queue.append(queued)
        limits = self.limits
        if not (queued.reliable and limits.keeps_reliable):
            self._droppable += 1
            self._droppable_size += len(queued.data.payload)
            if self._droppable > limits.messages or self._droppable_size > limits.size:
                self._drop_oldest(-float("inf"))

    def skip(self, declare: Declare, first: int, last: int) -> None:
        if known := self._skips.get(declare.stream):
            first, last = min(first, known[1].first), max(last, known[1].last)
        self._skips[declare.stream] = (declare, Skip(declare.stream, first, last))

    def frames(self, now: float) -> list[bytes]:
        """All that may be sent now."""
        frames: list[bytes] = []
        batch, queue = self.control, self.queue
        while (
            queue
            and len(self._unacknowledged) < WINDOW_FRAMES
            and self._unacknowledged_size < self.window_bytes
        ):
            if self.blocked:
                self._drop_stale(now)
            self._fill(batch)
            frames.append(encode_frame(batch))
            batch.clear()
        if batch:
            frames.append(encode_frame(batch))
            batch.clear()
        self.blocked = bool(queue)
        return frames

    def acknowledge(self, count: int) -> list[QueuedRecord]:
        """Opens the window. Returns the kept records that have arrived."""
        arrived: list[QueuedRecord] = []
        while self._unacknowledged and self._unacknowledged[0][0] <= count:
            _, size, reliable = self._unacknowledged.popleft()
            self._unacknowledged_size -= size
            arrived += reliable
        return arrived

    def rewind(self, again: list[QueuedRecord] | None = None) -> None:
        """Prepares for a new connection. Reliable records that were under way are sent again.

        `again`, if given, takes the place of every reliable record.
        """
        waiting = list(self.queue)
        if again is None:
            again = [queued for _, _, reliable in self._unacknowledged for queued in reliable]
        else:
            waiting = [item for item in waiting if isinstance(item, Sync) or not item.reliable]
        self.control.clear()
        self._declared.clear()
        self._unacknowledged.clear()
        self._unacknowledged_size = self._sent = self._droppable = self._droppable_size = 0
        self.blocked, self._next_stale_drop = True, 0.0
        self.queue.clear()
        for item in (*again, *waiting):
            if isinstance(item, QueuedRecord):
                self.put(item)

    def unacknowledged(self) -> list[QueuedRecord]:
        """Those that are kept while under way, and those that wait."""
        under_way = [queued for _, _, kept in self._unacknowledged for queued in kept]
        return under_way + [item for item in self.queue if isinstance(item, QueuedRecord)]

    def reliable_records(self) -> list[QueuedRecord]:
        return [queued for queued in self.unacknowledged() if queued.reliable]

    def _fill(self, batch: list[Record]) -> None:
        declared, queue = self._declared, self.queue
        if len(declared) > REMEMBERED_STREAMS:
            declared.clear()
        if self._skips:
            for declare, skip in self._skips.values():
                if declare.stream not in declared:
                    declared[declare.stream] = declare
                    batch.append(declare)
                batch.append(skip)
            self._skips.clear()
        keeps_reliable, keeps_all = self.limits.keeps_reliable, self._keeps_all
        kept: list[QueuedRecord] = []
        count = size = 0
        previous = None
        while queue and count < BATCH_MESSAGES and size < BATCH_BYTES:
            item = queue.popleft()
            if type(item) is Sync:
                batch.append(item)
                continue
            declare, data = item.declare, item.data
            if declare is not previous and declared.get(declare.stream) is not declare:
                declared[declare.stream] = declare
                batch.append(declare)
            previous = declare
            batch.append(data)
            count += 1
            length = len(data.payload)
            size += length + _OVERHEAD
            if item.reliable:
                kept.append(item)
                if keeps_reliable:
                    continue
            elif keeps_all:
                kept.append(item)
            self._droppable -= 1
            self._droppable_size -= length
        if count:
            self._sent += count
            self._unacknowledged_size += size
            self._unacknowledged.append((self._sent, size, kept))
            self._finish(batch, count, size)

    def _finish(self, batch: list[Record], count: int, size: int) -> None:
        """A subclass may change the records of a frame with data, just before it is encoded."""

    def _drop_stale(self, now: float) -> None:
        if self.limits.drops_stale and self._droppable > 1 and now >= self._next_stale_drop:
            oldest = self.queue[0]
            if isinstance(oldest, Sync) or oldest.data.sent < now - STALE:
                self._next_stale_drop = now + STALE / 4
                self._drop_oldest(now - STALE, share=1.0)

    def _drop_oldest(self, stale_before: float, share: float = 0.5) -> None:
        """Keeps the newest `share` of the limits and, room allowing, the newest of each stream."""
        limits = self.limits
        kept: list[QueuedRecord | Sync] = []
        seen: set[int] = set()
        cut: set[int] = set()
        count = size = 0
        for item in reversed(self.queue):
            if isinstance(item, QueuedRecord) and not (item.reliable and limits.keeps_reliable):
                data = item.data
                grown = size + len(data.payload)
                if data.stream not in seen:
                    keep = grown <= limits.size * 0.9 and count < limits.messages * 0.9
                    keep = keep or item.declare.publication.latched or not count
                    seen.add(data.stream)
                else:
                    keep = grown <= limits.size * share and count < limits.messages * share
                    keep = keep and data.stream not in cut
                    keep = keep and (item.reliable or data.sent >= stale_before)
                if not keep:
                    cut.add(data.stream)
                    self.skip(item.declare, data.seq, data.seq)
                    self.dropped += 1
                    continue
                count, size = count + 1, grown
            kept.append(item)
        self.queue.clear()
        self.queue.extend(reversed(kept))
        self._droppable, self._droppable_size = count, size


class Acknowledger:
    """The receiving end: says when to acknowledge. Rarely, unless a reliable sender waits."""

    def __init__(self, send: Callable[[Any], object]) -> None:
        self._send = send
        self._count = self._frames = self._size = 0

    def note(self, messages: int, frame_size: int, urgent: bool) -> None:
        self._count += messages
        self._frames += 1
        self._size += frame_size + messages * _OVERHEAD
        if urgent or self._frames >= WINDOW_FRAMES // 4 or self._size >= REMOTE_WINDOW_BYTES // 4:
            self._frames = self._size = 0
            self._send(Ack(self._count))
