"""How long a tool waits for the broker, and when its run ends."""

import contextlib
import math
import time
from collections.abc import Iterator

from bus import Client
from bus.net.poller import stopped_by_signals

CONNECT_TIMEOUT = 3.0


class RunLimit:
    """The end of a tool's run: a signal, `stop`, a time limit, or the client's failure."""

    def __init__(self, client: Client, seconds: float | None) -> None:
        self._client = client
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True  # a plain flag, because a signal handler must take no lock

    def wait(self, seconds: float = math.inf) -> bool:
        """Sleeps for that long. False if the run has ended instead."""
        wake = time.monotonic() + seconds
        while not self._stopped and (now := time.monotonic()) < self._end:
            self._client.check()
            if now >= wake:
                return True
            time.sleep(min(wake - now, self._end - now, 0.05))
        return False


@contextlib.contextmanager
def run_limit(client: Client, seconds: float | None = None) -> Iterator[RunLimit]:
    limit = RunLimit(client, seconds)
    with stopped_by_signals(limit.stop):
        yield limit
