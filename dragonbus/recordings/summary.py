"""What `info` says of a recording."""

import msgspec

from bus.recording import Gap, Recording
from bus.recording.inventory import Inventory, TopicCount
from dragonbus.columns import aligned
from dragonbus.recordings.verification import recorded_config

_SHOWN_GAPS = 10


class Summary(msgspec.Struct):
    messages: int
    duration: float
    complete: bool
    topics: dict[str, TopicCount]
    start: float
    size: int
    runner: str
    created: str
    config: str | None
    seed: int | None
    versions: dict[str, str]
    services: list[str]
    gaps: list[Gap]
    journal_gaps: dict[str, Gap]

    def report(self) -> str:
        facts = {
            "recorded": f"{self.created} ({self.runner})" if self.created else "",
            "config": self.config,
            "seed": "" if self.seed is None else str(self.seed),
            "versions": ", ".join(f"{name} {value}" for name, value in self.versions.items()),
            "duration": f"{self.duration:.3f} s, from bus time {self.start:.3f}",
            "messages": f"{self.messages:,} in {self.size:,} bytes",
            "complete": "yes" if self.complete else "no: cut or damaged; see `dragonbus recover`",
            "journals": ", ".join(self.services),
        }
        lines = [f"{name:<9} {fact}" for name, fact in facts.items() if fact]
        lines += [f"traffic: {gap.describe(self.start)}" for gap in self.gaps[:_SHOWN_GAPS]]
        if len(self.gaps) > _SHOWN_GAPS:
            lines.append(f"traffic: {len(self.gaps) - _SHOWN_GAPS} more gaps; --json lists them")
        lines += [f"{name}: {gap.describe(self.start)}" for name, gap in self.journal_gaps.items()]
        return "\n".join([*lines, "", *self._table()])

    def _table(self) -> list[str]:
        rows = [("topic", "type", "messages", "Hz", "bytes", "lost")]
        for name, topic in self.topics.items():
            rate = f"{topic.messages / self.duration:.1f}" if self.duration else "-"
            counts = (f"{topic.messages:,}", rate, f"{topic.size:,}", f"{topic.lost:,}")
            rows.append((name, topic.type, *counts))
        return aligned(rows, "<<>>>>")


def summarize(recording: Recording) -> Summary:
    inventory = Inventory()
    for message in recording.everything():
        inventory.note(message)
    about, config = recording.about, recorded_config(recording)
    seed = config.match.seed if config and about.seed is None else about.seed
    return Summary(
        messages=inventory.messages,
        duration=inventory.end - inventory.start,
        complete=recording.closed and not inventory.damaged,
        topics=dict(sorted(inventory.topics.items(), key=lambda t: (t[0].startswith("_"), t[0]))),
        start=inventory.start,
        size=recording.path.stat().st_size,
        runner=about.runner,
        created=about.created,
        config=config.name if config else None,
        seed=seed,
        versions=about.versions,
        services=sorted(inventory.journaled),
        gaps=inventory.gaps(),
        journal_gaps=inventory.journal_gaps(
            config.services if config and inventory.journaled else ()
        ),
    )
