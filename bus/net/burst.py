"""Tells a lone message, which should leave at once, from a burst, which is cheaper in batches."""

import math
import time

GAP = 50e-6
_LENGTH = 4  # after so many close messages, the next ones are gathered into a batch
_BATCH_TIME = 0.002  # for this long at most


class Burst:
    def __init__(self) -> None:
        self.until = math.inf
        """When the present batch must go, by the local clock."""
        self.lone_after = 0.0
        """Outside a batch, a message after this local time is a lone one."""
        self.count = 0

    def is_gathering(self, now: float) -> bool:
        """Counts a message at this local time. If no batch was open, this may open one."""
        self.count += 1
        if self.until != math.inf:
            return True
        if now > self.lone_after:
            self.count = 0
        elif self.count >= _LENGTH:
            self.begin_batch()
        return False

    def begin_batch(self) -> None:
        """Begins another, if the burst goes on."""
        self.until = time.monotonic() + _BATCH_TIME if self.count >= _LENGTH else math.inf
        self.count = 0
