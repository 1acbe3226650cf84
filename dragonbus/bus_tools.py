"""What `echo`, `pub`, `hz` and `ping` do. None of them needs a topic's class."""

import contextlib
import difflib
import itertools
import math
import statistics
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import msgspec

from bus import BacklogFull, Client, Envelope, InputError, MessageError, Topic
from bus.json_form import from_json, to_json
from bus.message import decoder_for, encode
from bus.net.waiting import stopped_by_signals
from bus.schemas import type_from_schema
from bus.topic import Publication, check_topic_name
from dragonbus.declared import topics_in

PATIENCE = 3.0
"""How long a tool waits for the broker."""

_UNDECLARED = ("Json", "", '{"type":"object"}')
_FLUSH_EVERY = 1000
_FLUSH_BYTES = 4 * 1024 * 1024


class Until:
    """The end of a tool's run: a signal, `stop`, a time limit, or the client's failure."""

    def __init__(self, client: Client, seconds: float | None) -> None:
        self._client = client
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True  # a plain flag, because a signal handler must take no lock

    def wait(self, seconds: float = math.inf) -> bool:
        """Sleeps for that long. False if the run has ended instead."""
        wake = time.monotonic() + seconds
        while not self._stopped and (now := time.monotonic()) < self._end:
            self._client.check()
            if now >= wake:
                return True
            time.sleep(min(wake - now, self._end - now, 0.05))
        return False


@contextlib.contextmanager
def running(client: Client, seconds: float | None = None) -> Iterator[Until]:
    until = Until(client, seconds)
    with stopped_by_signals(until.stop):
        yield until


def printable(text: str) -> str:
    """A peer's words, with nothing in them that could steer a terminal."""
    return text if text.isprintable() else ascii(text)[1:-1]


class Echo:
    """Prints messages, a line each."""

    def __init__(self, count: int | None, as_json: bool, until: Until) -> None:
        self.remaining = math.inf if count is None else count
        self.unreadable = 0
        self._as_json = as_json
        self._until = until

    def show(self, envelope: Envelope) -> None:
        if self.remaining <= 0:
            return
        try:
            data = to_json(decoder_for(Any)(envelope.payload))
        except (MessageError, TypeError):
            self.unreadable += 1
            return
        source = envelope.publication
        if self._as_json:
            head = {"topic": source.topic, "time": envelope.sent, "publisher": source.publisher}
            fields = {**head, "seq": envelope.seq, "data": msgspec.Raw(data)}
            line = msgspec.json.encode(fields).decode()
        else:
            origin = f"{source.publisher}#{envelope.seq}"
            line = printable(f"{envelope.sent:.3f}  {source.topic}  {origin}  {data.decode()}")
        self.remaining -= 1
        try:
            print(line, flush=True)
        except BrokenPipeError:
            sys.stdout, self.remaining = None, 0  # the reader has had enough
        if self.remaining <= 0:
            self._until.stop()


class Rate(msgspec.Struct):
    topic: str
    hz: float
    longest_gap: float
    bytes_per_second: float
    messages: int
    lost: int


class RateMeter:
    """Rates by the publishers' time stamps, so that a jittery link does not blur them."""

    def __init__(self, client: Client, window: float) -> None:
        self._client = client
        self._window = window
        self._begun = client.now
        self._lock = threading.Lock()
        self._heard: dict[str, list[tuple[float, int]]] = {}

    def note(self, envelope: Envelope) -> None:
        with self._lock:
            heard = self._heard.setdefault(envelope.publication.topic, [])
            if envelope.sent >= self._begun:  # not an old latched value
                heard.append((envelope.sent, len(envelope.payload)))

    def rates(self) -> list[Rate]:
        now, lost = self._client.now, self._client.lost
        with self._lock:
            for heard in self._heard.values():
                heard[:] = sorted(entry for entry in heard if entry[0] > now - self._window)
            return [
                _rate(topic, heard, now, lost.get(topic, 0))
                for topic, heard in sorted(self._heard.items())
            ]


def _rate(topic: str, heard: list[tuple[float, int]], now: float, lost: int) -> Rate:
    gaps = [later[0] - earlier[0] for earlier, later in itertools.pairwise(heard)]
    if not any(gaps):
        return Rate(topic, 0.0, 0.0, 0.0, len(heard), lost)
    hz = len(gaps) / sum(gaps)
    size = statistics.fmean(size for _, size in heard)
    return Rate(topic, hz, max(*gaps, now - heard[-1][0]), hz * size, len(heard), lost)


def compose(client: Client, topic: str, text: str, **promises: Any) -> Envelope:
    """A message for the topic as the bus knows it, else as our own table does, else untyped."""
    check_topic_name(topic)
    own = _standard_topic(topic)
    listed = {info.name: info for info in client.registry().topics}
    known = listed.get(topic)
    if own and (known is None or known.fingerprint == own.subscription().fingerprint):
        publication = own.publication(client.name, 0)
    elif known:
        kind = (known.type_name, known.fingerprint, known.schema)
        rules = (known.persistence, known.reliable, known.latched)
        publication = Publication(topic, *kind, client.name, 0, 0, *rules)
        own = None
    else:
        publication = Publication(topic, *_UNDECLARED, client.name, 0, 0, 0.25)
        for meant in difflib.get_close_matches(topic, listed, n=1, cutoff=0.8):
            print(f"warning: no process declares {topic}; did you mean {meant}?", file=sys.stderr)
    try:
        if own:
            _refuse_unknown_fields(text, own.type)
        described = from_json(text, type_from_schema(publication.schema))  # strict at any depth
        payload = encode(from_json(text, own.type) if own else described)
        decoder_for(Any)(payload)
    except MessageError as error:
        wanted = "a JSON object" if publication.fingerprint == "" else publication.type_name
        raise InputError(f"{topic} takes {printable(wanted)}: {error}") from None
    chosen = {name: value for name, value in promises.items() if value}
    return Envelope(msgspec.structs.replace(publication, **chosen), 0, 0.0, payload)


def _refuse_unknown_fields(text: str, message_type: type[msgspec.Struct]) -> None:
    """A subscriber would pass over a misspelt field in silence. This lists the right ones."""
    fields = message_type.__struct_encode_fields__
    for name in from_json(text, dict[str, Any]):
        if name not in fields:
            raise MessageError(f"it has no field {name!r}, only {', '.join(fields)}")


def _standard_topic(name: str) -> Topic[Any] | None:
    from services import topics

    return next((topic for topic in topics_in(topics) if topic.name == name), None)


def repeat(
    client: Client, envelope: Envelope, rate: float | None, count: int | None, until: Until
) -> None:
    """Publishes at a rate that does not drift, or as fast as the broker takes it."""
    begun, sent, beat = time.monotonic(), 0, 0
    flush_every = max(1, min(_FLUSH_EVERY, _FLUSH_BYTES // len(envelope.payload)))
    while count is None or sent < count:
        if not until.wait(begun + beat / rate - time.monotonic() if rate else 0.0):
            return
        try:
            client.send(envelope)
        except BacklogFull:
            until.wait(0.01)
            continue
        sent += 1
        if rate:
            beat = max(beat + 1, int((time.monotonic() - begun) * rate))
        elif sent % flush_every == 0:
            client.flush(30.0)
    client.flush()
