"""The quick way for a client's small messages that need no rule and no broker."""

from collections.abc import Callable
from typing import Protocol

from bus.net.link import Link
from bus.net.outbox import BATCH_BYTES, BATCH_MESSAGES, QueuedRecord
from bus.net.wire import Data, Declare, encode_frame


class Numbered(Protocol):
    declare: Declare
    seq: int


class Shortcut:
    """Encodes each frame once for all of a stream's links, and sends it past their queues.

    It holds while `changes[0]` is `changes_seen`, and its sender has not dropped it.
    `enqueue` takes the records for a link that cannot send them at once.
    """

    def __init__(
        self,
        stream: Numbered,
        links: list[Link],
        enqueue: Callable[[Link, list[QueuedRecord]], object],
        changes: memoryview,
        changes_seen: int,
    ) -> None:
        self.publication = stream.declare.publication
        self.changes, self.changes_seen = changes, changes_seen
        self._stream, self._links, self._enqueue = stream, links, enqueue
        self._batch: list[QueuedRecord] = []
        self._size = 0

    def send(self, sent: float, payload: bytes) -> bool:
        """False if the message had to be queued on some link after all."""
        stream, has_left = self._stream, True
        declare = stream.declare
        stream.seq = seq = stream.seq + 1
        data = Data(declare.stream, seq, sent, payload)
        queued, frame = QueuedRecord(declare, data, False), encode_frame([data])
        for link in self._links:
            if not link.send_alone(queued, frame):
                self._enqueue(link, [queued])
                has_left = False
        return has_left

    def gather(self, sent: float, payload: bytes) -> bool:
        """Adds a message of a burst to the batch. Returns whether there is room for more."""
        stream = self._stream
        declare = stream.declare
        stream.seq = seq = stream.seq + 1
        self._batch.append(QueuedRecord(declare, Data(declare.stream, seq, sent, payload), False))
        self._size += len(payload)
        return self._size < BATCH_BYTES and len(self._batch) < BATCH_MESSAGES

    def end_batch(self, send: bool) -> None:
        """Without `send` it is only queued, to share a frame with what follows."""
        batch, self._batch, self._size = self._batch, [], 0
        frame = encode_frame([queued.data for queued in batch]) if send else b""
        for link in self._links:
            self._enqueue(link, [] if send and link.send_batch(batch, frame) else batch)
