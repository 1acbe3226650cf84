"""A second bus within one lockstep run. Its services use plain names; the runner adds a prefix."""

from msgspec.structs import replace

from bus.topic import Envelope, Publication


class Namespace:
    """Renames the topic and the publisher of each message that passes in or out."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self._full: dict[Publication, Publication] = {}
        self._plain: dict[Publication, Publication] = {}

    def outward(self, envelope: Envelope) -> Envelope:
        """As the runner, its taps and a recording know the message."""
        source = envelope.publication
        full = self._full.get(source)
        if full is None:
            topic, publisher = self.prefix + source.topic, self.prefix + source.publisher
            full = self._full[source] = replace(source, topic=topic, publisher=publisher)
        return Envelope(full, envelope.seq, envelope.sent, envelope.payload)

    def inward(self, envelope: Envelope) -> Envelope:
        """As a service in the namespace knows it."""
        source = envelope.publication
        plain = self._plain.get(source)
        if plain is None:
            topic, by = (n.removeprefix(self.prefix) for n in (source.topic, source.publisher))
            plain = self._plain[source] = replace(source, topic=topic, publisher=by)
        return Envelope(plain, envelope.seq, envelope.sent, envelope.payload)
