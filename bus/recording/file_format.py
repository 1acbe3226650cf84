"""What a recording holds, and how that maps onto MCAP's metadata, channels and schemas."""

import contextlib
import datetime
import platform
from typing import Any

import msgspec
from mcap.records import Channel, Schema

from bus.message import Message, decoder_for, encode
from bus.topic import Envelope, Publication, Topic

FORMAT_VERSION = 2
UNCHECKED_VERSION = "1"
"""The format that has checksums for its chunks and its summary alone."""
METADATA_NAME = "dragonbus"
JOURNAL_PREFIX = "_journal/"

_PACKAGES = ("dragonbus", "msgspec", "numba", "numpy", "opencv-python-headless", "pyzmq")
_ANY_OBJECT = '{"type":"object"}'


class About(msgspec.Struct, frozen=True):
    """The header of a recording: how and when it was made, and with which config."""

    runner: str = ""  # "live" or "lockstep"
    created: str = ""
    seed: int | None = None
    config: str = ""  # the resolved config, as JSON
    versions: dict[str, str] = {}

    @classmethod
    def now(cls, runner: str, seed: int | None = None, config: str = "") -> "About":
        """For a recording that begins at this moment, on this machine."""
        from importlib import metadata  # slow, and of no use to a service

        versions = {"python": platform.python_version(), "processor": platform.machine()}
        for package in _PACKAGES:
            with contextlib.suppress(metadata.PackageNotFoundError):
                versions[package] = metadata.version(package)
        created = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
        return cls(runner, created, seed, config, versions)

    def to_metadata(self) -> dict[str, str]:
        return {"format": str(FORMAT_VERSION), "about": msgspec.json.encode(self).decode()}

    @classmethod
    def from_metadata(cls, metadata: dict[str, str]) -> "About":
        if metadata.get("format") not in (UNCHECKED_VERSION, str(FORMAT_VERSION)):
            raise ValueError(
                f"its format is version {metadata.get('format')}, "
                f"and this dragonbus reads up to version {FORMAT_VERSION}"
            )
        return msgspec.json.decode(metadata.get("about", ""), type=cls)


class Gap(Message):
    """A period from which messages are missing. `start` and `end` are bus time, in seconds."""

    start: float
    end: float
    cause: str

    def describe(self, origin: float) -> str:
        """Returns it as a sentence, with times in seconds from the bus time `origin`."""
        start, end = (max(0.0, time - origin) for time in (self.start, self.end))
        return f"gap from {start:.3f} s to {end:.3f} s: {self.cause}"


GAP = Topic("_recorder/gap", Gap)


def gap_envelope(gap: Gap) -> Envelope:
    return Envelope(GAP.publication("recorder", 0), 0, gap.end, encode(gap))


class Recorded(msgspec.Struct, frozen=True, gc=False):
    """One message of a recording. `time` is bus time, and never decreases along the file."""

    time: float
    envelope: Envelope

    @property
    def topic(self) -> str:
        """The name of the message's topic."""
        return self.envelope.publication.topic

    def decode(self, message_type: Any = Any) -> Any:
        """Returns the message as an instance of `message_type`; without one, as dicts and lists."""
        return decoder_for(message_type)(self.envelope.payload)


def to_nanoseconds(seconds: float) -> int:
    """MCAP's times are unsigned and have 64 bits, whatever a publisher claims."""
    return round(seconds * 1e9) if 0 < seconds < 1.8e10 else 0


def schema_of(publication: Publication) -> tuple[str, bytes]:
    return publication.type_name or "Object", (publication.schema or _ANY_OBJECT).encode()


def channel_metadata(publication: Publication) -> dict[str, str]:
    fields = msgspec.structs.asdict(publication)
    del fields["topic"], fields["schema"]
    return {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in fields.items()}


def publication_of(channel: Channel, schema: Schema | None) -> Publication:
    described = schema.data.decode() if schema else ""
    fields = {**channel.metadata, "topic": channel.topic, "schema": described}
    return msgspec.convert(fields, Publication, strict=False)
