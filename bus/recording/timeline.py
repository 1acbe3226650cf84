"""Jumps about in a recording. A jump costs the same however long the recording is."""

import bisect
import contextlib
import functools
import itertools
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator

from mcap.opcode import Opcode

from bus.errors import InputError
from bus.recording import mcap_scanner
from bus.recording.file_format import Recorded
from bus.recording.mcap_scanner import DAMAGE
from bus.recording.reader import Channels, Recording, topic_filter
from bus.topic import Publication


class Timeline:
    """An index of a recording, for jumping to any time in it. Times are bus time, in seconds."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._channels = Channels(recording)
        self._offsets = array("Q")
        self._starts = array("d")
        self._ends = array("d")
        self._chunks_by_topic: defaultdict[str, array[int]] = defaultdict(lambda: array("I"))
        self._chunk = functools.lru_cache(maxsize=16)(self._unpack)
        self._index_chunks()
        self.start = self._starts[0] if self._starts else 0.0
        self.end = self._ends[-1] if self._ends else 0.0

    @property
    def publications(self) -> list[Publication]:
        """Who published what, with each topic's type and schema."""
        visible = topic_filter(["*"])
        return [p for p in self._channels.publications.values() if visible(p.topic)]

    def newest(self, time: float, patterns: Iterable[str] = ("*",)) -> dict[str, Recorded]:
        """The last message of each matching topic at or before `time`."""
        begun = bisect.bisect_right(self._starts, time)
        found: dict[str, Recorded] = {}
        for topic in filter(topic_filter(patterns), self._chunks_by_topic):
            chunks = self._chunks_by_topic[topic]
            for place in reversed(range(bisect.bisect_left(chunks, begun))):
                messages = reversed(self._chunk(chunks[place]))
                if last := next((m for m in messages if m.time <= time and m.topic == topic), None):
                    found[topic] = last
                    break
        return found

    def messages(
        self, patterns: Iterable[str] = ("*",), start: float = 0.0, end: float = math.inf
    ) -> Iterator[Recorded]:
        """As `Recording.messages`, but it unpacks only the chunks that hold an answer."""
        wanted = topic_filter(patterns)
        lists = [chunks for topic, chunks in self._chunks_by_topic.items() if wanted(topic)]
        number = bisect.bisect_left(self._ends, start)
        while True:
            places = ((chunks, bisect.bisect_left(chunks, number)) for chunks in lists)
            number = min((h[place] for h, place in places if place < len(h)), default=-1)
            if number < 0 or self._starts[number] > end:
                return
            yield from (
                m for m in self._chunk(number) if start <= m.time <= end and wanted(m.topic)
            )
            number += 1

    def times(self, pattern: str) -> list[float]:
        """When each message of a topic, or of the topics that match, was recorded."""
        return [message.time for message in self.messages([pattern])]

    def _unpack(self, number: int) -> list[Recorded]:
        with contextlib.suppress(*DAMAGE):
            for record in itertools.islice(
                mcap_scanner.scan(self.recording.path, self._offsets[number]), 1
            ):
                return self._channels.unpack(record)
        return []

    def _index_chunks(self) -> None:
        indexed: list[int] = []
        for record in self.recording._records(math.inf):
            if record.opcode == Opcode.MESSAGE_INDEX:
                indexed.append(int.from_bytes(record.body[:2], "little"))
            elif record.opcode == Opcode.CHUNK:
                self._note_topics(indexed)
                indexed = []
                start, end = mcap_scanner.CHUNK_TIMES.unpack(record.body)
                self._offsets.append(record.offset)
                self._starts.append(start / 1e9)
                self._ends.append(end / 1e9)
            elif record.opcode == Opcode.MESSAGE:
                path = self.recording.path
                raise InputError(f"{path}: has no chunks to jump to; `dragonbus recover` adds them")
            else:
                with contextlib.suppress(*DAMAGE):
                    self._channels.unpack(record)
        self._note_topics([])  # a cut may have taken part of the last chunk's index

    def _note_topics(self, indexed: list[int]) -> None:
        """Notes the topics of the newest chunk, from its index if that tells them."""
        if not self._offsets:
            return
        number = len(self._offsets) - 1
        known = self._channels.publications
        if indexed and all(channel in known for channel in indexed):
            topics = [known[channel].topic for channel in indexed]
        else:
            topics = [message.topic for message in self._chunk(number)]
        for topic in dict.fromkeys(topics):
            self._chunks_by_topic[topic].append(number)
