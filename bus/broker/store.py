"""A second home for latched values and histories, so that they outlive the broker's process."""

import hashlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from bus.broker.listeners import log
from bus.net import wire
from bus.net.outbox import QueuedRecord

_LARGEST = 64 * 1024  # of a payload. What is larger, such as a map, is soon sent again
_MOST_FILES = 256


class _Saved(msgspec.Struct, array_like=True):
    topic: str
    is_history: bool
    records: list[tuple[wire.Declare, wire.Data | wire.Latched]]


_decode = msgspec.msgpack.Decoder(_Saved).decode


class Store:
    """A file a topic, in a folder that lasts for one run of a robot: bus time ends with a boot."""

    def __init__(self, folder: Path, lasting: bool) -> None:
        """Unless `lasting`, closing empties it: a broker that was told to stop ends its run."""
        self._folder, self._lasting = folder, lasting
        self._files: dict[tuple[str, bool], int] = {}
        self._failed = False

    def save(self, topic: str, records: list[QueuedRecord], is_history: bool) -> None:
        if len(self._files) >= _MOST_FILES and (topic, is_history) not in self._files:
            return
        small = [(r.declare, r.data) for r in records if len(r.data.payload) <= _LARGEST]
        body = wire.encode_frame(_Saved(topic, is_history, small))
        head = len(body).to_bytes(4, "little") + zlib.crc32(body).to_bytes(4, "little")
        try:
            os.pwrite(self._file(topic, is_history), head + body, 0)
        except OSError as error:
            if not self._failed:
                log.warning("cannot save latched values in %s: %s", self._folder, error.strerror)
            self._failed = True

    def load(self) -> Iterator[tuple[str, list[QueuedRecord], bool]]:
        """What each call of `save` was last given. Damaged files are left out."""
        for path in sorted(self._folder.glob("*.latched")):
            try:
                stored = path.read_bytes()
                body = stored[8 : 8 + int.from_bytes(stored[:4], "little")]
                if zlib.crc32(body) != int.from_bytes(stored[4:8], "little"):
                    raise ValueError("wrong checksum")
                saved = _decode(body)
            except (OSError, *wire.MALFORMED) as error:
                log.warning("%s: %s; its value is lost", path, error)
                continue
            records = [QueuedRecord(declare, data, False) for declare, data in saved.records]
            yield saved.topic, records, saved.is_history

    def close(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])
        for path in () if self._lasting else self._folder.glob("*.latched"):
            path.unlink(missing_ok=True)

    def _file(self, topic: str, is_history: bool) -> int:
        if (topic, is_history) not in self._files:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            name = hashlib.sha256(f"{topic} {is_history}".encode()).hexdigest()[:24]
            opened = os.open(self._folder / f"{name}.latched", os.O_WRONLY | os.O_CREAT, 0o600)
            self._files[topic, is_history] = opened
        return self._files[topic, is_history]
