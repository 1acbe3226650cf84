"""What `pub` sends: typed JSON, checked against its topic, once or at a rate."""

import difflib
import sys
import time
from typing import Any

import msgspec

from bus import BacklogFull, Client, Envelope, InputError, MessageError, Topic
from bus.json_form import from_json
from bus.message import decoder_for, encode
from bus.schemas import type_from_schema
from bus.topic import Publication, check_topic_name
from dragonbus.support.declared_topics import topics_in
from dragonbus.support.terminal import printable
from dragonbus.tools.live_bus.run_limit import RunLimit

_UNDECLARED = ("Json", "", '{"type":"object"}')
_FLUSH_EVERY = 1000
_FLUSH_BYTES = 4 * 1024 * 1024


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
    client: Client, envelope: Envelope, rate: float | None, count: int | None, limit: RunLimit
) -> None:
    """Publishes at a rate that does not drift, or as fast as the broker takes it."""
    begun, sent, beat = time.monotonic(), 0, 0
    flush_every = max(1, min(_FLUSH_EVERY, _FLUSH_BYTES // len(envelope.payload)))
    while count is None or sent < count:
        if not limit.wait(begun + beat / rate - time.monotonic() if rate else 0.0):
            return
        try:
            client.send(envelope)
        except BacklogFull:
            limit.wait(0.01)
            continue
        sent += 1
        if rate:
            beat = max(beat + 1, int((time.monotonic() - begun) * rate))
        elif sent % flush_every == 0:
            client.flush(30.0)
    client.flush()
