"""The sending side of one process: a publisher for each topic, and checked payloads."""

from typing import Any

from bus.errors import BusError, MessageError
from bus.message import LARGE_PAYLOAD, decoder_for, encode, without_bulk
from bus.topic import MAX_TOPICS, Publication, Topic


class Publisher:
    """Publishes on one topic, at one strength."""

    __slots__ = ("publication", "read", "seq", "topic")

    def __init__(self, topic: Topic[Any], publication: Publication, seq: int) -> None:
        self.topic = topic
        self.publication = publication
        self.seq = seq
        message_type: Any = topic.type
        self.read = decoder_for(message_type)


class Publishers:
    def __init__(self, name: str, session: int) -> None:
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
        payload = encode(message)
        checked = payload
        if len(payload) >= LARGE_PAYLOAD:
            checked = without_bulk(topic.type, message) or payload
        try:
            # A wrong value fails here, where the traceback shows its author.
            publisher.read(checked)
        except MessageError as error:
            raise MessageError(f"no subscriber of {topic.name} could read this: {error}") from None
        if publisher is not known:  # only now, so that a refused message uses up no topic
            self._open[topic.name] = publisher
        return publisher, payload
