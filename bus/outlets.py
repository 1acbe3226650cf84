"""The sending side of one publisher: a publication for each topic, and checked payloads."""

from typing import Any

from bus.errors import BusError, MessageError
from bus.message import decoder_for, encode
from bus.topic import MAX_TOPICS, Publication, Topic


class Outlet:
    """One publisher's way into one topic, at one strength."""

    __slots__ = ("publication", "read", "seq", "topic")

    def __init__(self, topic: Topic[Any], publication: Publication, seq: int) -> None:
        self.topic = topic
        self.publication = publication
        self.seq = seq
        message_type: Any = topic.type
        self.read = decoder_for(message_type)


class Outlets:
    def __init__(self, publisher: str, session: int) -> None:
        self._publisher = publisher
        self._session = session
        self._open: dict[str, Outlet] = {}

    def pack(self, topic: Topic[Any], message: object, strength: int) -> tuple[Outlet, bytes]:
        """The message's way out, and its payload."""
        outlet = known = self._open.get(topic.name)
        if outlet is None or outlet.topic is not topic or outlet.publication.strength != strength:
            if outlet is None and len(self._open) >= MAX_TOPICS:
                raise BusError(f"{topic.name} is past the limit of {MAX_TOPICS:,} topics")
            publication = topic.publication(self._publisher, self._session, strength)
            outlet = Outlet(topic, publication, outlet.seq if outlet else 0)
        if not isinstance(message, topic.type):
            wanted, given = topic.type.__name__, type(message).__name__
            raise BusError(f"{topic.name} carries {wanted}, not {given}")
        payload = encode(message)
        try:
            outlet.read(payload)  # a wrong value fails here, where the traceback shows its author
        except MessageError as error:
            raise MessageError(f"no subscriber of {topic.name} could read this: {error}") from None
        if outlet is not known:  # only now, so that a refused message uses up no topic
            self._open[topic.name] = outlet
        return outlet, payload
