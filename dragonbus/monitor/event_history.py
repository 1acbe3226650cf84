"""What went wrong on each topic and what the charts did, to be asked for any moment."""

import bisect
from array import array
from collections import defaultdict

from msgspec import Struct

from bus import Envelope
from bus.message import encode
from dragonbus.monitor.standard_topics import DEADLINES, read
from services.chart_topics import STEP_PREFIX, ChartStep
from services.topics import VELOCITY, Velocity

_AT_REST = encode(Velocity(0.0, 0.0))


class TimedStep(Struct, frozen=True):
    time: float
    step: ChartStep
    changed: bool  # the active states are not those of the step before


class _Count:
    """A total that remembers when it grew."""

    def __init__(self) -> None:
        self._totals, self._times = array("d", [0]), array("d")

    def add(self, amount: int, time: float) -> None:
        self._totals.append(self._totals[-1] + amount)
        self._times.append(time)

    def at(self, time: float) -> int:
        return int(self._totals[bisect.bisect_right(self._times, time)])


def deadline_after(envelope: Envelope) -> float | None:
    """How soon the next message is due. A robot that was told to rest needs no more commands."""
    topic = envelope.publication.topic
    return None if topic == VELOCITY.name and envelope.payload == _AT_REST else DEADLINES.get(topic)


class EventHistory:
    def __init__(self) -> None:
        self.lost: defaultdict[str, _Count] = defaultdict(_Count)
        self.missed: defaultdict[str, _Count] = defaultdict(_Count)
        self.steps: list[TimedStep] = []
        self._numbers: dict[tuple[str, str, int], int] = {}
        self._due: dict[str, float] = {}
        self._active: dict[str, tuple[str, ...]] = {}

    def hear(self, envelope: Envelope, time: float) -> None:
        publication = envelope.publication
        topic = publication.topic
        stream = (topic, publication.publisher, publication.session)
        if (skipped := envelope.seq - self._numbers.get(stream, envelope.seq) - 1) > 0:
            self.lost[topic].add(skipped, time)
        self._numbers[stream] = envelope.seq
        if envelope.sent > self._due.pop(topic, envelope.sent):
            self.missed[topic].add(1, time)
        if deadline := deadline_after(envelope):
            self._due[topic] = envelope.sent + deadline
        if topic.startswith(STEP_PREFIX) and (step := read(envelope, ChartStep)):
            changed = self._active.get(topic) != step.active
            self._active[topic] = step.active
            if changed or step.event or step.transitions:
                self.steps.append(TimedStep(time, step, changed))

    def steps_until(self, time: float, most: int) -> list[TimedStep]:
        end = bisect.bisect_right(self.steps, time, key=lambda step: step.time)
        return self.steps[max(0, end - most) : end]
