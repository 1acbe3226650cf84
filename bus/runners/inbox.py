"""One subscription inside a service: applies the delivery rules, decodes, calls back."""

import functools
import math
from collections.abc import Callable
from typing import Any, Protocol

from bus.errors import MessageError
from bus.message import decoder_for
from bus.runners.delivery_rules import Arbiter, Deadline, RateLimiter
from bus.timers import Timer, TimerQueue
from bus.topic import Envelope, Subscription


class InboxOwner(Protocol):
    """What an inbox needs of its host."""

    now: float
    timers: TimerQueue
    current: Envelope | None

    def report_malformed(self, envelope: Envelope, error: MessageError) -> None: ...


class Inbox:
    def __init__(
        self,
        host: InboxOwner,
        subscription: Subscription,
        message_type: Any,
        callback: Callable[[Any], object] | None,
        *,
        exclusive: bool = False,
        deadline: float | None = None,
        on_deadline: Callable[[], object] | None = None,
    ) -> None:
        self.subscription = subscription
        self.newest: Any = None
        self.newest_envelope: Envelope | None = None
        self.received = -math.inf
        self._host = host
        self._decode = None if message_type is Envelope else decoder_for(message_type)
        self._callback = callback
        self._arbiter = Arbiter() if exclusive else None
        self._limiters: dict[str, RateLimiter[Envelope]] = {}  # one for each topic of a pattern
        self._on_deadline = on_deadline
        self._deadline = Deadline(deadline, host.now) if deadline and on_deadline else None
        self._timer: Timer | None = None
        self._timer_due = math.inf
        if self._deadline:
            self._wake_at(self._deadline.due)
        # A message enters at the first stage that has any work to do.
        self.offer: Callable[[Envelope], None] = self._accept
        if self._arbiter:
            self.offer = functools.partial(self._arbitrate, self._arbiter)
        elif self._deadline or subscription.min_separation:
            self.offer = self._limit_rate

    def age(self, now: float) -> float:
        """Of the newest message. One stamped by a clock that is ahead counts from its arrival."""
        if self.newest_envelope is None:
            return math.inf
        sent = self.newest_envelope.sent
        return now - (sent if sent <= self.received else self.received)

    def _arbitrate(self, arbiter: Arbiter, envelope: Envelope) -> None:
        if passed := arbiter.offer(envelope, self._host.now):
            self._limit_rate(passed)
        self._wake_at(arbiter.due)

    def _limit_rate(self, envelope: Envelope) -> None:
        if self._deadline is not None:
            self._deadline.reset(self._host.now)
        if not self.subscription.min_separation:
            self._accept(envelope)
            return
        topic = envelope.publication.topic
        if topic not in self._limiters:
            self._limiters[topic] = RateLimiter(self.subscription.min_separation)
        passed = self._limiters[topic].offer(envelope, self._host.now)
        self._wake_at(self._limiters[topic].due)
        if passed:
            self._accept(passed)

    def _accept(self, envelope: Envelope) -> None:
        host = self._host
        try:
            message = self._decode(envelope.payload) if self._decode else envelope
        except MessageError as error:
            host.report_malformed(envelope, error)
            return
        self.newest, self.newest_envelope, self.received = message, envelope, host.now
        if self._callback is not None:
            host.current = envelope
            self._callback(message)

    def _wake_at(self, due: float) -> None:
        """One timer serves all rules. It only ever moves earlier, which keeps arrivals cheap."""
        if due < self._timer_due:
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_due = self._host.timers.add(due, self._poll), due

    def _poll(self) -> None:
        now = self._host.now
        self._timer, self._timer_due = None, math.inf
        if self._arbiter and (successor := self._arbiter.poll(now)):
            self._limit_rate(successor)
        for limiter in self._limiters.values():
            if postponed := limiter.poll(now):
                self._accept(postponed)
        if self._deadline and self._on_deadline and self._deadline.poll(now):
            self._on_deadline()
        for rule in (self._arbiter, self._deadline, *self._limiters.values()):
            if rule is not None:
                self._wake_at(rule.due)
