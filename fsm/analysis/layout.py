"""A chart as plain data: enough to draw it and list its transitions without its classes."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Literal

from fsm.analysis.outline import Outline, Rule, outlines, skips_task
from fsm.events import Defer, Event, Forward, Next
from fsm.model import Node
from fsm.state import State

Kind = Literal["state", "parallel", "sequence", "shallow", "deep"]


@dataclass(frozen=True)
class StateLayout:
    id: str
    name: str
    parent: str | None
    kind: Kind
    initial: bool
    final: bool
    notes: tuple[str, ...]  # timers, waits, calls, deferrals and in-state actions
    file: str
    line: int


@dataclass(frozen=True)
class TransitionLayout:
    source: str
    target: str  # with `ends`, the chart or the sequence that it ends
    event: str  # empty when the activity returns
    file: str
    line: int
    ends: bool = False
    shared: bool = False  # stated once by a sequence, for each of its tasks


@dataclass(frozen=True)
class EventLayout:
    name: str
    fields: tuple[tuple[str, str], ...]  # name and type


@dataclass(frozen=True)
class ChartLayout:
    """A chart's states, transitions and events as plain data, for drawing it."""

    name: str
    states: tuple[StateLayout, ...]  # the root first, and parents before their children
    transitions: tuple[TransitionLayout, ...]
    events: tuple[EventLayout, ...]


def describe(
    charts: Iterable[type[State[Any]]], path_of: Callable[[str], str] | None = None
) -> list[ChartLayout]:
    """Returns the layout of each of these charts, and of those that they call by name.

    Source files are given relative to their import root, unless `path_of` rewrites them.
    """
    return [_layout(outline, path_of) for outline in outlines(charts).values()]


def state_ids(charts: Iterable[type[State[Any]]]) -> dict[type[State[Any]], str]:
    """The id of each state in what `describe` gives: `Chart.State`, or `Chart` for a root."""
    found = outlines(charts).values()
    return {node.state: outline.id_of(node) for outline in found for node in outline.nodes}


def declared_events(charts: Iterable[type[State[Any]]]) -> dict[str, type[Event]]:
    """By name, the events of these charts and of all that they call by name."""
    found = reversed(outlines(charts).values())
    return {kind.__name__: kind for outline in found for kind in outline.events}


def _layout(outline: Outline, path_of: Callable[[str], str] | None) -> ChartLayout:
    path_of = path_of or _import_paths(outline)
    states = tuple(
        StateLayout(
            id=outline.id_of(node),
            name=node.name,
            parent=outline.id_of(node.parent) if node.parent else None,
            kind=_kind(node),
            initial=node.parent is not None and node.parent.first is node,
            final=node.final,
            notes=tuple(_notes(outline, node)),
            file=path_of(node.file),
            line=node.line,
        )
        for node in outline.nodes
    )
    transitions = tuple(
        TransitionLayout(
            source=outline.id_of(edge.source),
            target=outline.id_of(edge.target or edge.ends or outline.root),
            event=event,
            file=path_of(edge.rule.place[0]),
            line=edge.rule.place[1],
            ends=edge.target is None,
            shared=edge.source is not edge.rule.node,
        )
        for edge in outline.edges
        for event in [kind.__name__ for kind in edge.rule.triggers] or [""]
    )
    events = tuple(EventLayout(kind.__name__, _fields(kind)) for kind in outline.events)
    return ChartLayout(outline.name, states, transitions, events)


def _import_paths(outline: Outline) -> Callable[[str], str]:
    """Keeps as much of a path as its module's name says, so that it reads alike on any machine."""
    modules = {base.__module__ for node in outline.nodes for base in node.state.__mro__}
    depths = {getattr(sys.modules.get(name), "__file__", ""): name.count(".") for name in modules}

    def path_of(file: str) -> str:
        path = PurePath(file)
        kept = depths.get(file, 0) + (2 if path.stem == "__init__" else 1)
        return "/".join(path.parts[-kept:])

    return path_of


def _kind(node: Node) -> Kind:
    return node.history or (
        "parallel" if node.parallel else "sequence" if node.sequence else "state"
    )


def _fields(kind: Any) -> tuple[tuple[str, str], ...]:
    return tuple(
        (each.name, each.type.__name__ if isinstance(each.type, type) else str(each.type))
        for each in dataclasses.fields(kind)
    )


def _notes(outline: Outline, node: Node) -> Iterator[str]:
    for kind, seconds in node.timers.items():
        yield f"after {seconds:g} s: {kind.__name__}"
    if node.timeout is not None:
        yield f"time-out {node.timeout:g} s"
    for kind in dict.fromkeys(kind for kind, _ in outline.used(node, "after", Event)):
        yield f"timer: {kind.__name__}"
    if awaited := outline.awaited(node):
        yield f"waits for {_names(awaited)}"
    for callee in outline.callees(node):
        yield f"calls {callee.name}"
    if outline.calls_unknown(node):
        yield "calls a chart chosen at run time"
    for rule in outline.rules[node]:
        if rule.triggers:
            yield from (f"{_names(rule.triggers)} / {effect}" for effect in _effects(rule))


def _effects(rule: Rule) -> Iterator[str]:
    """What a reaction may do that no arrow shows."""
    if Defer in rule.outcomes:
        yield "defer"
    if Forward in rule.outcomes:
        yield "forward"
    if Next in rule.outcomes and skips_task(rule):
        yield "next task"
    if rule.method is not None and type(None) in rule.outcomes:
        yield rule.method.__name__


def _names(kinds: Iterable[type]) -> str:
    return ", ".join(kind.__name__ for kind in kinds)
