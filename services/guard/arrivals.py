"""How often a sensor reports, and so how long its silence may last."""

import math
from collections import deque

_PERIODS_OF_SILENCE = 2.5  # one report may be lost


class Arrivals:
    """Learns a sensor's period. The silence that it allows is from `least` to `most` seconds."""

    def __init__(self, least: float, most: float) -> None:
        self._least, self._most = least, most
        self._intervals: deque[float] = deque(maxlen=5)
        self.last = -math.inf
        self.period = 0.0
        """The usual time between two reports; 0 until it is known."""
        self.allowed_silence = least

    def note(self, time: float, regular: bool = True) -> None:
        """A report that is not `regular` ends a silence, but says nothing about the period."""
        if regular and 0 < time - self.last <= self._most:
            self._intervals.append(time - self.last)
            self.period = sorted(self._intervals)[len(self._intervals) // 2]
            silence = _PERIODS_OF_SILENCE * self.period
            self.allowed_silence = min(max(self._least, silence), self._most)
        self.last = max(self.last, time)

    def overdue(self, now: float) -> bool:
        return now - self.last > self.allowed_silence
