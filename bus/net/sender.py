"""A process's memory of what it has sent. It outlives connections and brokers."""

import itertools
import secrets
from collections import deque
from collections.abc import Iterable
from typing import Protocol

import msgspec

from bus.errors import BacklogFull, BusError
from bus.net.link import Link
from bus.net.outbox import (
    MIB,
    STALE,
    Backlog,
    Outbox,
    QueuedRecord,
    QueueLimits,
    late,
)
from bus.net.postponed import Limiter, Postponed
from bus.net.shortcut import Shortcut
from bus.net.wire import Data, Declare
from bus.runners.delivery_rules import RateLimiter
from bus.topic import MAX_TOPICS, Publication

BACKLOG_MESSAGES = 20_000
BACKLOG_BYTES = 32 * MIB
_LATCH_PERIOD = 0.1  # for a best-effort value that the broker needs only for late subscribers


class Route(msgspec.Struct):
    """Where one topic's messages go: each link with its separation and delay, and the broker."""

    links: list[tuple[Link, float, float]]
    through_broker: bool


class Routing(Protocol):
    """What a sender needs of the direct path."""

    changes: memoryview
    changes_seen: int

    def refresh(self) -> None: ...

    def route(self, publication: Publication) -> Route: ...

    def put(self, route: Route, queued: QueuedRecord) -> None: ...

    def enqueue_all(self, link: Link, records: list[QueuedRecord]) -> None: ...


class Outgoing:
    def __init__(self, declare: Declare) -> None:
        self.declare = declare
        self.seq = self.backlog_size = self.tallied = 0
        self.backlog: deque[tuple[int, QueuedRecord]] = deque()
        """Reliable records that the broker has not settled."""
        self.direct_backlog = Backlog()
        self.latched: Data | None = None
        self.latch_limiter: Limiter = RateLimiter(_LATCH_PERIOD)
        self.denial = ""
        self.route: Route | None = None

    def recent(self, history: bool) -> list[Data]:
        """What a late subscriber should have, and the broker may not have had yet."""
        if not (history or self.latched):
            return []
        unsettled = [queued.data for _, queued in self.backlog]
        recent = [data for data in unsettled if data.sent > unsettled[-1].sent - STALE]
        return recent or ([self.latched] if self.latched else [])


class Sender:
    """Numbers messages, and keeps each reliable one until every subscriber has it."""

    def __init__(self) -> None:
        self.outbox = Outbox(QueueLimits())
        """To the broker."""
        self.postponed = Postponed(Outbox.put)
        """Latched values, which the broker needs only now and then."""
        self.shortcuts: dict[str, Shortcut] = {}
        """By topic."""
        self.batching: Shortcut | None = None
        """The one that has a batch. That must end before anything else is done with a link."""
        self._routing: Routing | None = None
        self._held: list[tuple[Outgoing, QueuedRecord]] | None = None
        self._order = itertools.count()
        self._recent: dict[str, Outgoing] = {}
        self._by_source: dict[tuple[str, str], Outgoing] = {}
        self._by_number: dict[int, Outgoing] = {}

    def streams(self) -> Iterable[Outgoing]:
        return self._by_number.values()

    def put(self, publication: Publication, sent: float, payload: bytes, online: bool) -> None:
        if self.batching is not None:
            self.end_batch()
        stream = self._recent.get(publication.topic)
        if stream is None or stream.declare.publication is not publication:
            stream = self._recent[publication.topic] = self._stream_for(publication, online)
        if stream.denial:
            raise BusError(stream.denial)
        declare, reliable = stream.declare, publication.reliable
        if reliable:
            _check_backlog(stream, len(payload), len(self._held or ()))
        stream.seq += 1
        queued = QueuedRecord(declare, Data(declare.stream, stream.seq, sent, payload), reliable)
        if self._held is None:
            self._route(stream, queued, online)
            return
        self._held.append((stream, queued))
        if len(self._held) >= BACKLOG_MESSAGES:
            self.let_go(online)

    def end_batch(self, send: bool = False) -> None:
        if (shortcut := self.batching) is not None:
            self.batching = None
            shortcut.end_batch(send)

    def make_shortcut(self, publication: Publication) -> None:
        """If the message that was just put shows that its stream can have one."""
        stream, routing = self._recent[publication.topic], self._routing
        route = stream.route
        if publication.reliable or publication.latched or self._held is not None:
            return
        if routing is None or route is None or route.through_broker:
            return
        if not any(separation or delay for _, separation, delay in route.links):
            links = [link for link, _, _ in route.links]
            self.shortcuts[publication.topic] = Shortcut(
                stream, links, routing.enqueue_all, routing.changes, routing.changes_seen
            )

    @property
    def holding(self) -> bool:
        return self._held is not None

    def hold(self) -> None:
        """Routes nothing until `let_go`, so that no message overtakes a subscription of ours."""
        self._held = self._held or []
        self.shortcuts.clear()

    def let_go(self, online: bool) -> None:
        held, self._held = self._held or [], None
        for stream, queued in held:
            self._route(stream, queued, online)

    def _route(self, stream: Outgoing, queued: QueuedRecord, online: bool) -> None:
        publication, data = queued.declare.publication, queued.data
        through_broker = True
        if (routing := self._routing) is not None:
            if routing.changes[0] != routing.changes_seen:
                routing.refresh()
            if (route := stream.route) is None:
                route = stream.route = routing.route(publication)
            through_broker = route.through_broker
            routing.put(route, queued)
            if queued.awaited_by:
                stream.direct_backlog.add(queued)
        if publication.latched:
            stream.latched = data
            if not (online or queued.reliable):
                queued = late(queued.declare, data)
            if not (through_broker or queued.reliable):
                self.postponed.offer(stream.latch_limiter, self.outbox, queued, data.sent)
                return
        elif not through_broker:
            return
        if queued.reliable:
            stream.backlog.append((next(self._order), queued))
            stream.backlog_size += len(data.payload)
        self.outbox.put(queued)

    def route_by(self, routing: Routing | None) -> None:
        """With a new routing, what was queued for the broker is held, to be routed anew."""
        self._routing = routing
        self.forget_routes()
        if routing:
            waiting = self.outbox.unacknowledged()
            self.outbox.queue.clear()
            self.outbox.rewind([])
            for stream in self.streams():
                stream.backlog.clear()
                stream.backlog_size = 0
            self._held = [(self._by_number[queued.data.stream], queued) for queued in waiting]

    def forget_routes(self) -> None:
        self.postponed.release_all()
        self.shortcuts.clear()
        for stream in self.streams():
            stream.route = None

    def release(self, arrived: list[QueuedRecord]) -> None:
        """One direct subscriber has these reliable records, or is no longer waited for."""
        for queued in arrived:
            queued.awaited_by -= 1
        for number in {queued.data.stream for queued in arrived} & self._by_number.keys():
            self._by_number[number].direct_backlog.settle()

    def tally(self) -> dict[int, int]:
        """The last seq of each stream that has gone on since the last call."""
        grown = [stream for stream in self.streams() if stream.seq != stream.tallied]
        for stream in grown:
            stream.tallied = stream.seq
        return {stream.declare.stream: stream.seq for stream in grown}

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
            self.shortcuts.clear()

    def resume(self) -> None:
        """Queues again all that a new broker, or the old one, may lack."""
        streams = self.streams()
        unsettled = sorted(entry for stream in streams for entry in stream.backlog)
        self.outbox.rewind([queued for _, queued in unsettled])
        for stream in streams:
            stream.denial = ""
            if last := stream.latched:
                self.outbox.put(late(stream.declare, last))

    def _stream_for(self, publication: Publication, online: bool) -> Outgoing:
        source = (publication.topic, publication.publisher)
        stream = self._by_source.get(source)
        if stream is None:
            if len(self._by_source) >= MAX_TOPICS:
                raise BusError(f"{publication.topic} is past the limit of {MAX_TOPICS:,} topics")
            stream = self._by_source[source] = Outgoing(Declare(secrets.randbits(53), publication))
            self._by_number[stream.declare.stream] = stream
        elif stream.declare.publication != publication:
            stream.declare = Declare(stream.declare.stream, publication)
            stream.route = None
            self.shortcuts.pop(publication.topic, None)
        else:
            return stream
        if self._routing and online:  # the broker may never see its data
            self.outbox.control.append(stream.declare)
        return stream


def _check_backlog(stream: Outgoing, more: int, held: int) -> None:
    count = max(len(stream.backlog), len(stream.direct_backlog.records)) + held
    size = max(stream.backlog_size, stream.direct_backlog.size) + more
    if count >= BACKLOG_MESSAGES or size > BACKLOG_BYTES:
        raise BacklogFull(
            f"{count:,} messages on {stream.declare.publication.topic} still wait for a "
            f"subscriber or the broker; the limit is {BACKLOG_MESSAGES:,} or 32 MiB"
        )
