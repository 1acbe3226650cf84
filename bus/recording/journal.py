"""The journal of one run of one service: each input that it consumed, then what that caused.

A journal carries its own copy of every payload, so it replays whatever else is missing. It is cut
into numbered batches, only ever between two inputs: what survives a kill is a shorter journal.
"""

import os
import sys
from typing import Any

import msgspec

from bus.errors import BusError
from bus.message import Message, encode
from bus.recording.file_format import JOURNAL_PREFIX
from bus.runners.host import Identity
from bus.topic import Envelope, Publication, Topic

Time = float | int  # a timer set for `90` makes the clock an int, and that shows in messages


class _Entry(msgspec.Struct, array_like=True, gc=False):
    pass


class Started(_Entry, tag=0):
    now: Time
    seed: int
    config: str  # empty when it is the recording's own
    hash_seed: int | None = None  # None when Python drew one


class Delivered(_Entry, tag=1):
    now: Time
    source: int  # counts the journal's sources from 0
    seq: int
    sent: Time
    payload: bytes


class Ticked(_Entry, tag=2):
    now: Time


class DeviceData(_Entry, tag=3):
    now: Time
    device: str
    data: bytes


class DeviceState(_Entry, tag=4):
    now: Time
    device: str
    fault: str | None


class Published(_Entry, tag=5):
    topic: str
    strength: int
    payload: bytes


class Wrote(_Entry, tag=6):
    device: str
    data: bytes


class Refused(_Entry, tag=7):
    """The bus raised this error instead of sending a message."""

    kind: str
    text: str


class Crashed(_Entry, tag=8):
    kind: str
    text: str


Input = Started | Delivered | Ticked | DeviceData | DeviceState
Outcome = Published | Wrote | Refused | Crashed


class Batch(Message):
    """The sources that are new to the journal, and its entries up to bus time `until`."""

    until: float
    last: bool
    sources: list[Publication]
    entries: list[Input | Outcome]


def journal_topic(service: str, message_type: type[Message] = Batch) -> Topic[Any]:
    return Topic(JOURNAL_PREFIX + service, message_type)


class JournalWriter:
    """A host's journal. Entries gather until `finish_batch`."""

    def __init__(self, identity: Identity, config: str = "") -> None:
        self.identity = identity
        self.batch_number = 0
        """The number of the newest batch; the first is 1."""
        self.gathered_bytes = 0
        self._config = config
        self._entries: list[Input | Outcome] = []
        self._sources: dict[Publication, int] = {}
        self._new_sources: list[Publication] = []

    def finish_batch(self, now: float, *, last: bool = False) -> bytes:
        """The next batch. One past the limit of a message raises MessageError, and is lost."""
        batch = Batch(now, last, self._new_sources, self._entries)
        self._new_sources, self._entries, self.gathered_bytes = [], [], 0
        self.batch_number += 1
        return encode(batch)

    def forget_last_input(self) -> None:
        """For a run that was interrupted, perhaps halfway through that input."""
        while self._entries and not isinstance(self._entries.pop(), Input):
            pass

    def started(self, now: float) -> None:
        self._entries.append(Started(now, self.identity.seed, self._config, hash_seed_in_use()))

    def delivered(self, envelope: Envelope, now: float) -> None:
        publication = envelope.publication
        source = self._sources.get(publication)
        if source is None:
            source = self._sources[publication] = len(self._sources)
            self._new_sources.append(msgspec.structs.replace(publication, schema=""))
        self._entries.append(Delivered(now, source, envelope.seq, envelope.sent, envelope.payload))
        self.gathered_bytes += len(envelope.payload)

    def ticked(self, now: float) -> None:
        self._entries.append(Ticked(now))

    def device_data(self, name: str, data: bytes, now: float) -> None:
        self._entries.append(DeviceData(now, name, bytes(data)))
        self.gathered_bytes += len(data)

    def device_state(self, name: str, fault: str | None, now: float) -> None:
        self._entries.append(DeviceState(now, name, fault))

    def published(self, envelope: Envelope) -> None:
        publication = envelope.publication
        self._entries.append(Published(publication.topic, publication.strength, envelope.payload))
        self.gathered_bytes += len(envelope.payload)

    def refused(self, error: BusError) -> None:
        self._entries.append(Refused(type(error).__name__, str(error)))

    def wrote(self, name: str, data: bytes) -> None:
        self._entries.append(Wrote(name, bytes(data)))
        self.gathered_bytes += len(data)

    def crashed(self, error: BaseException) -> None:
        self._entries.append(crash_of(error))


def hash_seed_in_use() -> int | None:
    """The seed on which the order of a set of strings depends, unless it is a random one."""
    typed = "" if sys.flags.ignore_environment else os.environ.get("PYTHONHASHSEED", "")
    if not sys.flags.hash_randomization:
        return 0
    return (int(typed) or None) if typed.isdecimal() else None


def crash_of(error: BaseException) -> Crashed:
    return Crashed(type(error).__name__, str(error)[:1000].encode(errors="replace").decode())
