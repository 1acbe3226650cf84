"""The tables of processes and topics."""

from msgspec import Struct

from dragonbus.monitor.event_history import deadline_after
from dragonbus.monitor.feed import Feed

RATE_SECONDS = 2.0

_MOST_ROWS = 500


class ProcessRow(Struct, frozen=True):
    name: str
    state: str
    silent: float
    place: str = ""
    queued: int | None = None
    dropped: int | None = None


class TopicRow(Struct, frozen=True):
    name: str
    type: str
    publisher: str = ""
    rate: float = 0.0
    age: float | None = None
    deadline: float | None = None
    lost: int = 0
    missed: int = 0


def process_rows(feed: Feed) -> list[ProcessRow]:
    """A recording has no registry: there, a process is whoever has published."""
    if feed.registry is None:
        by_age = sorted(feed.snapshot.newest.values(), key=lambda envelope: envelope.sent)
        heard = {envelope.publication.publisher: envelope.sent for envelope in by_age}
        rows = [ProcessRow(name, "recorded", feed.now - heard[name]) for name in sorted(heard)]
    else:
        rows = [
            ProcessRow(
                each.name,
                "ready" if each.ready else "starting" if each.alive else "gone",
                each.silent,
                f"{each.host}, pid {each.pid}",
                each.queued,
                each.dropped,
            )
            for each in feed.registry.processes
        ]
    return rows[:_MOST_ROWS]


def topic_rows(feed: Feed) -> list[TopicRow]:
    declared = feed.registry.topics if feed.registry else []
    types = {each.name: each.type_name for each in declared if not each.name.startswith("_")}
    names = sorted({*types, *feed.snapshot.newest})[:_MOST_ROWS]
    return [_row(feed, name, types.get(name, "")) for name in names]


def _row(feed: Feed, name: str, declared_type: str) -> TopicRow:
    newest, now = feed.snapshot.newest.get(name), feed.now
    if newest is None:
        return TopicRow(name, declared_type)
    return TopicRow(
        name,
        newest.publication.type_name,
        newest.publication.publisher,
        len(feed.snapshot.since(name, now - RATE_SECONDS)) / RATE_SECONDS,
        max(0.0, now - newest.sent),
        deadline_after(newest),
        feed.events.lost[name].at(now),
        feed.events.missed[name].at(now),
    )
