"""What `hz` measures."""

import itertools
import statistics
import threading

import msgspec

from bus import Client, Envelope


class Rate(msgspec.Struct):
    topic: str
    hz: float
    longest_gap: float
    bytes_per_second: float
    messages: int
    lost: int


class RateMeter:
    """Rates by the publishers' time stamps, so that a jittery link does not blur them."""

    def __init__(self, client: Client, window: float) -> None:
        self._client = client
        self._window = window
        self._begun = client.now
        self._lock = threading.Lock()
        self._heard: dict[str, list[tuple[float, int]]] = {}

    def note(self, envelope: Envelope) -> None:
        with self._lock:
            heard = self._heard.setdefault(envelope.publication.topic, [])
            if envelope.sent >= self._begun:  # not an old latched value
                heard.append((envelope.sent, len(envelope.payload)))

    def rates(self) -> list[Rate]:
        now, lost = self._client.now, self._client.lost
        with self._lock:
            for heard in self._heard.values():
                heard[:] = sorted(entry for entry in heard if entry[0] > now - self._window)
            return [
                _rate(topic, heard, now, lost.get(topic, 0))
                for topic, heard in sorted(self._heard.items())
            ]


def _rate(topic: str, heard: list[tuple[float, int]], now: float, lost: int) -> Rate:
    gaps = [later[0] - earlier[0] for earlier, later in itertools.pairwise(heard)]
    if not any(gaps):
        return Rate(topic, 0.0, 0.0, 0.0, len(heard), lost)
    hz = len(gaps) / sum(gaps)
    size = statistics.fmean(size for _, size in heard)
    return Rate(topic, hz, max(*gaps, now - heard[-1][0]), hz * size, len(heard), lost)
