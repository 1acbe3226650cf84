"""A second bus within one lockstep run. Its services use plain names; the runner adds a prefix."""

from msgspec.structs import replace

from bus.topic import Envelope, Publication


class Namespace:
    """Renames the topic and the publisher of each message that passes in or out."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self._full: dict[str, tuple[Publication, Publication]] = {}
        self._newest: dict[str, tuple[Envelope, Envelope]] = {}  # by its full topic: full, plain
        self._plain: dict[Publication, Publication] = {}

    def outward(self, envelope: Envelope) -> Envelope:
        """As the runner, its taps and a recording know the message."""
        source = envelope.publication
        known = self._full.get(source.topic)
        if known is None or known[0] is not source:
            topic, publisher = self.prefix + source.topic, self.prefix + source.publisher
            known = source, replace(source, topic=topic, publisher=publisher)
            self._full[source.topic], self._plain[known[1]] = known, source
        full = Envelope(known[1], envelope.seq, envelope.sent, envelope.payload)
        self._newest[known[1].topic] = full, envelope
        return full

    def inward(self, envelope: Envelope) -> Envelope:
        """As a service in the namespace knows it."""
        source = envelope.publication
        newest = self._newest.get(source.topic)
        if newest and newest[0] is envelope:
            return newest[1]
        plain = self._plain.get(source)
        if plain is None:
            topic, by = (n.removeprefix(self.prefix) for n in (source.topic, source.publisher))
            plain = self._plain[source] = replace(source, topic=topic, publisher=by)
        return Envelope(plain, envelope.seq, envelope.sent, envelope.payload)
