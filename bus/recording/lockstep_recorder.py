"""Records a lockstep run."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from bus.errors import MessageError, writing
from bus.recording.file_format import About
from bus.recording.journal import JournalWriter, journal_topic
from bus.recording.writer import RecordingWriter
from bus.runners.host import Identity
from bus.runners.lockstep import Lockstep
from bus.service import ServiceSpec
from bus.topic import Envelope

_PERIOD = 0.5


class _Journal(JournalWriter):
    def __init__(self, identity: Identity, recorder: "_LockstepRecorder") -> None:
        super().__init__(identity)
        name = identity.spec.full_name
        self.publication = journal_topic(name).publication(name, identity.session)
        self._recorder = recorder

    def ticked(self, now: float) -> None:
        # No service is inside a handler now. A timer of our own would disturb the run.
        if now >= self._recorder.due:
            self._recorder.flush(now)
        super().ticked(now)


class _LockstepRecorder:
    def __init__(self, path: Path, about: About) -> None:
        self.due = _PERIOD
        self._path = path
        self._journals: dict[str, _Journal] = {}
        self._failure: OSError | None = None
        with writing(path):
            self._writer = RecordingWriter(path, about)
            self._writer.commit()

    def journal_for(self, identity: Identity) -> _Journal:
        if earlier := self._journals.get(identity.spec.full_name):
            self._store(earlier, self._writer.time, last=True)
        journal = self._journals[identity.spec.full_name] = _Journal(identity, self)
        return journal

    def tap(self, envelope: Envelope) -> None:
        if self._failure is None:
            self._writer.write(envelope, envelope.sent)

    def flush(self, now: float, *, last: bool = False) -> None:
        self.due = now + _PERIOD
        for journal in self._journals.values():
            self._store(journal, now, last=last)
        try:
            self._writer.commit()
        except OSError as error:
            self._failure = error  # raised here, it would count as a crash of a service

    def close(self, now: float, *, interrupted: bool) -> None:
        for journal in self._journals.values() if interrupted else ():
            journal.forget_last_input()
        self.flush(now, last=True)
        with writing(self._path):
            self._writer.close()
            if self._failure:
                raise self._failure

    def _store(self, journal: _Journal, now: float, *, last: bool) -> None:
        with contextlib.suppress(MessageError):  # its number is then missing, which is a gap
            batch = journal.finish_batch(now, last=last)
            self.tap(Envelope(journal.publication, journal.batch_number, now, batch))


@contextlib.contextmanager
def lockstep_recording(
    path: Path,
    specs: Iterable[ServiceSpec] = (),
    *,
    seed: int = 0,
    config: str = "",
    restart_delay: float | None = None,
) -> Iterator[Lockstep]:
    """A runner whose run goes to a new file. The file is finished even if a service raises."""
    recorder = _LockstepRecorder(path, About.now("lockstep", seed, config))
    runner = Lockstep(seed=seed, restart_delay=restart_delay, journal_for=recorder.journal_for)
    runner.taps.append(recorder.tap)
    interrupted = False
    try:
        for spec in specs:
            runner.add(spec)
        yield runner
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        recorder.close(runner.now, interrupted=interrupted)
