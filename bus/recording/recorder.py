"""The live recorder without its sockets: envelopes in, a file out, and no error ever raised."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path

from bus.errors import BusError
from bus.recording.disk_budget import DiskBudget
from bus.recording.file_format import JOURNAL_PREFIX, About, Gap, Recorded
from bus.recording.journal import journal_topic
from bus.recording.live_journal import JournalBatches, Resend
from bus.recording.settings import RecorderSettings
from bus.recording.writer import RecordingWriter
from bus.topic import Envelope, Publication

FLUSH_PERIOD = 0.3  # with the wait for a batch, under the second that a kill may cost
RETRY_PERIOD = 2.0


@functools.lru_cache(maxsize=64)
def _journal_publication(service: str, session: int) -> Publication:
    return journal_topic(service).publication(service, session)


class Recorder:
    """While it cannot write, `fault` says why and all that it hears becomes a gap.

    `ask` sends a request to the journal of the named service.
    """

    def __init__(
        self,
        path: Path,
        about: About,
        settings: RecorderSettings,
        ask: Callable[[str, Resend], object],
        now: float,
    ) -> None:
        self.path = path
        self.budget = DiskBudget(settings, path)
        self.fault: str | None = None
        self._about = about
        self._ask = ask
        self._writer: RecordingWriter | None = None
        self._safe_until = now
        self._retry_at = now
        self._wanted: dict[tuple[str, int], int] = {}  # the next batch of each run
        self._wanted_when_safe: dict[tuple[str, int], int] = {}
        self.flush(now)

    @property
    def size(self) -> int:
        return self._writer.size if self._writer else 0

    def hear(self, envelope: Envelope, now: float) -> None:
        writer = self._writer
        if self.fault or writer is None:
            return
        time = min(envelope.sent, now)
        try:
            if envelope.publication.topic.startswith(JOURNAL_PREFIX):
                with contextlib.suppress(BusError):
                    self._unwrap(envelope, time, writer)
            else:
                writer.write(envelope, time)
        except OSError as error:
            self._pause(self._explain(error), now)
        else:
            if writer.is_due:
                self.flush(now)

    def flush(self, now: float) -> None:
        """Call it every `FLUSH_PERIOD`."""
        if now < self._retry_at:
            return
        try:
            if self.fault is None and self._writer:
                self._writer.commit()
                self._mark_safe(now)
            else:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            if refusal := self.budget.refusal(self.size):
                self._pause(refusal, now)
            elif self.fault or self._writer is None:
                self._resume(now)
        except OSError as error:
            self._pause(self._explain(error), now)

    def sync(self) -> None:
        """Guards against a power cut. It may take long, and any thread may call it."""
        if self._writer:
            self._writer.sync()

    def close(self, now: float) -> None:
        writer, self._writer = self._writer, None
        self._retry_at = float("inf")
        if writer is None:
            return
        try:
            with contextlib.closing(writer):
                if self.fault:
                    writer.write_gap(Gap(self._safe_until, now, self.fault))
        except OSError as error:
            self.fault = self._explain(error)

    def _unwrap(self, envelope: Envelope, time: float, writer: RecordingWriter) -> None:
        received: JournalBatches = Recorded(time, envelope).decode(JournalBatches)
        source = envelope.publication
        name = source.topic.removeprefix(JOURNAL_PREFIX)
        wanted = self._wanted.get((name, source.session), 1)
        if received.oldest <= wanted < received.first:
            self._ask(name, Resend(source.session, wanted))
            return
        publication = _journal_publication(name, source.session)
        for number, batch in enumerate(received.batches, received.first):
            if number >= wanted:
                writer.write(Envelope(publication, number, envelope.sent, batch), time)
                self._wanted[name, source.session] = number + 1

    def _resume(self, now: float) -> None:
        if self._writer is None:
            self._writer = RecordingWriter(self.path, self._about)
            self._writer.time = self._safe_until
        if self.fault:
            self._writer.write_gap(Gap(self._safe_until, now, self.fault))
        self._writer.commit()
        self.fault = None
        self._mark_safe(now)

    def _mark_safe(self, now: float) -> None:
        self._safe_until, self._wanted_when_safe = now, dict(self._wanted)

    def _pause(self, fault: str, now: float) -> None:
        self.fault, self._retry_at = fault, now + RETRY_PERIOD
        self._wanted = dict(self._wanted_when_safe)
        if self._writer:
            self._writer.discard()

    def _explain(self, error: OSError) -> str:
        return f"the file cannot be written: {error.strerror}"
