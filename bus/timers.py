"""Timers on a clock that someone else reads."""

import heapq
import itertools
import math
from collections.abc import Callable


class Timer:
    """A scheduled call. `Service.after`, `Service.at` and `Service.repeat` return one."""

    __slots__ = ("_callback", "_first", "_period")

    def __init__(self, callback: Callable[[], object], first: float, period: float) -> None:
        self._callback: Callable[[], object] | None = callback
        self._first = first
        self._period = period

    def cancel(self) -> None:
        """Stops the timer, so that its callback is not called again."""
        self._callback = None


class TimerQueue:
    """Runs timers in order of time, and of creation where times are equal."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, int, Timer]] = []
        self._order = itertools.count()
        self.earliest = math.inf
        """No later than `due`, and cheaper to ask."""

    def add(self, due: float, callback: Callable[[], object], period: float = 0.0) -> Timer:
        timer = Timer(callback, due, period)
        heapq.heappush(self._heap, (due, next(self._order), 0, timer))
        self.earliest = min(self.earliest, due)
        return timer

    @property
    def due(self) -> float:
        heap = self._heap
        while heap and heap[0][3]._callback is None:
            heapq.heappop(heap)
        self.earliest = heap[0][0] if heap else math.inf
        return self.earliest

    def run_one(self, now: float) -> None:
        """Runs the earliest timer, if its time has come."""
        if self.due > now:
            return
        _, order, beat, timer = heapq.heappop(self._heap)
        if timer._period:
            # Counting beats from the first avoids drift; missed beats are skipped, not bunched.
            beat = max(beat, int((now - timer._first) / timer._period)) + 1
            heapq.heappush(self._heap, (timer._first + beat * timer._period, order, beat, timer))
        if timer._callback is not None:
            timer._callback()
