"""Writes MCAP so that the file is readable after every chunk, and after a write that failed.

The `mcap` package encodes the records. Its own writer is not used because that cannot go on
after a full disk, and puts channels inside chunks, where a reader that skips would miss them.
"""

import contextlib
import errno
import fcntl
import itertools
import os
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

MAGIC = b"\x89MCAP0\r\n"
LIBRARY = "dragonbus"
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
MESSAGE_HEAD = struct.Struct("<BQHIQQ")  # and channel, sequence, log time, publish time
MESSAGE_FIELDS = MESSAGE_HEAD.size - RECORD_HEAD.size
CHECKSUM = 0x80
"""A private record, which other programs skip: the CRC-32 of the records since the last one."""
CRC = struct.Struct("<I")
COMPRESSION = "zstd"
CHUNK_BYTES = 1024 * 1024
MAX_CHANNELS = 0xFFFF

_MESSAGE = int(Opcode.MESSAGE)


def _encoded(*items: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]


def _with_checksum(data: bytes) -> bytes:
    return data and data + RECORD_HEAD.pack(CHECKSUM, CRC.size) + CRC.pack(zlib.crc32(data))


def try_lock(file: IO[bytes]) -> bool:
    """False if a writer has the file. The lock lasts until it is closed."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)  # some file systems have no locks
    return True


class McapWriter:
    """Gathers messages until `commit`. It refuses a file that already holds something."""

    def __init__(self, path: Path, metadata: dict[str, dict[str, str]]) -> None:
        self.size = 0
        self._file = path.open("ab", buffering=0)
        if os.fstat(self._file.fileno()).st_size or not try_lock(self._file):
            self._file.close()
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._schemas: dict[tuple[str, bytes], records.Schema] = {}
        self._channels: list[records.Channel] = []
        self._chunk = bytearray()
        self._places: defaultdict[int, list[int]] = defaultdict(list)  # time, offset, time, ...
        self._chunk_indexes: list[bytes] = []
        self._metadata_indexes: list[records.MetadataIndex] = []
        self._counts: Counter[int] = Counter()
        self._span: tuple[int, int] | None = None
        self._crc = 0  # of all that is written
        self._definitions = b""  # the schemas and channels that are new since the last commit
        head = _encoded(records.Header("", LIBRARY))
        for name, entries in metadata.items():
            record = _encoded(records.Metadata(name, entries))
            index = records.MetadataIndex(len(MAGIC) + len(head), len(record), name)
            self._metadata_indexes.append(index)
            head += record
        self._unwritten = MAGIC + _with_checksum(head)

    @property
    def is_due(self) -> bool:
        """Whether enough has gathered for a chunk."""
        return len(self._chunk) >= CHUNK_BYTES

    def channel(
        self, topic: str, encoding: str, schema: tuple[str, bytes], metadata: dict[str, str]
    ) -> int:
        """A new channel. `schema` is a type's name and its JSON Schema."""
        if len(self._channels) == MAX_CHANNELS:
            raise OSError(errno.EFBIG, f"a file holds at most {MAX_CHANNELS:,} channels")
        if schema not in self._schemas:
            name, text = schema
            self._schemas[schema] = records.Schema(len(self._schemas) + 1, text, "jsonschema", name)
            self._definitions += _encoded(self._schemas[schema])
        number = len(self._channels) + 1
        channel = records.Channel(number, topic, encoding, metadata, self._schemas[schema].id)
        self._channels.append(channel)
        self._definitions += _encoded(channel)
        return number

    def add(self, channel: int, seq: int, log_time: int, publish_time: int, data: bytes) -> None:
        """Times are in nanoseconds, and `log_time` must not decrease."""
        chunk = self._chunk
        self._places[channel] += (log_time, len(chunk))
        length = MESSAGE_FIELDS + len(data)
        chunk += MESSAGE_HEAD.pack(
            _MESSAGE, length, channel, seq & 0xFFFFFFFF, log_time, publish_time
        )
        chunk += data

    def discard(self) -> None:
        """Forgets the messages that have gathered."""
        self._chunk, self._places = bytearray(), defaultdict(list)

    def commit(self) -> None:
        """Writes what has gathered. On OSError those messages are lost, but the file is whole."""
        content, places = self._chunk, self._places
        self.discard()
        self._unwritten += _with_checksum(self._definitions)
        self._definitions = b""
        if not content:
            self._append(b"")
            return
        first = min(entries[0] for entries in places.values())
        last = max(entries[-2] for entries in places.values())
        packed = self._compressor.compress(content)
        crc = zlib.crc32(content)
        chunk = _encoded(records.Chunk(COMPRESSION, packed, last, first, crc, len(content)))
        indexes = [_message_index(channel, entries) for channel, entries in places.items()]
        start = self.size + len(self._unwritten)
        offsets = itertools.accumulate(map(len, indexes), initial=start + len(chunk))
        self._append(_with_checksum(b"".join([chunk, *indexes])))
        index = records.ChunkIndex(
            chunk_length=len(chunk),
            chunk_start_offset=start,
            compression=COMPRESSION,
            compressed_size=len(packed),
            message_end_time=last,
            message_index_length=sum(map(len, indexes)),
            message_index_offsets=dict(zip(places, offsets, strict=False)),
            message_start_time=first,
            uncompressed_size=len(content),
        )
        self._chunk_indexes.append(_encoded(index))
        self._counts.update({channel: len(entries) // 2 for channel, entries in places.items()})
        self._span = (self._span[0] if self._span else first, last)

    def sync(self) -> None:
        """Waits until the disk has what was committed. Any thread may call it."""
        with contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Adds the summary that lets other programs seek."""
        with self._file:
            self.commit()
            data_end = _encoded(records.DataEnd(self._crc))
            self._append(data_end + self._summary(self.size + len(data_end)))

    def _append(self, data: bytes) -> None:
        data = self._unwritten + data
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)
            raise
        self.size += len(data)
        self._crc = zlib.crc32(data, self._crc)
        self._unwritten = b""

    def _summary(self, start: int) -> bytes:
        first, last = self._span or (0, 0)
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=len(self._chunk_indexes),
            message_count=self._counts.total(),
            message_end_time=last,
            message_start_time=first,
            metadata_count=len(self._metadata_indexes),
            schema_count=len(self._schemas),
        )
        groups = {
            Opcode.SCHEMA: _encoded(*self._schemas.values()),
            Opcode.CHANNEL: _encoded(*self._channels),
            Opcode.STATISTICS: _encoded(statistics),
            Opcode.CHUNK_INDEX: b"".join(self._chunk_indexes),
            Opcode.METADATA_INDEX: _encoded(*self._metadata_indexes),
        }
        summary = b"".join(groups.values())
        footer = _encoded(records.Footer(start, start + len(summary), 0))[:-4]
        summary += _encoded(*_group_offsets(groups, start)) + footer
        return summary + CRC.pack(zlib.crc32(summary)) + MAGIC


def _message_index(channel: int, entries: list[int]) -> bytes:
    size = 8 * len(entries)
    layout = f"<BQHI{len(entries)}Q"
    return struct.pack(layout, Opcode.MESSAGE_INDEX, 6 + size, channel, size, *entries)


def _group_offsets(groups: dict[Opcode, bytes], start: int) -> Iterable[records.SummaryOffset]:
    for opcode, group in groups.items():
        if group:
            yield records.SummaryOffset(opcode, start, len(group))
        start += len(group)
