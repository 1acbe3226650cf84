"""Delivery rules on the receiving side, free of I/O: every runner uses these.

Each rule is told the time, and says in `due` when it next wants to be polled.
"""

import math
from typing import Generic, TypeVar

from bus.topic import Envelope

T = TypeVar("T")

HISTORY_LENGTH = 16


class Arbiter:
    """Strength and persistence: lets one publisher through at a time."""

    def __init__(self) -> None:
        self._holder: tuple[str, int] | None = None
        self._strength = 0
        self._held_until = -math.inf
        self._waiting: dict[tuple[str, int], tuple[Envelope, float]] = {}

    @property
    def due(self) -> float:
        return self._held_until if self._waiting else math.inf

    def offer(self, envelope: Envelope, now: float) -> Envelope | None:
        publication = envelope.publication
        key = (publication.publisher, publication.session)
        expires = now + publication.persistence
        if key == self._holder and now < self._held_until:
            self._strength, self._held_until = publication.strength, expires
            return envelope
        self._waiting[key] = (envelope, expires)
        if now < self._held_until:
            return self._hand_to(key) if publication.strength > self._strength else None
        return self.poll(now)

    def poll(self, now: float) -> Envelope | None:
        """The last message of whoever takes over from a holder that went quiet."""
        if now < self._held_until:
            return None
        waiting = self._waiting = {k: w for k, w in self._waiting.items() if w[1] >= now}
        if not waiting:
            return None
        return self._hand_to(max(waiting, key=lambda k: waiting[k][0].publication.strength))

    def _hand_to(self, key: tuple[str, int]) -> Envelope:
        envelope, self._held_until = self._waiting.pop(key)
        self._holder, self._strength = key, envelope.publication.strength
        return envelope


class RateLimiter(Generic[T]):
    """Minimum separation: an early message waits, and a newer one replaces it."""

    def __init__(self, separation: float) -> None:
        self._separation = separation
        self._open_at = -math.inf
        self.postponed: T | None = None

    @property
    def due(self) -> float:
        return self._open_at if self.postponed else math.inf

    def offer(self, message: T, now: float) -> T | None:
        self.postponed = message
        return self.poll(now)

    def poll(self, now: float) -> T | None:
        if now < self._open_at or self.postponed is None:
            return None
        message, self.postponed = self.postponed, None
        self._open_at = now + self._separation
        return message


class Deadline:
    """Falls due after a silence of one period, and again each period until data resumes."""

    def __init__(self, period: float, now: float) -> None:
        self._period = period
        self.due = now + period

    def reset(self, now: float) -> None:
        self.due = now + self._period

    def poll(self, now: float) -> bool:
        if now < self.due:
            return False
        self.due += self._period * (1 + (now - self.due) // self._period)
        return True


class History(Generic[T]):
    """The recent messages of one topic. A repeat replaces its like, and so crowds out no other."""

    def __init__(self) -> None:
        self._by_payload: dict[bytes, T] = {}

    def add(self, payload: bytes, message: T) -> None:
        self._by_payload.pop(payload, None)
        self._by_payload[payload] = message
        if len(self._by_payload) > HISTORY_LENGTH:
            del self._by_payload[next(iter(self._by_payload))]

    def messages(self) -> list[T]:
        """Oldest first."""
        return list(self._by_payload.values())
