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
from bus.recording import checksums, file_format, mcap_scanner
from bus.recording.file_format import About, Gap, Recorded
from bus.recording.journal import Batch, Started
from bus.recording.mcap_scanner import DAMAGE, Record
from bus.recording.mcap_writer import CHECKSUM, LIBRARY, MAGIC, MESSAGE_HEAD, RECORD_HEAD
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

    def __init__(self, recording: "Recording") -> None:
        self.publications: dict[int, Publication] = {}
        self.undefined: set[int] = set()
        """The channels whose definition is lost. A closed file has a copy in its summary."""
        self._recording = recording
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
            if channel.schema_id and described is None:
                raise ValueError("a channel's schema is lost")
            self.publications[channel.id] = file_format.publication_of(channel, described)
        elif record.opcode == mcap_scanner.SKIPPED:
            raise ValueError("bytes were skipped")
        return []

    def _look_up(self, channel: int) -> Publication | None:
        if channel not in self.undefined:
            self.undefined.add(channel)
            for record in self._recording._summary or ():
                self.unpack(record)
        return self.publications.get(channel)

    def _unpack_all(self, content: bytes) -> list[Recorded]:
        messages = []
        offset, size = 0, len(content)
        while offset < size:
            if content[offset] == _MESSAGE:
                _, length, channel, seq, logged, sent = MESSAGE_HEAD.unpack_from(content, offset)
                end = offset + RECORD_HEAD.size + length
                if publication := self.publications.get(channel) or self._look_up(channel):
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
    """Reads a recording, which may be complete, cut short or still being written.

    It keeps no file open. `progress` is called with the offset, in bytes, of each chunk that is
    read.
    """

    def __init__(
        self, path: str | os.PathLike[str], progress: Callable[[int], object] | None = None
    ) -> None:
        self.path = Path(path)
        self.head_damaged = False
        """True if the header is damaged. `about` is then empty."""
        self._progress = progress
        self._is_ours = False  # another program's copy may declare channels inside chunks
        self._checked = False  # whether it has checksum records
        self._damaged: bool | None = None
        self._end_damaged = False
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
        """The bus time of the first message, in seconds."""
        return next((message.time for message in self.everything()), 0.0)

    @functools.cached_property
    def config(self) -> str:
        """The resolved config as JSON: the recorder's, or else a service's. It may be empty."""
        return self.about.config or next((s.config for s in self._starts() if s.config), "")

    @functools.cached_property
    def hash_seed(self) -> int | None:
        """The PYTHONHASHSEED under which its first service ran, if one was set."""
        return next((started.hash_seed for started in self._starts()), None)

    def _starts(self) -> Iterator[Started]:
        journals = [file_format.JOURNAL_PREFIX + "*"]
        for message in self.messages(journals, end=self.start + _JOIN_SECONDS):
            with contextlib.suppress(MessageError):
                entries = message.decode(Batch).entries[:1]
                yield from (entry for entry in entries if isinstance(entry, Started))

    def messages(
        self, patterns: Iterable[str] = ("*",), start: float = 0.0, end: float = math.inf
    ) -> Iterator[Recorded]:
        """Yields the messages of matching topics from `start` to `end` (bus time, in seconds).

        Both ends are included.
        """
        wanted = topic_filter(patterns)
        for message in self.everything(start):
            if message.time > end:
                return
            if message.time >= start and wanted(message.envelope.publication.topic):
                yield message

    @property
    def damaged(self) -> bool:
        """Whether any byte is not as it was written. To find out may take a pass over the file."""
        if self._damaged is None and self._checked:
            lost = any(record.opcode == mcap_scanner.SKIPPED for record in self._records())
            self._damaged = lost or not self._ends_whole(None)
        elif self._damaged is None:
            self._damaged = any(isinstance(message, Damage) for message in self.everything())
        return self._damaged

    def everything(self, skip_before: float = 0.0) -> Iterator[Recorded]:
        """Journals too. Where the file is damaged, a `Damage` says so."""
        channels = Channels(self)
        limit = file_format.to_nanoseconds(min(skip_before, 1e10)) if self._is_ours else 0
        last: float | None = None
        damaged, count = self.head_damaged, 0
        for record in self._records(limit):
            if mcap_scanner.is_unread(record):
                continue
            undefined = len(channels.undefined)
            try:
                messages = channels.unpack(record)
            except DAMAGE:
                damaged = True
                continue
            damaged |= len(channels.undefined) > undefined
            if messages:
                if self._progress:
                    self._progress(record.offset)
                if damaged:
                    self._damaged = True
                    yield _damage(last, messages[0].time)
                last, damaged, count = messages[-1].time, False, count + len(messages)
                yield from messages
        if not (limit or damaged or self._damaged):
            self._damaged = self._end_damaged = not self._ends_whole(count)
        if damaged or self._end_damaged:
            self._damaged = True
            yield _damage(last, last or 0.0)

    @functools.cached_property
    def _summary(self) -> list[Record] | None:
        return checksums.summary_records(self.path) if self.closed else []

    def _records(self, chunks_from: float = 0) -> Iterator[Record]:
        records = mcap_scanner.scan(self.path, chunks_from=chunks_from)
        return checksums.checked(records) if self._checked else records

    def _ends_whole(self, count: int | None) -> bool:
        """Whether the end of a closed file agrees with the rest, and with a count of messages."""
        if not self.closed:
            return True
        if self._summary is None or not checksums.data_is_whole(self.path):
            return False
        totals = (record for record in self._summary if record.opcode == Opcode.STATISTICS)
        return count is None or all(each.stream().read8() == count for each in totals)

    def _read_about(self) -> About:
        if self.path.exists() and not (self.path.is_file() or self.path.is_dir()):
            raise ValueError("it is not a regular file")
        with self.path.open("rb") as file:
            lead = file.read(len(MAGIC))
        if not lead or not MAGIC.startswith(lead):
            found = "it does not begin like an MCAP file" if lead else "it is empty"
            raise InputError(f"{self.path}: not a recording: {found}")
        head: list[Record] = []
        records = mcap_scanner.scan(self.path)
        after = next(records, None)
        while after and after.opcode in (Opcode.HEADER, Opcode.METADATA):
            head.append(after)
            after = next(records, None)
        self._is_ours = bool(head) and head[0].body.endswith(LIBRARY.encode())
        self._checked = after is not None and after.opcode == CHECKSUM
        metadata = _own_metadata(head)
        if after and self._checked and not checksums.holds(after, head):
            version = (metadata or {}).get("format", "")
            if version.isdecimal() and int(version[:9]) > file_format.FORMAT_VERSION:
                raise ValueError(f"its head is damaged, or is of the newer version {version[:9]}")
            self.head_damaged = self._damaged = True
            return About()
        if metadata:
            if metadata.get("format") != file_format.UNCHECKED_VERSION and self._is_ours:
                self.head_damaged = after is not None and not self._checked
                self._checked = True
            return About() if self.head_damaged else About.from_metadata(metadata)
        if after is None and not mcap_scanner.is_closed(self.path):
            return About()  # cut inside its head
        if not head or (not self._checked and _is_spoilt([*head, *filter(None, [after])])):
            raise ValueError("its head is damaged")
        raise InputError(
            f"{self.path}: not a recording: it is MCAP, but dragonbus did not record it"
        )


def _is_spoilt(head: list[Record]) -> bool:
    """Whether what is left of a head that cannot be read shows it to be a recording's."""
    return any(not record.opcode or b'"runner":' in record.body for record in head)


def _own_metadata(head: list[Record]) -> dict[str, str] | None:
    for record in head:
        with contextlib.suppress(*DAMAGE):
            found = Metadata.read(record.stream()) if record.opcode == Opcode.METADATA else None
            if found and found.name == file_format.METADATA_NAME:
                return dict(found.metadata)
    return None


def _damage(start: float | None, end: float) -> Recorded:
    return Damage(end, file_format.gap_envelope(Gap(end if start is None else start, end, DAMAGED)))
