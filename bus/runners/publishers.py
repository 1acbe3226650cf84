"""The sending side of one process: a publisher for each topic, and checked payloads."""

from typing import Any, cast

from bus.errors import BusError, MessageError
from bus.large_payloads import LARGE_PAYLOAD, split, without_bulk
from bus.message import MAX_MESSAGE_BYTES, checker_for, decoder_for, encode, encode_unchecked
from bus.topic import MAX_TOPICS, Publication, Topic


class Publisher:
    """Publishes on one topic, at one strength."""

    __slots__ = ("check", "has_large", "publication", "seq", "topic")

    def __init__(
        self, topic: Topic[Any], publication: Publication, seq: int, for_client: bool
    ) -> None:
        self.topic = topic
        self.publication = publication
        self.seq = seq
        self.has_large = False
        message_type: Any = topic.type
        # In lockstep the subscribers of a service share what it has read back.
        self.check = (checker_for if for_client else decoder_for)(message_type)


class Publishers:
    def __init__(self, name: str, session: int) -> None:
        self.for_client = False
        """If so, `pack` may give a `SplitPayload` for bytes."""
        self._name = name
        self._session = session
        self._open: dict[str, Publisher] = {}

    def pack(self, topic: Topic[Any], message: object, strength: int) -> tuple[Publisher, bytes]:
        """The topic's publisher, and the encoded message."""
        publisher = self._open.get(topic.name)
        if (
            publisher is not None
            and publisher.topic is topic
            and publisher.publication.strength == strength
            and type(message) is topic.type
            and not publisher.has_large
        ):
            try:
                payload, check = encode_unchecked(message), publisher.check
                if len(payload) < LARGE_PAYLOAD:
                    check(payload)
                    return publisher, payload
            except Exception:
                pass  # it happens again below, and is explained there
        return self._pack_any(topic, message, strength)

    def _pack_any(
        self, topic: Topic[Any], message: object, strength: int
    ) -> tuple[Publisher, bytes]:
        publisher = known = self._open.get(topic.name)
        if (
            publisher is None
            or publisher.topic is not topic
            or publisher.publication.strength != strength
        ):
            if publisher is None and len(self._open) >= MAX_TOPICS:
                raise BusError(f"{topic.name} is past the limit of {MAX_TOPICS:,} topics")
            publication = topic.publication(self._name, self._session, strength)
            seq = publisher.seq if publisher else 0
            publisher = Publisher(topic, publication, seq, self.for_client)
        message_type: Any = topic.type
        if not isinstance(message, message_type):
            wanted, given = topic.type.__name__, type(message).__name__
            raise BusError(f"{topic.name} carries {wanted}, not {given}")
        if (
            self.for_client
            and (parts := split(message_type, message, encode)) is not None
            and len(parts) <= MAX_MESSAGE_BYTES
        ):
            payload, checked = cast(bytes, parts), parts.outline
        else:
            payload = checked = encode(message)
            is_large = len(payload) >= LARGE_PAYLOAD
            if is_large and (smaller := without_bulk(message_type, message)) is not message:
                checked = encode(smaller)
        try:
            # A wrong value fails here, where the traceback shows its author.
            decoder_for(message_type)(checked)
        except MessageError as error:
            raise MessageError(f"no subscriber of {topic.name} could read this: {error}") from None
        publisher.has_large = len(payload) >= LARGE_PAYLOAD
        if publisher is not known:  # only now, so that a refused message uses up no topic
            self._open[topic.name] = publisher
        return publisher, payload
