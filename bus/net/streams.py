"""A process's memory of what it has sent and heard. It outlives connections and brokers."""

import itertools
import secrets
from collections import Counter, deque

from bus.errors import BacklogFull, BusError
from bus.net.outbox import MIB, REMEMBERED_STREAMS, Outbox, QueuedRecord, QueueLimits
from bus.net.wire import Data, Declare, Latched, Skip, Sync
from bus.topic import MAX_TOPICS, Envelope, Publication, Subscription

BACKLOG_MESSAGES = 20_000
BACKLOG_BYTES = 32 * MIB


class _Outgoing:
    __slots__ = ("backlog", "backlog_size", "declare", "denial", "latched", "seq")

    def __init__(self, declare: Declare) -> None:
        self.declare = declare
        self.seq = self.backlog_size = 0
        self.backlog: deque[tuple[int, QueuedRecord]] = deque()
        self.latched: Data | None = None
        self.denial = ""


class Sender:
    """Numbers messages, and keeps each reliable one until every subscriber has it."""

    def __init__(self) -> None:
        self.outbox = Outbox(QueueLimits())
        self._order = itertools.count()
        self._recent: dict[str, _Outgoing] = {}
        self._by_source: dict[tuple[str, str], _Outgoing] = {}
        self._by_number: dict[int, _Outgoing] = {}

    def put(self, publication: Publication, sent: float, payload: bytes, online: bool) -> None:
        stream = self._recent.get(publication.topic)
        if stream is None or stream.declare.publication is not publication:
            stream = self._recent[publication.topic] = self._stream_for(publication)
        if stream.denial:
            raise BusError(stream.denial)
        declare, reliable = stream.declare, publication.reliable
        kind = Data if online or reliable or not publication.latched else Latched
        queued = QueuedRecord(
            declare, kind(declare.stream, stream.seq + 1, sent, payload), reliable
        )
        if reliable:
            size = stream.backlog_size + len(payload)
            if len(stream.backlog) >= BACKLOG_MESSAGES or size > BACKLOG_BYTES:
                raise BacklogFull(
                    f"{len(stream.backlog):,} messages on {publication.topic} still wait for a "
                    f"subscriber or the broker; the limit is {BACKLOG_MESSAGES:,} or 32 MiB"
                )
            stream.backlog.append((next(self._order), queued))
            stream.backlog_size = size
        if publication.latched:
            stream.latched = queued.data
        stream.seq += 1
        self.outbox.put(queued)

    def settle(self, number: int, seq: int) -> None:
        if stream := self._by_number.get(number):
            while stream.backlog and stream.backlog[0][1].data.seq <= seq:
                stream.backlog_size -= len(stream.backlog.popleft()[1].data.payload)

    def supersede(self, number: int, seq: int) -> None:
        stream = self._by_number.get(number)
        if stream and stream.latched and stream.latched.seq <= seq:
            stream.latched = None

    def deny(self, number: int, reason: str) -> None:
        if stream := self._by_number.get(number):
            stream.denial = reason

    def resume(self) -> None:
        """Queues again all that a new broker, or the old one, may lack."""
        streams = self._by_number.values()
        unsettled = sorted(entry for stream in streams for entry in stream.backlog)
        self.outbox.rewind([queued for _, queued in unsettled])
        for stream in streams:
            stream.denial = ""
            if last := stream.latched:
                again = Latched(last.stream, last.seq, last.sent, last.payload)
                self.outbox.put(QueuedRecord(stream.declare, again, False))

    def _stream_for(self, publication: Publication) -> _Outgoing:
        source = (publication.topic, publication.publisher)
        stream = self._by_source.get(source)
        if stream is None:
            if len(self._by_source) >= MAX_TOPICS:
                raise BusError(f"{publication.topic} is past the limit of {MAX_TOPICS:,} topics")
            stream = self._by_source[source] = _Outgoing(Declare(secrets.randbits(53), publication))
            self._by_number[stream.declare.stream] = stream
        elif stream.declare.publication != publication:
            stream.declare = Declare(stream.declare.stream, publication)
        return stream


class Incoming:
    __slots__ = ("position", "publication", "rate_limited")

    def __init__(self, publication: Publication) -> None:
        self.publication = publication
        self.position = 0
        self.rate_limited = False


class Receiver:
    """Lets each message through once, and counts those that never came."""

    def __init__(self) -> None:
        self.subscriptions: list[Subscription] = []
        self.pending: deque[tuple[Incoming, Envelope] | Sync] = deque()
        self.lost: Counter[str] = Counter()
        self._streams: dict[int, Incoming] = {}
        self._latched_at: dict[str, float] = {}

    def subscribe(self, subscription: Subscription) -> None:
        self.subscriptions.append(subscription)
        for stream in self._streams.values():
            if subscription.covers(stream.publication.topic):
                stream.rate_limited = stream.rate_limited and subscription.network_separation > 0

    def declare(self, declare: Declare) -> None:
        publication = declare.publication
        stream = self._streams.pop(declare.stream, None) or Incoming(publication)
        stream.publication = publication
        stream.rate_limited = not publication.reliable and all(
            s.network_separation for s in self.subscriptions if s.covers(publication.topic)
        )
        self._streams[declare.stream] = stream
        if len(self._streams) > 2 * REMEMBERED_STREAMS:
            del self._streams[next(iter(self._streams))]

    def take(self, data: Data) -> bool:
        """Says whether the message is a reliable one."""
        stream = self._streams[data.stream]
        publication, seq = stream.publication, data.seq
        if seq != stream.position + 1:
            if seq <= stream.position:
                return publication.reliable
            if stream.position and not stream.rate_limited:
                self.lost[publication.topic] += seq - stream.position - 1
        stream.position = seq
        if publication.latched:
            if data.sent >= self._latched_at.get(publication.topic, data.sent):
                self._latched_at[publication.topic] = data.sent
            elif type(data) is Latched:
                return publication.reliable
        self.pending.append((stream, Envelope(publication, seq, data.sent, data.payload)))
        return publication.reliable

    def skip(self, skip: Skip) -> None:
        stream = self._streams[skip.stream]
        missed = skip.last - (stream.position or skip.first - 1)
        if missed > 0:
            stream.position = skip.last
            if not stream.rate_limited:
                self.lost[stream.publication.topic] += missed

    def forget_times(self) -> None:
        self._latched_at.clear()
