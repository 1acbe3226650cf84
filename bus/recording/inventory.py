"""Counts what a recording holds and finds what it lacks, in one pass."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass

import msgspec

from bus.errors import MessageError
from bus.recording.file_format import GAP, JOURNAL_PREFIX, Gap, Recorded
from bus.recording.reader import DAMAGED, Damage

MAX_GAPS = 1000

_SLACK = 1.5  # seconds by which a journal may trail its service's messages when a file ends
_LOST = "messages did not reach the recorder"


class TopicCount(msgspec.Struct):
    type: str
    messages: int = 0
    size: int = 0
    lost: int = 0
    publishers: list[str] = []


@dataclass
class _Run:
    """One session of one publisher."""

    first_sent: float = math.inf
    last_sent: float = -math.inf
    batches: int = 0
    journaled_until: float | None = None
    ended: bool = False
    hole: Gap | None = None


class _BatchHead(msgspec.Struct):
    until: float
    last: bool


class Inventory:
    def __init__(self) -> None:
        self.start = 0.0
        self.end = 0.0
        self.messages = 0
        self.damaged = False
        self.topics: dict[str, TopicCount] = {}
        self._noted: list[Gap] = []
        self._holes: list[Gap] = []
        self._previous: dict[tuple[str, str, int], tuple[int, float]] = {}
        self._runs: dict[tuple[str, int], _Run] = {}

    def note(self, message: Recorded) -> bool:
        """Says whether this is the next batch of a journal that is whole so far."""
        envelope = message.envelope
        source = envelope.publication
        if source.topic == GAP.name and len(self._noted) < MAX_GAPS:
            with contextlib.suppress(MessageError):
                self._noted.append(message.decode(Gap))
        if isinstance(message, Damage):
            self.damaged = True
            return False
        if not self.messages:
            self.start = message.time
        self.end = message.time
        self.messages += 1
        count = self.topics.get(source.topic)
        if count is None:
            count = self.topics[source.topic] = TopicCount(source.type_name)
        count.messages += 1
        count.size += len(envelope.payload)
        if source.publisher not in count.publishers:
            count.publishers.append(source.publisher)
        run = self._runs.get((source.publisher, source.session))
        if run is None:
            run = self._runs[source.publisher, source.session] = _Run()
        if source.topic.startswith(JOURNAL_PREFIX):
            return self._note_batch(message, run)
        run.first_sent = min(run.first_sent, max(envelope.sent, self.start))
        run.last_sent = max(run.last_sent, envelope.sent)
        key = (source.topic, source.publisher, source.session)
        seq, sent = self._previous.get(key, (envelope.seq, envelope.sent))
        if envelope.seq > seq + 1:
            count.lost += envelope.seq - seq - 1
            self._note_hole(Gap(max(sent, self.start), max(envelope.sent, self.start), _LOST))
        self._previous[key] = (envelope.seq, envelope.sent)
        return False

    @property
    def journaled(self) -> list[str]:
        """The services of which there is a journal."""
        names = (topic for topic in self.topics if topic.startswith(JOURNAL_PREFIX))
        return [topic.removeprefix(JOURNAL_PREFIX) for topic in names]

    def gaps(self) -> list[Gap]:
        """Where traffic is missing, in order of time."""
        holes = [h for h in self._holes if not any(_overlap(h, gap) for gap in self._noted)]
        return sorted(self._noted + holes, key=lambda gap: gap.start)

    def journal_gaps(self, services: Iterable[str] = ()) -> dict[str, Gap]:
        """The first gap in each service's journals. `services` are those that should have one."""
        expected = {*self.journaled, *services}
        found: dict[str, Gap] = {}
        for (name, _), run in self._runs.items():
            if name in expected and (gap := run.hole or self._missing_tail(run)):
                found.setdefault(name, gap)
        return found

    def _missing_tail(self, run: _Run) -> Gap | None:
        if run.ended:
            return None
        until = run.first_sent if run.journaled_until is None else run.journaled_until
        for gap in self._noted:
            if gap.start - _SLACK < until < gap.end - _SLACK or (
                gap.cause == DAMAGED and gap.start - _SLACK < until <= gap.end
            ):
                return Gap(until, gap.end, gap.cause)
        if run.last_sent > until + _SLACK:
            return Gap(until, run.last_sent, "its journal is missing")
        return None

    def _note_batch(self, message: Recorded, run: _Run) -> bool:
        if run.hole:
            return False
        envelope = message.envelope
        cause = "part of its journal is missing"
        if envelope.seq == run.batches + 1:
            try:
                head: _BatchHead = message.decode(_BatchHead)
            except MessageError:
                cause = DAMAGED
            else:
                run.batches, run.journaled_until, run.ended = envelope.seq, head.until, head.last
                return True
        elif run.journaled_until is None:
            cause = "the start of its journal is missing"
        since = self.start if run.journaled_until is None else run.journaled_until
        run.hole = Gap(since, max(since, envelope.sent), cause)
        return False

    def _note_hole(self, hole: Gap) -> None:
        """One outage leaves a hole in many topics, and lies within all of them."""
        holes = self._holes
        for place in reversed(range(max(0, len(holes) - 8), len(holes))):
            known = holes[place]
            if _overlap(known, hole):
                holes[place] = Gap(max(known.start, hole.start), min(known.end, hole.end), _LOST)
                return
        if len(holes) < MAX_GAPS:
            holes.append(hole)
        else:
            holes[-1] = Gap(holes[-1].start, hole.end, _LOST)


def _overlap(first: Gap, second: Gap) -> bool:
    return first.start <= second.end and second.start <= first.end
