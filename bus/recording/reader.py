"""Reads a recording from start to end, in memory that does not grow with its length."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from mcap.opcode import Opcode
from mcap.records import Channel, Metadata, Schema

from bus.errors import InputError, MessageError
from bus.recording import file_format, mcap_scanner
from bus.recording.file_format import About, Gap, Recorded
from bus.recording.journal import Batch, Started
from bus.recording.mcap_scanner import DAMAGE, Record
from bus.recording.mcap_writer import LIBRARY, MAGIC, MESSAGE_HEAD, RECORD_HEAD
from bus.topic import Envelope, Publication, Subscription

DAMAGED = "the file is damaged"

_MESSAGE = int(Opcode.MESSAGE)
_JOIN_SECONDS = 60.0


class Damage(Recorded, frozen=True):
    """A message on `GAP` that is not in the file, but stands for what could not be read."""


def topic_filter(patterns: Iterable[str]) -> Callable[[str], bool]:
    """Matches as the bus does: `*` leaves out the topics that begin with `_`."""
    subscriptions = [Subscription(pattern) for pattern in patterns]
    return functools.cache(lambda topic: any(s.covers(topic) for s in subscriptions))


class Channels:
    """The schemas and channels met so far, with which it unpacks messages."""

    def __init__(self) -> None:
        self.publications: dict[int, Publication] = {}
        self._schemas: dict[int, Schema] = {}

    def unpack(self, record: Record) -> list[Recorded]:
        """The messages in any record. Raises one of `DAMAGE` if it cannot be read."""
        if record.opcode == Opcode.CHUNK:
            return self._unpack_all(mcap_scanner.unpack_chunk(record))
        if record.opcode == Opcode.MESSAGE:
            return self._unpack_all(RECORD_HEAD.pack(_MESSAGE, len(record.body)) + record.body)
        if record.opcode == Opcode.SCHEMA:
            schema = Schema.read(record.stream())
            self._schemas[schema.id] = schema
        elif record.opcode == Opcode.CHANNEL:
            channel = Channel.read(record.stream())
            described = self._schemas.get(channel.schema_id)
            self.publications[channel.id] = file_format.publication_of(channel, described)
        elif record.opcode == mcap_scanner.SKIPPED:
            raise ValueError("bytes were skipped")
        return []

    def _unpack_all(self, content: bytes) -> list[Recorded]:
        messages = []
        offset, size = 0, len(content)
        while offset < size:
            if content[offset] == _MESSAGE:
                _, length, channel, seq, logged, sent = MESSAGE_HEAD.unpack_from(content, offset)
                end = offset + RECORD_HEAD.size + length
                if publication := self.publications.get(channel):
                    payload = content[offset + MESSAGE_HEAD.size : end]
                    envelope = Envelope(publication, seq, sent / 1e9, payload)
                    messages.append(Recorded(logged / 1e9, envelope))
            else:
                opcode, length = RECORD_HEAD.unpack_from(content, offset)
                end = offset + RECORD_HEAD.size + length
                if opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                    self.unpack(Record(opcode, 0, content[end - length : end]))
            offset = end
        return messages


class Recording:
    """A recording on disk, whole, cut or still being written. It keeps no file open.

    `progress` is told the place in the file, in bytes, of each chunk that is read.
    """

    def __init__(
        self, path: str | os.PathLike[str], progress: Callable[[int], object] | None = None
    ) -> None:
        self.path = Path(path)
        self._progress = progress
        try:
            self.about = self._read_about()
            self.closed = mcap_scanner.is_closed(self.path)
            """False if the file is cut, or its recorder was killed or is still at work."""
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
        except DAMAGE as error:
            raise InputError(f"{self.path}: cannot be used: {error}") from None

    @functools.cached_property
    def start(self) -> float:
        """Bus time of the first message."""
        return next((message.time for message in self.everything()), 0.0)

    @functools.cached_property
    def config(self) -> str:
        """The resolved config as JSON: the recorder's, or else a service's. It may be empty."""
        if self.about.config:
            return self.about.config
        for message in self.messages(
            [file_format.JOURNAL_PREFIX + "*"], end=self.start + _JOIN_SECONDS
        ):
            with contextlib.suppress(MessageError):
                for entry in message.decode(Batch).entries[:1]:
                    if isinstance(entry, Started) and entry.config:
                        return entry.config
        return ""

    def messages(
        self, patterns: Iterable[str] = ("*",), start: float = 0.0, end: float = math.inf
    ) -> Iterator[Recorded]:
        """The messages on matching topics from bus time `start` to `end`, both included."""
        wanted = topic_filter(patterns)
        for message in self.everything(start):
            if message.time > end:
                return
            if message.time >= start and wanted(message.envelope.publication.topic):
                yield message

    def everything(self, skip_before: float = 0.0) -> Iterator[Recorded]:
        """Journals too. Where the file is damaged, a `Damage` says so."""
        channels = Channels()
        limit = file_format.to_nanoseconds(min(skip_before, 1e10)) if self._may_skip() else 0
        last: float | None = None
        damaged = False
        for record in mcap_scanner.scan(self.path, chunks_from=limit):
            try:
                if (
                    record.opcode == Opcode.CHUNK
                    and len(record.body) == mcap_scanner.CHUNK_TIMES.size
                ):
                    continue
                messages = channels.unpack(record)
            except DAMAGE:
                damaged = True
                continue
            if messages:
                if self._progress:
                    self._progress(record.offset)
                if damaged:
                    yield _damage(last, messages[0].time)
                last, damaged = messages[-1].time, False
                yield from messages
        if damaged:
            yield _damage(last, last or 0.0)

    def _may_skip(self) -> bool:
        """Another program's copy may declare channels inside chunks."""
        first = next(mcap_scanner.scan(self.path), None)
        return first is not None and first.body.endswith(LIBRARY.encode())

    def _read_about(self) -> About:
        if self.path.exists() and not (self.path.is_file() or self.path.is_dir()):
            raise ValueError("it is not a regular file")
        with self.path.open("rb") as file:
            lead = file.read(len(MAGIC))
        if not lead or not MAGIC.startswith(lead):
            found = "it does not begin like an MCAP file" if lead else "it is empty"
            raise InputError(f"{self.path}: not a recording: {found}")
        for record in mcap_scanner.scan(self.path):
            if record.opcode == Opcode.METADATA:
                found_metadata = None
                with contextlib.suppress(*DAMAGE):
                    found_metadata = Metadata.read(record.stream())
                if found_metadata and found_metadata.name == file_format.METADATA_NAME:
                    return About.from_metadata(found_metadata.metadata)
            elif record.opcode == mcap_scanner.SKIPPED:
                raise ValueError("its head is damaged")
            elif record.opcode != Opcode.HEADER:
                break
        else:
            if not mcap_scanner.is_closed(self.path):
                return About()  # cut inside its head
        raise InputError(
            f"{self.path}: not a recording: it is MCAP, but dragonbus did not record it"
        )


def _damage(start: float | None, end: float) -> Recorded:
    return Damage(end, file_format.gap_envelope(Gap(end if start is None else start, end, DAMAGED)))
