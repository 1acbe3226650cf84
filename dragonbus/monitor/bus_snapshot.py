"""What has been heard of a bus, up to one moment."""

from collections import defaultdict, deque

from msgspec.structs import replace

from bus import Envelope, Topic
from bus.message import M
from dragonbus.monitor.standard_topics import read
from services.topics import HEALTH, Health

HISTORY_SECONDS = 20.0

_MOST_IN_HISTORY = 4000
_LARGEST_IN_HISTORY = 16 * 1024
_MOST_LAMPS = 64


class BusSnapshot:
    def __init__(self) -> None:
        self.newest: dict[str, Envelope] = {}
        self.history: defaultdict[str, deque[Envelope]] = defaultdict(
            lambda: deque(maxlen=_MOST_IN_HISTORY)
        )
        """Oldest first. Of a large message it keeps only the envelope."""
        self.lamps: dict[str, Envelope] = {}
        """All lamps share one topic, so its newest message does not tell them all."""

    def hear(self, envelope: Envelope) -> None:
        topic = envelope.publication.topic
        self.newest[topic] = envelope
        history = self.history[topic]
        small = len(envelope.payload) <= _LARGEST_IN_HISTORY
        history.append(envelope if small else replace(envelope, payload=b""))
        while history[0].sent < envelope.sent - HISTORY_SECONDS:
            history.popleft()
        lamp = read(envelope, Health) if topic == HEALTH.name else None
        if lamp and (lamp.part in self.lamps or len(self.lamps) < _MOST_LAMPS):
            self.lamps[lamp.part] = envelope

    def latest(self, topic: Topic[M]) -> M | None:
        return read(self.newest.get(topic.name), topic.type)

    def since(self, topic: str, time: float) -> list[Envelope]:
        """Oldest first."""
        found = []
        for envelope in reversed(self.history.get(topic, ())):
            if envelope.sent <= time:
                break
            found.append(envelope)
        return found[::-1]
