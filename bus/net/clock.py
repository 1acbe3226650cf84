"""Bus time: the monotonic clock of the broker's host, as seen from any host."""

import math
import time
from collections import deque

_SAMPLES = 8
_REBOOT_JUMP = 1.0


class BusClock:
    """Never goes backward, unless the broker's host has rebooted. Ignores the wall clock."""

    def __init__(self) -> None:
        self.offset = 0.0
        """Bus time less local time."""
        self._floor = -math.inf
        self._bounds: deque[tuple[float, float]] = deque(maxlen=_SAMPLES)

    def now(self) -> float:
        now = time.monotonic() + self.offset
        return now if now > self._floor else self._floor

    def observe(self, asked: float, bus_time: float, answered: float) -> bool:
        """Learns that the broker read `bus_time` between two local times.

        Returns True if the broker's clock has been set back: then this one is too.
        """
        sample = (bus_time - answered, bus_time - asked)
        first = not self._bounds
        set_back = not first and sample[1] < self.offset - _REBOOT_JUMP - self._uncertainty()
        self._bounds.append(sample)
        while self._uncertainty() < 0:  # the clocks have drifted, or one has jumped
            self._bounds.popleft()
        low, high = self._interval()
        before = self.now()
        self._floor = -math.inf if first or set_back else before
        # On the broker's own host, zero is always possible, and exact.
        self.offset = 0.0 if low <= 0.0 <= high else (low + high) / 2
        return set_back

    def _interval(self) -> tuple[float, float]:
        return max(low for low, _ in self._bounds), min(high for _, high in self._bounds)

    def _uncertainty(self) -> float:
        low, high = self._interval()
        return high - low
