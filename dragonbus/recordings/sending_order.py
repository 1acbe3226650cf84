"""Puts what the recorder hears back into the order in which it was sent."""

import bisect
import operator
import threading

from bus.recording.file_format import JOURNAL_PREFIX
from bus.recording.recorder import Recorder
from bus.topic import Envelope

BATCH_DELAY = 0.5
"""Seconds for which a publisher may gather messages for the recorder.

It is longer than a journal's period, so a service sends its messages and its journal as one.
"""

_MOST_HELD_BYTES = 4 * 1024 * 1024
_OVERHEAD = 200  # bytes of memory that a held message takes beside its payload
_time = operator.itemgetter(0)


class SendingOrder:
    """Holds each message until the other publishers' batches of that time have come too.

    The recorder's own clock therefore runs a little behind. Any thread may call the methods, which
    take bus time.
    """

    def __init__(self, recorder: Recorder, now: float) -> None:
        self._recorder = recorder
        self._lock = threading.Lock()
        self._held: list[tuple[float, Envelope]] = []
        self._held_bytes = 0
        self._passed_until = now

    def hear(self, envelope: Envelope, now: float) -> None:
        with self._lock:
            # A journal has its own times, and a kill should cost as little of it as may be.
            if envelope.publication.topic.startswith(JOURNAL_PREFIX):
                self._recorder.hear(envelope, self._passed_until)
                return
            self._held.append((min(envelope.sent, now), envelope))
            self._held_bytes += len(envelope.payload) + _OVERHEAD
            if self._held_bytes > _MOST_HELD_BYTES:
                self._pass_on(now)

    def flush(self, now: float) -> None:
        with self._lock:
            self._pass_on(now - BATCH_DELAY)
            self._recorder.flush(self._passed_until)

    def close(self, now: float) -> None:
        with self._lock:
            self._pass_on(now)
            self._recorder.close(now)

    def _pass_on(self, until: float) -> None:
        self._passed_until = until = max(until, self._passed_until)
        held = sorted(self._held, key=_time)
        count = bisect.bisect_right(held, until, key=_time)
        self._held = held[count:]
        self._held_bytes = sum(len(envelope.payload) + _OVERHEAD for _, envelope in self._held)
        for time, envelope in held[:count]:
            self._recorder.hear(envelope, time)
