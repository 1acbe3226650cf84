"""Checks the bytes of an MCAP file against the checksums that its writer left."""

import contextlib
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from mcap.opcode import Opcode

from bus.recording import mcap_scanner
from bus.recording.mcap_scanner import SKIPPED, Record
from bus.recording.mcap_writer import CHECKSUM, CRC, MAGIC, RECORD_HEAD

_FOOTER = struct.Struct("<BQQQI")  # opcode, length, summary, its offsets, its checksum
_DATA_END = struct.Struct("<BQI")
_BLOCK_BYTES = 1024 * 1024
_MOST_HELD_CHUNKS = 2  # one, unless a checksum record is lost


def holds(checksum: Record, records: Iterable[Record]) -> bool:
    """Whether a checksum record is that of the records before it."""
    crc = 0
    for record in records:
        crc = zlib.crc32(RECORD_HEAD.pack(record.opcode, len(record.body)), crc)
        crc = zlib.crc32(record.body, crc)
    return checksum.body == CRC.pack(crc)


def checked(records: Iterable[Record]) -> Iterator[Record]:
    """Those that pass, with SKIPPED for the rest. A chunk passes on its own checksum, later."""
    held: list[Record] = []
    chunks: list[Record] = []
    for record in records:
        if record.opcode == Opcode.CHUNK:
            chunks.append(record)
        if record.opcode not in (CHECKSUM, SKIPPED) and len(chunks) < _MOST_HELD_CHUNKS:
            held.append(record)
            continue
        unread = any(map(mcap_scanner.is_unread, chunks))
        if record.opcode == CHECKSUM and (unread or holds(record, held)):
            yield from held
        else:
            yield Record(SKIPPED, record.offset, b"")
            yield from chunks
        held, chunks = [], []
    yield from chunks


def summary_records(path: Path) -> list[Record] | None:
    """The summary of a closed file, or None if it fails its checksum."""
    with path.open("rb") as file, contextlib.suppress(struct.error):
        start, end, crc = _read_footer(file)
        if not start:
            return None if crc else []  # another program's copy may have none
        if start > end or (crc and crc != _crc_of(file, start, end + _FOOTER.size - CRC.size)):
            return None
        wanted = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.STATISTICS)
        records = mcap_scanner.scan(path, start)
        return [record for record in records if record.opcode in wanted]
    return None


def data_is_whole(path: Path) -> bool:
    """Whether all before the summary of a closed file has the checksum that ends it, if any."""
    with path.open("rb") as file:
        start, end, _ = _read_footer(file)
        data_end = (start or end) - _DATA_END.size
        if not 0 < data_end < end:
            return False
        file.seek(data_end)
        opcode, length, crc = _DATA_END.unpack(file.read(_DATA_END.size))
        is_data_end = (opcode, length) == (Opcode.DATA_END, CRC.size)
        return is_data_end and (not crc or crc == _crc_of(file, 0, data_end))


def _read_footer(file: IO[bytes]) -> tuple[int, int, int]:
    """Where the summary starts and ends, and its checksum."""
    end = file.seek(-_FOOTER.size - len(MAGIC), os.SEEK_END)
    _, _, start, _, crc = _FOOTER.unpack(file.read(_FOOTER.size))
    return start, end, crc


def _crc_of(file: IO[bytes], start: int, end: int) -> int:
    crc = 0
    file.seek(start)
    for offset in range(start, end, _BLOCK_BYTES):
        crc = zlib.crc32(file.read(min(_BLOCK_BYTES, end - offset)), crc)
    return crc
