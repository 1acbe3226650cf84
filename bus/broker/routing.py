"""Topics inside the broker: who gets each message, and when a reliable one is done with."""

from collections.abc import Iterable

from bus.broker.state import Channel, Peer, Stream
from bus.broker.store import Store
from bus.errors import BusError
from bus.message import MAX_MESSAGE_BYTES, too_large
from bus.net import wire
from bus.net.outbox import QueuedRecord, late
from bus.net.postponed import Postponed
from bus.net.sender import BACKLOG_BYTES, BACKLOG_MESSAGES
from bus.runners.delivery_rules import History, RateLimiter
from bus.topic import MAX_TOPICS, Subscription, check_subscription, check_topic_name

MAX_SCHEMA_BYTES = 256 * 1024
_MOST_HISTORIES = 100
_LARGEST_IN_HISTORY = 64 * 1024


class Router:
    def __init__(self, store: Store | None = None) -> None:
        self.channels: dict[str, Channel] = {}
        self.peers: list[Peer] = []
        self.peers_to_flush: dict[Peer, None] = {}
        """Those who have something new in their outbox."""
        self.postponed = Postponed(self._put)
        self._streams: dict[int, Stream] = {}
        self.histories: dict[str, History[QueuedRecord]] = {}
        self._store = store
        for topic, records, is_history in store.load() if store else ():
            if is_history:
                history = self.histories[topic] = History()
                for queued in records:
                    history.add(queued.data.payload, queued)
            elif records:
                channel = self.channels[topic] = Channel(records[0].declare.publication)
                channel.latched, channel.latched_at = records[0], records[0].data.sent

    def send_control(self, peer: Peer, record: wire.Record) -> None:
        if peer.connection is not None:
            peer.outbox.control.append(record)
            self.peers_to_flush[peer] = None

    def subscribe(self, peer: Peer, subscription: Subscription) -> None:
        check_subscription(subscription)
        if len(peer.subscriptions) >= MAX_TOPICS:
            raise BusError(f"past the limit of {MAX_TOPICS:,} subscriptions")
        for topic, channel in self._covered(subscription):
            if channel.latched and peer.separation(topic) is None:
                self._send_late(peer, channel.latched)
            channel.subscribers = None
            for stream in channel.streams:
                if limiter := stream.limiters.pop(peer, None):
                    self.postponed.release(limiter)
                self._report_mismatch(stream, [subscription])
        if subscription.history and peer.holds_back_publishers:
            if len(self.histories) < _MOST_HISTORIES:
                history = self.histories.setdefault(subscription.pattern, History())
                if self._store:  # so that the next broker keeps it too, before anyone asks
                    self._store.save(subscription.pattern, history.messages(), is_history=True)
            for queued in self.histories.get(subscription.pattern, History()).messages():
                self._send_late(peer, queued)
        peer.subscriptions.append(subscription)

    def declare(self, peer: Peer, declare: wire.Declare) -> None:
        publication = declare.publication
        topic = publication.topic
        check_topic_name(topic)
        if peer.restriction:
            raise BusError(f"cannot publish {topic}: {peer.restriction}")
        labels = (publication.type_name, publication.fingerprint, publication.publisher)
        if len(publication.schema) + sum(map(len, labels)) > MAX_SCHEMA_BYTES:
            raise BusError(f"the description of {topic} is past the limit of 256 KiB")
        if not publication.persistence >= 0:
            raise BusError(f"the persistence of {topic} must be zero or more")
        stream = self._streams.get(declare.stream)
        if stream is None:
            crowded = topic not in self.channels and len(self.channels) >= MAX_TOPICS
            if crowded or len(peer.streams) >= MAX_TOPICS:
                raise BusError(f"{topic} is past the limit of {MAX_TOPICS:,} topics")
            channel = self.channels.setdefault(topic, Channel(publication))
            stream = Stream(peer, declare, channel)
            self._streams[declare.stream] = peer.streams[declare.stream] = stream
            channel.streams.append(stream)
            for other, _ in self.subscribers(channel):
                self._report_mismatch(stream, other.subscriptions)
        elif stream.owner is not peer or stream.declare.publication.topic != topic:
            raise BusError(f"stream number {declare.stream} is taken")
        elif stream.settled:
            self.send_control(peer, wire.Settled(declare.stream, stream.settled))
        stream.declare, stream.channel.publication = declare, publication

    def forward(self, stream: Stream, data: wire.Data, now: float) -> None:
        if data.seq <= stream.seq:
            return
        if len(data.payload) > MAX_MESSAGE_BYTES:
            raise too_large(data.payload)
        declare, channel = stream.declare, stream.channel
        publication = declare.publication
        reliable = publication.reliable
        queued = QueuedRecord(declare, data, reliable)
        if reliable:
            self._keep_until_settled(stream, queued)
        stream.seq = data.seq
        stream.count_to(data.seq)
        if publication.topic in self.histories and not publication.latched:
            self._remember(publication.topic, queued)
        outdated = publication.latched and not self._latch(stream, queued, now)
        if not (outdated and type(data) is wire.Latched):
            for peer, separation in channel.subscribers or self.subscribers(channel):
                if peer.direct and stream.owner.direct:
                    continue
                if separation and not reliable:
                    limiter = stream.limiters.get(peer) or RateLimiter(separation)
                    stream.limiters[peer] = limiter
                    self.postponed.offer(limiter, peer, queued, now)
                    continue
                if reliable:
                    queued.awaited_by += peer.holds_back_publishers
                peer.outbox.put(queued)
                self.peers_to_flush[peer] = None
        if reliable and not queued.awaited_by:
            self._settle(stream)

    def forward_skip(self, stream: Stream, skip: wire.Skip) -> None:
        for peer, _ in self.subscribers(stream.channel):
            if not (peer.direct and stream.owner.direct):
                peer.outbox.skip(stream.declare, skip.first, skip.last)

    def forward_copies(self, owner: Peer, peer: Peer, copies: wire.Copies) -> None:
        """The subscriber drops whichever of the two comes second."""
        declare = None
        for record in copies.records:
            if isinstance(record, wire.Declare):
                declare = record if record.stream in owner.streams else None
            elif declare and record.stream == declare.stream:
                reliable = declare.publication.reliable
                peer.outbox.put(QueuedRecord(declare, record, reliable, awaited_by=1))
        self.peers_to_flush[peer] = None

    def release(self, peer: Peer, queued_records: Iterable[QueuedRecord]) -> None:
        """The peer has these reliable records, or is no longer waited for."""
        if peer.holds_back_publishers:
            numbers = set()
            for queued in queued_records:
                queued.awaited_by -= 1
                numbers.add(queued.data.stream)
            for number in numbers & self._streams.keys():
                self._settle(self._streams[number])

    def unsubscribe(self, peer: Peer) -> None:
        peer.subscriptions = []
        for channel in self.channels.values():
            channel.subscribers = None

    def remove(self, peer: Peer) -> None:
        self.peers.remove(peer)
        self.unsubscribe(peer)
        self.postponed.forget(peer)
        self.release(peer, peer.outbox.reliable_records())
        for number, stream in peer.streams.items():
            del self._streams[number]
            channel = stream.channel
            channel.streams.remove(stream)
            if not channel.streams and not channel.latched:
                del self.channels[channel.publication.topic]
        for stream in self._streams.values():
            stream.limiters.pop(peer, None)

    def subscribers(self, channel: Channel) -> list[tuple[Peer, float]]:
        if channel.subscribers is None:
            gaps = ((peer, peer.separation(channel.publication.topic)) for peer in self.peers)
            channel.subscribers = [(peer, gap) for peer, gap in gaps if gap is not None]
        return channel.subscribers

    def _put(self, peer: Peer, queued: QueuedRecord) -> None:
        peer.outbox.put(queued)
        self.peers_to_flush[peer] = None

    def _send_late(self, peer: Peer, queued: QueuedRecord) -> None:
        self._put(peer, late(queued.declare, queued.data))

    def _remember(self, topic: str, queued: QueuedRecord) -> None:
        if len(queued.data.payload) <= _LARGEST_IN_HISTORY:
            history = self.histories[topic]
            history.add(queued.data.payload, queued)
            if self._store:
                self._store.save(topic, history.messages(), is_history=True)

    def _covered(self, subscription: Subscription) -> list[tuple[str, Channel]]:
        pattern = subscription.pattern
        names = self.channels if set(pattern) & set("*?[") else self.channels.keys() & {pattern}
        return [(name, self.channels[name]) for name in names if subscription.covers(name)]

    def _latch(self, stream: Stream, queued: QueuedRecord, now: float) -> bool:
        """Keeps the value unless another publisher's is newer, and tells the one that lost."""
        channel, data = stream.channel, queued.data
        if channel.latched and (held := channel.latched.data).stream != data.stream:
            loser = data if data.sent < channel.latched_at else held
            if losing := self._streams.get(loser.stream):
                self.send_control(losing.owner, wire.Superseded(loser.stream, loser.seq))
            if loser is data:
                return False
        channel.latched, channel.latched_at = queued, min(data.sent, now)
        if self._store:
            self._store.save(channel.publication.topic, [queued], is_history=False)
        return True

    def _keep_until_settled(self, stream: Stream, queued: QueuedRecord) -> None:
        backlog = stream.unsettled
        size = backlog.size + len(queued.data.payload)
        # A client stops itself at half of this; the broker must not depend on that.
        if len(backlog.records) >= 2 * BACKLOG_MESSAGES or size > 2 * BACKLOG_BYTES:
            raise BusError(f"the backlog of {stream.declare.publication.topic} is past its limit")
        backlog.add(queued)

    def _settle(self, stream: Stream) -> None:
        if seq := stream.unsettled.settle():
            stream.settled = seq
            control = stream.owner.outbox.control
            news = wire.Settled(stream.declare.stream, stream.settled)
            if control and type(control[-1]) is wire.Settled and control[-1].stream == news.stream:
                control.pop()
            self.send_control(stream.owner, news)

    def _report_mismatch(self, stream: Stream, subscriptions: list[Subscription]) -> None:
        publication = stream.declare.publication
        for subscription in subscriptions:
            if subscription.covers(publication.topic) and (
                mismatch := subscription.mismatch(publication)
            ):
                self.send_control(stream.owner, wire.Notice(mismatch))
