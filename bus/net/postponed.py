"""Minimum separation on the sending side, for the broker and for a publisher alike."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from bus.net.outbox import QueuedRecord
from bus.runners.delivery_rules import RateLimiter

To = TypeVar("To")
Limiter = RateLimiter[QueuedRecord]


class Postponed(Generic[To]):
    """Calls `put` with each message that its limiter lets through, at once or in `poll`."""

    def __init__(self, put: Callable[[To, QueuedRecord], object]) -> None:
        self.due = math.inf
        """When to call `poll`."""
        self._put = put
        self._waiting: dict[Limiter, To] = {}

    def offer(self, limiter: Limiter, to: To, queued: QueuedRecord, now: float) -> None:
        if limiter.offer(queued, now):
            self._put(to, queued)
        elif limiter not in self._waiting:
            self._waiting[limiter] = to
            self.due = min(self.due, limiter.due)

    def poll(self, now: float) -> None:
        """Lets out the messages whose time has come."""
        for limiter, to in list(self._waiting.items()):
            if queued := limiter.poll(now):
                self._put(to, queued)
            if limiter.postponed is None:
                del self._waiting[limiter]
        self.due = min((limiter.due for limiter in self._waiting), default=math.inf)

    def release(self, limiter: Limiter) -> None:
        """Lets its message out early."""
        if limiter in self._waiting:
            to = self._waiting.pop(limiter)
            if queued := limiter.poll(limiter.due):
                self._put(to, queued)

    def release_all(self) -> None:
        for limiter in list(self._waiting):
            self.release(limiter)
        self.due = math.inf

    def forget(self, to: To) -> None:
        self._waiting = {limiter: t for limiter, t in self._waiting.items() if t is not to}
