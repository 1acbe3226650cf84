"""docs/reference/topics.md: the core's topics and each game's, with their messages."""

import functools
import importlib
import pkgutil
from collections.abc import Iterable
from typing import Any

from msgspec import inspect

import games
from bus import Topic
from dragonbus.support.declared_topics import Declared, topics_in
from services import chart_topics, topics
from sim import topics as sim_topics
from tools.reference.kinds import Record, in_words, records_in
from tools.reference.markdown import document, table
from tools.reference.source import summary

_INTRODUCTION = """
This page lists the topics of the core and of each game, and the messages that they carry. Import a
topic by the name in the column "constant", as in `from services.topics import POSE`. To see what is
on a running bus, your own topics and CAN frames included, run `dragonbus topics`.

- The column "promises" gives a topic's delivery options: *latched*, *reliable*, *exclusive* and a
  *deadline*. [The bus](../explanation/bus.md) explains them.
- A goal has two topics: one for its requests and one for its replies.
- A field marked `?` has a default, or may be `None`.
- The notes on single fields are in the API reference, under
  [`services.topics`](api/services.md#servicestopics) and [`sim.topics`](api/sim.md#simtopics).
- Topics whose names begin with `_` are internal, and are not listed.
"""


@functools.cache
def topics_by_module() -> dict[str, Declared]:
    """A game's package stands for all of its modules."""
    groups = {module.__name__: [module] for module in (topics, chart_topics, sim_topics)}
    for found in pkgutil.walk_packages(games.__path__, "games."):
        package = ".".join(found.name.split(".")[:2])
        groups.setdefault(package, []).append(importlib.import_module(found.name))
    known: Declared = {}
    declared = {}
    for name, modules in groups.items():
        declared[name] = {t: held for t, held in topics_in(*modules).items() if t not in known}
        known |= declared[name]
    declared[chart_topics.__name__] |= {
        chart_topics.step_topic("MACHINE"): "CHART_STEP",
        chart_topics.layout_topic("MACHINE"): "CHART_LAYOUT",
    }
    declared[topics.__name__] |= {
        topics.mechanism_command("NAME"): "mechanism_command(NAME)",
        topics.mechanism_report("NAME"): "mechanism_report(NAME)",
        topics.mechanism_state("NAME"): "mechanism_state(NAME)",
    }
    return {name: own for name, own in declared.items() if own}


def page() -> str:
    blocks = [_INTRODUCTION]
    described: set[type] = set()
    for module, declared in topics_by_module().items():
        ordered = sorted(declared, key=lambda topic: topic.name)
        rows = [(f"`{t.name}`", f"`{declared[t]}`", t.type.__name__, _promises(t)) for t in ordered]
        records = _new_records([inspect.type_info(topic.type) for topic in ordered], described)
        records.sort(key=lambda record: record.cls.__name__)
        messages = [(r.cls.__name__, _fields(r), summary(r.cls)) for r in records]
        blocks += [
            f"## `{module}`",
            table(["topic", "constant", "message", "promises"], rows),
            table(["message", "fields", "meaning"], messages),
        ]
    return document("Topics", *blocks)


def _new_records(types: Iterable[inspect.Type], described: set[type]) -> list[Record]:
    """Those in and under the types that are not yet in `described`, which gains them."""
    found = []
    for info in types:
        for _, record in records_in(info):
            if record.cls not in described:
                described.add(record.cls)
                found += [record, *_new_records([f.type for f in record.fields], described)]
    return found


def _promises(topic: Topic[Any]) -> str:
    kept = [name for name in ("latched", "reliable", "exclusive") if getattr(topic, name)]
    return ", ".join([*kept, f"deadline {topic.deadline:g} s"] if topic.deadline else kept)


def _fields(record: Record) -> str:
    def optional(field: inspect.Field) -> bool:
        return not field.required or getattr(field.type, "includes_none", False)

    return "; ".join(
        f"`{field.name}{'?' * optional(field)}` {in_words(field.type, limits=False)}"
        for field in record.fields
    )
