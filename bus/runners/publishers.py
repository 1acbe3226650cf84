"""The sending side of one process: a publisher for each topic, and checked payloads."""

from typing import Any, cast

from bus.errors import BusError, MessageError
from bus.large_payloads import LARGE_PAYLOAD, split, without_bulk
from bus.message import MAX_MESSAGE_BYTES, decoder_for, encode
from bus.topic import MAX_TOPICS, Publication, Topic


class Publisher:
    """Publishes on one topic, at one strength."""

    __slots__ = ("may_split", "publication", "read", "seq", "topic")

    def __init__(self, topic: Topic[Any], publication: Publication, seq: int) -> None:
        self.topic = topic
        self.publication = publication
        self.seq = seq
        self.may_split = False  # worth trying only on a topic that has had a large message
        message_type: Any = topic.type
        self.read = decoder_for(message_type)


class Publishers:
    def __init__(self, name: str, session: int) -> None:
        self.may_split = False
        """Whether the caller of `pack` can take a `SplitPayload` for bytes."""
        self._name = name
        self._session = session
        self._open: dict[str, Publisher] = {}

    def pack(self, topic: Topic[Any], message: object, strength: int) -> tuple[Publisher, bytes]:
        """The topic's publisher, and the encoded message."""
        publisher = known = self._open.get(topic.name)
        if (
            publisher is None
            or publisher.topic is not topic
            or publisher.publication.strength != strength
        ):
            if publisher is None and len(self._open) >= MAX_TOPICS:
                raise BusError(f"{topic.name} is past the limit of {MAX_TOPICS:,} topics")
            publication = topic.publication(self._name, self._session, strength)
            publisher = Publisher(topic, publication, publisher.seq if publisher else 0)
        if not isinstance(message, topic.type):
            wanted, given = topic.type.__name__, type(message).__name__
            raise BusError(f"{topic.name} carries {wanted}, not {given}")
        if (
            publisher.may_split
            and (parts := split(topic.type, message, encode)) is not None
            and len(parts) <= MAX_MESSAGE_BYTES
        ):
            payload, checked = cast(bytes, parts), parts.outline
        else:
            payload = checked = encode(message)
            if len(payload) >= LARGE_PAYLOAD:
                publisher.may_split = self.may_split
                if (smaller := without_bulk(topic.type, message)) is not message:
                    checked = encode(smaller)
        try:
            # A wrong value fails here, where the traceback shows its author.
            publisher.read(checked)
        except MessageError as error:
            raise MessageError(f"no subscriber of {topic.name} could read this: {error}") from None
        if publisher is not known:  # only now, so that a refused message uses up no topic
            self._open[topic.name] = publisher
        return publisher, payload
