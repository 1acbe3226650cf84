"""What a recording holds and what it lacks, as `dragonbus info` reports it."""

import msgspec

from bus.recording import Gap, Recording
from bus.recording.inventory import Inventory, TopicCount
from dragonbus.recordings.verification import recorded_config


class RecordingSummary(msgspec.Struct):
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
    damaged: bool
    hash_seed: int | None


def summarize(recording: Recording) -> RecordingSummary:
    inventory = Inventory()
    for message in recording.everything():
        inventory.note(message)
    about, config = recording.about, recorded_config(recording)
    seed = config.match.seed if config and about.seed is None else about.seed
    return RecordingSummary(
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
        damaged=inventory.damaged,
        hash_seed=recording.hash_seed,
        gaps=inventory.gaps(),
        journal_gaps=inventory.journal_gaps(
            config.services if config and inventory.journaled else ()
        ),
    )
