"""A process's memory of what it has heard. It outlives connections and brokers."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

from bus.net.outbox import REMEMBERED_STREAMS
from bus.net.wire import Data, Declare, Latched, Skip, Sync
from bus.topic import Envelope, Publication, Subscription

LONGEST_DISPATCH = 0.005
"""For how long a run of messages may keep timers and output waiting."""


class Incoming:
    __slots__ = ("direct", "position", "publication", "rate_limited")

    def __init__(self, publication: Publication) -> None:
        self.publication = publication
        self.position = 0
        self.rate_limited = self.direct = False


class Receiver:
    """Lets each message through once, and counts those that never came."""

    def __init__(self, may_split: bool = False) -> None:
        self.may_split = may_split
        """Whether an envelope may have a `SplitPayload` for bytes."""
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

    def declare(self, declare: Declare, direct: bool = False) -> None:
        publication = declare.publication
        stream = self._streams.pop(declare.stream, None) or Incoming(publication)
        stream.publication = publication
        stream.direct |= direct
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

    def take_next(self, data: Data) -> Envelope | None:
        """Does `take` for the usual message and gives it at once. For another it does nothing."""
        stream, seq = self._streams.get(data.stream), data.seq
        if stream is None or seq != stream.position + 1 or stream.publication.latched:
            return None
        stream.position = seq
        return Envelope(stream.publication, seq, data.sent, data.payload)

    def take_run(self, records: Sequence[Any]) -> bool:
        """Does `take` for all, if they are one stream's next messages, as those of a burst are."""
        first, last = records[0], records[-1]
        if type(first) is not Data or type(last) is not Data:
            return False
        number, stream = first.stream, self._streams.get(first.stream)
        if stream is None or (publication := stream.publication).latched:
            return False
        if first.seq != stream.position + 1 or last.seq != stream.position + len(records):
            return False
        run = [
            (stream, Envelope(publication, data.seq, data.sent, data.payload))
            for data in records
            if type(data) is Data and data.stream == number
        ]
        if len(run) != len(records):
            return False
        stream.position = last.seq
        self.pending += run
        return True

    def comes_directly(self, data: Data) -> bool:
        """If so, the broker's latched value could overtake messages that are still under way."""
        return self._streams[data.stream].direct

    def forget_paths(self) -> None:
        for stream in self._streams.values():
            stream.direct = False

    def skip(self, skip: Skip) -> None:
        stream = self._streams[skip.stream]
        missed = skip.last - (stream.position or skip.first - 1)
        if missed > 0:
            stream.position = skip.last
            if not stream.rate_limited:
                self.lost[stream.publication.topic] += missed

    def forget_times(self) -> None:
        self._latched_at.clear()
