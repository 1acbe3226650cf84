"""Writes envelopes to a recording."""

from pathlib import Path

from bus.errors import writing
from bus.recording import file_format
from bus.recording.file_format import About, Gap, to_nanoseconds
from bus.recording.mcap_writer import McapWriter
from bus.topic import Envelope, Publication


class RecordingWriter(McapWriter):
    def __init__(self, path: Path, about: About) -> None:
        super().__init__(path, {file_format.METADATA_NAME: about.to_metadata()})
        self.time = 0.0
        self._numbers: dict[Publication, int] = {}

    def write(self, envelope: Envelope, time: float) -> None:
        """A `time` before the last one is moved up to it, so that the file stays in order."""
        publication = envelope.publication
        number = self._numbers.get(publication)
        if number is None:
            number = self._numbers[publication] = self.channel(
                publication.topic,
                "msgpack",
                file_format.schema_of(publication),
                file_format.channel_metadata(publication),
            )
        if time > self.time:
            self.time = time
        logged, sent = to_nanoseconds(self.time), to_nanoseconds(envelope.sent)
        self.add(number, envelope.seq, logged, sent, envelope.payload)

    def write_gap(self, gap: Gap) -> None:
        self.write(file_format.gap_envelope(gap), gap.end)


def refuse_taken(path: Path) -> None:
    with writing(path):
        if path.is_file() and path.stat().st_size:
            raise FileExistsError
