"""What the broker holds for each process, each of its publications, and each topic."""

import math

from bus.broker.listeners import Connection
from bus.net.outbox import Acknowledger, Backlog, Outbox, QueuedRecord, QueueLimits, queue_limits
from bus.net.wire import Declare, Introduction
from bus.runners.delivery_rules import RateLimiter
from bus.topic import Publication, Subscription, least_separation


class Peer:
    """One process. It outlives its connection for a while, so one that returns misses nothing."""

    def __init__(self, about: Introduction, restriction: str, now: float) -> None:
        self.about = about
        self.restriction = restriction
        self.holds_back_publishers = not (about.observer or restriction)
        """Whether reliable publishers wait for it."""
        self.connection: Connection | None = None
        self.remote = False
        self.direct = False
        """Whether it trades messages with others of its kind without the broker."""
        self.direct_queues: dict[int, tuple[int, int]] = {}
        """As its last tally gave them."""
        self.last_heard = now
        self.expires = math.inf
        self.subscriptions: list[Subscription] = []
        self.streams: dict[int, Stream] = {}
        self.outbox = Outbox(self.limits())
        self.acknowledger = Acknowledger(self.outbox.control.append)

    def limits(self) -> QueueLimits:
        return queue_limits(self.about.deep, self.holds_back_publishers)

    def separation(self, topic: str) -> float | None:
        return least_separation(self.subscriptions, topic)


class Stream:
    """What one process publishes on one topic."""

    def __init__(self, owner: Peer, declare: Declare, channel: "Channel") -> None:
        self.owner = owner
        self.declare = declare
        self.channel = channel
        self.seq = self.settled = self.counted = 0
        self.unsettled = Backlog()
        self.limiters: dict[Peer, RateLimiter[QueuedRecord]] = {}

    def count_to(self, seq: int) -> None:
        """Its publisher has sent this many, whichever way they went."""
        self.channel.messages += max(seq - self.counted, 0)
        self.counted = max(seq, self.counted)


class Channel:
    """One topic."""

    def __init__(self, publication: Publication) -> None:
        self.publication = publication
        self.streams: list[Stream] = []
        self.messages = 0
        self.latched: QueuedRecord | None = None
        self.latched_at = -math.inf
        self.subscribers: list[tuple[Peer, float]] | None = None
        """Each subscriber and its separation. None when it must be worked out again."""
