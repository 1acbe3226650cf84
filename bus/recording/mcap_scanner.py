"""Walks the records of an MCAP file that may be cut or damaged anywhere."""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Chunk

from bus.recording.mcap_writer import COMPRESSION, MAGIC, RECORD_HEAD

MAX_RECORD_BYTES = 128 * 1024 * 1024
SKIPPED = 0
"""In place of an opcode: bytes that are no record, with a chunk somewhere after them."""
DAMAGE = (McapError, MemoryError, OverflowError, ValueError, struct.error, zstandard.ZstdError)
"""What parsing raises when bytes are not what was written."""

CHUNK_TIMES = struct.Struct("<QQ")

_CHUNK_MARK = struct.pack("<I", len(COMPRESSION)) + COMPRESSION.encode()
_MARK_OFFSET = RECORD_HEAD.size + struct.calcsize("<QQQI")
_FOOTER_LENGTH = 20
_SEARCH_BYTES = 1024 * 1024


class Record(NamedTuple):
    opcode: int
    offset: int
    body: bytes

    def stream(self) -> ReadDataStream:
        return ReadDataStream(io.BytesIO(self.body))


def scan(path: Path, offset: int = len(MAGIC), *, chunks_from: float = 0) -> Iterator[Record]:
    """The complete records of the data section, or of the summary if `offset` is in that.

    Of a chunk that ends before `chunks_from` nanoseconds, only `CHUNK_TIMES` is read.
    """
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while offset + RECORD_HEAD.size <= size:
            file.seek(offset)
            opcode, length = RECORD_HEAD.unpack(file.read(RECORD_HEAD.size))
            end = offset + RECORD_HEAD.size + length
            if (opcode, length) in ((Opcode.DATA_END, 4), (Opcode.FOOTER, _FOOTER_LENGTH)):
                return
            least = CHUNK_TIMES.size if opcode == Opcode.CHUNK else 2
            if not opcode or end > size or not least <= length <= MAX_RECORD_BYTES:
                resumed = _next_chunk(file, offset + 1)
                if resumed is None:
                    return
                yield Record(SKIPPED, offset, b"")
                offset = resumed
                continue
            body = file.read(least)
            if opcode != Opcode.CHUNK or CHUNK_TIMES.unpack(body)[1] >= chunks_from:
                body += file.read(length - least)
            yield Record(opcode, offset, body)
            offset = end


def is_unread(record: Record) -> bool:
    """Whether it is a chunk of which `scan` read the times alone."""
    return record.opcode == Opcode.CHUNK and len(record.body) == CHUNK_TIMES.size


def _next_chunk(file: IO[bytes], offset: int) -> int | None:
    while True:
        file.seek(offset + _MARK_OFFSET)
        block = file.read(_SEARCH_BYTES + len(_CHUNK_MARK))
        found = block.find(_CHUNK_MARK)
        if found >= 0:
            file.seek(offset + found)
            if file.read(1)[0] == Opcode.CHUNK:
                return offset + found
            offset += found + 1
        elif len(block) > _SEARCH_BYTES:
            offset += _SEARCH_BYTES
        else:
            return None


def unpack_chunk(record: Record) -> bytes:
    """The records inside a chunk. Raises one of `DAMAGE` unless they are as written."""
    chunk = Chunk.read(record.stream())
    if chunk.uncompressed_size > MAX_RECORD_BYTES:
        raise ValueError("a chunk is too large")
    content: bytes = chunk.data
    if chunk.compression:
        # Streaming keeps a false size in the frame's header from being allocated.
        reader = zstandard.ZstdDecompressor().stream_reader(chunk.data, read_across_frames=True)
        content = reader.read(chunk.uncompressed_size)
    crc = chunk.uncompressed_crc
    if len(content) != chunk.uncompressed_size or (crc and crc != zlib.crc32(content)):
        raise ValueError("a chunk fails its checksum")
    return content


def is_closed(path: Path) -> bool:
    """Whether the file ends as a writer that finished leaves it."""
    tail_size = RECORD_HEAD.size + _FOOTER_LENGTH + len(MAGIC)
    with path.open("rb") as file:
        file.seek(max(0, os.fstat(file.fileno()).st_size - tail_size))
        tail = file.read()
    return tail.startswith(RECORD_HEAD.pack(Opcode.FOOTER, _FOOTER_LENGTH)) and tail.endswith(MAGIC)
