"""What the broker holds for each process, each of its publications, and each topic."""

import math
from collections import deque

from bus.broker.listeners import Connection
from bus.net.outbox import MIB, Acknowledger, Outbox, QueuedRecord, QueueLimits
from bus.net.wire import Declare, Introduction
from bus.runners.delivery_rules import RateLimiter
from bus.topic import Publication, Subscription


class Peer:
    """One process. It outlives its connection for a while, so one that returns misses nothing."""

    def __init__(self, about: Introduction, restriction: str, now: float) -> None:
        self.about = about
        self.restriction = restriction
        self.holds_back_publishers = not (about.observer or restriction)
        """Whether reliable publishers wait for it."""
        self.connection: Connection | None = None
        self.remote = False
        self.last_heard = now
        self.expires = math.inf
        self.subscriptions: list[Subscription] = []
        self.streams: dict[int, Stream] = {}
        self.outbox = Outbox(self.limits())
        self.acknowledger = Acknowledger(self.outbox.control.append)

    def limits(self) -> QueueLimits:
        if self.about.deep:
            return QueueLimits(
                250_000, 64 * MIB, drops_stale=False, keeps_reliable=self.holds_back_publishers
            )
        return QueueLimits(keeps_reliable=self.holds_back_publishers)

    def separation(self, topic: str) -> float | None:
        """The least gap that suits all its subscriptions to the topic; None if it has none."""
        gaps = (s.network_separation for s in self.subscriptions if s.covers(topic))
        return min(gaps, default=None)


class Stream:
    """What one process publishes on one topic."""

    def __init__(self, owner: Peer, declare: Declare, channel: "Channel") -> None:
        self.owner = owner
        self.declare = declare
        self.channel = channel
        self.seq = self.settled = self.unsettled_size = 0
        self.unsettled: deque[QueuedRecord] = deque()
        self.limiters: dict[Peer, RateLimiter[QueuedRecord]] = {}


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
