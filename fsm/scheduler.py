"""One thread of control and one clock for any number of machines."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable

from fsm import dropped
from fsm.events import ChartError

# Clocks count nanoseconds or add floats, so "on time" can read a hair early.
_TOLERANCE = 1e-6


class ScheduledCall:
    """A call that is due at a time on the scheduler's clock."""

    __slots__ = ("action", "due")

    def __init__(self, due: float, action: Callable[[], object]) -> None:
        self.due = due
        self.action: Callable[[], object] | None = action

    def cancel(self) -> None:
        self.action = None


class Scheduler:
    """Runs machines one step at a time, in the order that their events were sent.

    With a `clock`, call `run_due` when `next_due` has come; `on_idle` is called after each burst
    of work, when `next_due` may have changed. With none, time starts at 0 and moves by `advance`.
    """

    def __init__(
        self,
        clock: Callable[[], float] | None = None,
        on_idle: Callable[[], object] | None = None,
    ) -> None:
        self._clock = clock
        self._on_idle = on_idle
        self._manual_time = 0.0
        self._timers: list[tuple[float, int, ScheduledCall]] = []
        self._timers_made = 0
        self._sweep_at = 64
        self._work: deque[Callable[[], object]] = deque()
        self._busy = False

    @property
    def now(self) -> float:
        """The time in seconds: the `clock`'s, or else how far `advance` has moved it."""
        return self._manual_time if self._clock is None else self._clock()

    @property
    def next_due(self) -> float | None:
        """When the earliest timer is due, or None if there is none."""
        timers = self._timers
        while timers and timers[0][2].action is None:
            heapq.heappop(timers)
        return timers[0][0] if timers else None

    def run_due(self) -> None:
        """Fire the timers that are due, earliest first, each to completion."""
        limit, made_before = self.now + _TOLERANCE, self._timers_made
        # Timers made meanwhile wait for the next call, so that sleep(0) cannot starve the caller.
        while (due := self.next_due) is not None and due <= limit:
            if self._timers[0][1] >= made_before:
                break
            action = heapq.heappop(self._timers)[2].action
            assert action is not None
            self.submit(action)
        if self._on_idle is not None:
            self._on_idle()

    def advance(self, seconds: float) -> None:
        """With no `clock`: move the time forward by `seconds`, and fire each timer on the way."""
        if self._clock is not None:
            raise ChartError("a scheduler with an injected clock cannot be advanced by hand")
        end = self._manual_time + _duration(seconds)
        while (due := self.next_due) is not None and due <= end + _TOLERANCE:
            self._manual_time = max(self._manual_time, due)
            self.run_due()
        self._manual_time = max(self._manual_time, end)

    def call_later(self, seconds: float, action: Callable[[], object]) -> ScheduledCall:
        """Call `action` once, in `seconds`. The result's `cancel` prevents that."""
        timer = ScheduledCall(self.now + _duration(seconds), action)
        if len(self._timers) >= self._sweep_at:
            self._timers = sorted(entry for entry in self._timers if entry[2].action is not None)
            self._sweep_at = 2 * len(self._timers) + 64
        heapq.heappush(self._timers, (timer.due, self._timers_made, timer))
        self._timers_made += 1
        return timer

    def submit(self, job: Callable[[], object]) -> None:
        """Run `job` after all earlier work: before returning, unless called from inside a job."""
        work = self._work
        work.append(job)
        if self._busy:
            return
        self._busy = True
        try:
            while work:
                work.popleft()()
        finally:
            self._busy = False
            if dropped.suspects:
                dropped.report()
            if self._on_idle is not None:
                self._on_idle()


def _duration(seconds: float) -> float:
    if not seconds >= 0:
        raise ValueError(f"a duration must be zero or more seconds, not {seconds}")
    return seconds
