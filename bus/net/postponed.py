"""Minimum separation on the sending side, for the broker and for a publisher alike."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from bus.net.outbox import QueuedRecord
from bus.runners.delivery_rules import RateLimiter

To = TypeVar("To")
Limiter = RateLimiter[QueuedRecord]

_SLACK = 0.025  # in which the next message of a 50 Hz stream comes, and spares a timer


class Postponed(Generic[To]):
    """Calls `put` with each message that its limiter lets through, at once or in `poll`."""

    def __init__(self, put: Callable[[To, QueuedRecord], object]) -> None:
        self.ready_at = math.inf
        """From when a process that is awake anyway should call `poll`."""
        self.due = math.inf
        """When to wake up for it."""
        self._put = put
        self._waiting: dict[Limiter, tuple[To, float]] = {}

    def offer(self, limiter: Limiter, to: To, queued: QueuedRecord, now: float) -> None:
        if limiter.offer(queued, now):
            self._put(to, queued)
            if self._waiting.pop(limiter, None):
                self._find_next()
        elif limiter not in self._waiting:
            opens = limiter.due
            self._waiting[limiter] = to, opens + min(_SLACK, (opens - now) / 2)
            self._find_next()

    def poll(self, now: float) -> None:
        """Lets out the messages whose time has come."""
        for limiter, (to, _) in list(self._waiting.items()):
            if queued := limiter.poll(now):
                del self._waiting[limiter]
                self._put(to, queued)
        self._find_next()

    def release(self, limiter: Limiter) -> None:
        """Lets its message out early."""
        if (entry := self._waiting.pop(limiter, None)) and (queued := limiter.poll(limiter.due)):
            self._put(entry[0], queued)

    def release_all(self) -> None:
        for limiter in list(self._waiting):
            self.release(limiter)
        self._find_next()

    def forget(self, to: To) -> None:
        self._waiting = {k: entry for k, entry in self._waiting.items() if entry[0] is not to}

    def _find_next(self) -> None:
        self.ready_at = self.due = math.inf
        for limiter, (_, due) in self._waiting.items():
            self.ready_at, self.due = min(self.ready_at, limiter.due), min(self.due, due)
