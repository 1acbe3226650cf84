"""Runs the services of a recording again, all in this process, and gives a verdict on each."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import msgspec

from bus.errors import InputError, MessageError
from bus.json_form import to_json
from bus.recording.file_format import JOURNAL_PREFIX, Gap, Recorded
from bus.recording.inventory import Inventory
from bus.recording.journal import Batch, Started
from bus.recording.reader import DAMAGED, Recording, topic_filter
from bus.recording.service_replay import Difference, ServiceReplay
from bus.runners.host import Identity

_SHOWN_CHARACTERS = 300


class RecordedRun(msgspec.Struct, frozen=True):
    """What a recording knows of one run of a service."""

    name: str
    session: int
    seed: int
    config: str


class ServiceVerdict(msgspec.Struct):
    outputs: int = 0
    first_difference: Difference | None = None
    gap: Gap | None = None  # nothing after it was compared, until the service next started
    runs: int = 0
    crashes: list[str] = []  # those of the recording, which replay repeated
    likely_causes: list[str] = []  # of a difference, as its source shows them


class Verdict(msgspec.Struct):
    identical: bool
    services: dict[str, ServiceVerdict]
    complete: bool
    start: float
    end: float
    gaps: list[Gap]  # in the traffic; a journal may be whole in spite of them

    def report(self) -> str:
        width = max(map(len, self.services), default=0)
        lines = []
        for name, service in self.services.items():
            notes = [f"{service.outputs:,} outputs"]
            notes += [f"{service.runs} runs"] if service.runs > 1 else []
            notes += [f"raised as recorded: {crash}" for crash in service.crashes[:1]]
            if difference := service.first_difference:
                state = f"DIFFERS at {difference.time - self.start:.3f} s on {difference.topic}"
            else:
                state = service.gap.describe(self.start) if service.gap else "identical"
            lines.append(f"{name:<{width}}  {state} ({', '.join(notes)})")
        lines += [f"traffic: {gap.describe(self.start)}" for gap in self.gaps[:10]]
        if not self.complete:
            lines.append(f"The file is incomplete; it reaches to {self.end - self.start:.3f} s.")
        return "\n".join([*lines, "", self._conclusion()])

    def _conclusion(self) -> str:
        found = [(s.first_difference, n) for n, s in self.services.items() if s.first_difference]
        if found:
            first, name = min(found, key=lambda pair: pair[0].time)
            return (
                f"First difference: {name}, {first.time - self.start:.3f} s into the recording "
                f"(bus time {first.time:.6f}), after {first.after}\n"
                f"  topic     {first.topic}\n  field     {first.field}\n"
                f"  recorded  {_shown(first.recorded)}\n  replayed  {_shown(first.replayed)}"
            ) + "".join(f"\nLikely cause: {cause}" for cause in self.services[name].likely_causes)
        total = sum(service.outputs for service in self.services.values())
        if self.identical:
            return f"All {total:,} outputs are identical."
        return f"No difference in {total:,} outputs, but a gap leaves the rest unverified."


def _shown(value: Any) -> str:
    text = str(value) if isinstance(value, float | str) else to_json(value).decode()
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


class _Replay:
    def __init__(
        self,
        recording: Recording,
        identify: Callable[[RecordedRun], Identity],
        tolerance: float,
        ignore: Iterable[str],
    ) -> None:
        self.services: dict[str, ServiceVerdict] = {}
        self._recording = recording
        self._identify = identify
        self._tolerance = tolerance
        self._ignored = topic_filter(ignore)
        self._service_replays: dict[tuple[str, int], ServiceReplay] = {}

    def feed(self, name: str, message: Recorded) -> None:
        verdict = self.services.setdefault(name, ServiceVerdict())
        if verdict.first_difference:
            return
        key = (name, message.envelope.publication.session)
        try:
            batch: Batch = message.decode(Batch)
        except MessageError:
            self._service_replays.pop(key, None)
            verdict.gap = verdict.gap or Gap(message.time, message.time, DAMAGED)
            return
        if batch.entries and isinstance(started := batch.entries[0], Started):
            run = RecordedRun(*key, started.seed, started.config or self._recording.about.config)
            self._service_replays[key] = ServiceReplay(
                self._identify(run), self._tolerance, self._ignored
            )
            verdict.runs += 1
        if service_replay := self._service_replays.get(key):
            before = service_replay.outputs
            verdict.first_difference = service_replay.feed(batch)
            verdict.outputs += service_replay.outputs - before
            if service_replay.crash:
                verdict.crashes.append(service_replay.crash)
            if batch.last or service_replay.crash:
                del self._service_replays[key]


def replay(
    recording: Recording,
    identify: Callable[[RecordedRun], Identity],
    *,
    only: Collection[str] = (),
    expected: Iterable[str] = (),
    tolerance: float = 0.0,
    ignore: Iterable[str] = (),
) -> Verdict:
    """Replays the services in `only`, or all. One in `expected` that ran with no journal is a gap.

    `ignore` holds patterns of topics to leave out of the comparison.
    """
    inventory = Inventory()
    runner = _Replay(recording, identify, tolerance, ignore)
    for message in recording.everything():
        if inventory.note(message):
            name = message.topic.removeprefix(JOURNAL_PREFIX)
            if not only or name in only:
                runner.feed(name, message)
    if not inventory.journaled:
        raise InputError(
            f"{recording.path}: holds no service's journal, so nothing can be replayed"
        )
    services = runner.services
    for name, gap in inventory.journal_gaps(expected).items():
        if not only or name in only:
            verdict = services.setdefault(name, ServiceVerdict())
            verdict.gap = verdict.gap or gap
    if unknown := [name for name in only if name not in services]:
        known = ", ".join(sorted(inventory.journaled))
        raise InputError(f"{recording.path}: has no service {unknown[0]!r}; choose from: {known}")
    return Verdict(
        identical=not any(s.first_difference or s.gap for s in services.values()),
        services=dict(sorted(services.items())),
        complete=recording.closed and not inventory.damaged,
        start=inventory.start,
        end=inventory.end,
        gaps=inventory.gaps(),
    )
