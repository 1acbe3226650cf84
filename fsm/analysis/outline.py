"""What a chart may do, read from its classes without running it. It copes with faulty charts."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from fsm.analysis.usage import Use, uses_in
from fsm.events import ChartError, Defer, Done, Event, Finish, Forward, Next, Returned, TimedOut
from fsm.model import Node, Reaction, annotated, names_in, triggers_of
from fsm.state import State


@dataclass(eq=False)
class Rule:
    """A reaction, a `defer=` list, or the activity (which has no triggers)."""

    node: Node
    method: Reaction | None
    triggers: list[type] = field(default_factory=list)
    outcomes: list[Any] = field(default_factory=list)
    fault: str | None = None

    @property
    def place(self) -> tuple[str, int]:
        if self.method is None:
            return self.node.file, self.node.line
        code = inspect.unwrap(self.method).__code__
        return code.co_filename, code.co_firstlineno

    @property
    def handles(self) -> bool:
        return any(outcome not in (Defer, Forward) for outcome in self.outcomes)

    def takes(self, kind: type) -> bool:
        return issubclass(kind, tuple(self.triggers))


@dataclass(frozen=True)
class Edge:
    """A transition. With no target, it ends `ends`: the chart, or a sequence."""

    source: Node
    target: Node | None
    rule: Rule
    ends: Node | None = None


def is_state(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, State) and value is not State


def is_own_event(kind: type) -> bool:
    """Whether it is an event that a chart declares, unlike Done, Returned and failures."""
    return issubclass(kind, Event) and kind not in (Event, Done, Returned)


class Outline:
    def __init__(self, root: Node, name: str) -> None:
        self.root = root
        self.name = name
        self.nodes = list(root.walk())
        self.names = names_in(root)
        self.rules = {node: list(self._rules_of(node)) for node in self.nodes}
        self.uses = {node: uses_in(node) for node in self.nodes}

    def id_of(self, node: Node) -> str:
        return f"{self.name}.{node.name}" if node.parent else self.name

    def _rules_of(self, node: Node) -> Iterator[Rule]:
        if node.defer:
            yield Rule(node, None, list(node.defer), [Defer])
        activity: Any = node.state.run
        for method in [*node.methods(), *([activity] if node.defines("run") else [])]:
            rule = Rule(node, method)
            try:
                if method is not activity:
                    rule.triggers = triggers_of(method, self.names)
                elif not inspect.iscoroutinefunction(method):
                    raise ChartError(f"{node.name}.run must be `async def`")
                rule.outcomes = annotated(method, "return", self.names)
            except ChartError as error:
                rule.fault = str(error)
            yield rule

    @property
    def all_rules(self) -> list[Rule]:
        return [rule for rules in self.rules.values() for rule in rules]

    def used(self, node: Node, verb: str, base: Any) -> list[tuple[Any, Use]]:
        uses = (use for use in self.uses[node] if use.verb == verb)
        return [(kind, use) for use in uses for kind in use.classes if issubclass(kind, base)]

    def awaited(self, node: Node) -> list[type]:
        return list(dict.fromkeys(kind for kind, _ in self.used(node, "wait", Event)))

    def callees(self, node: Node) -> list[Node]:
        return list(dict.fromkeys(kind._node for kind, _ in self.used(node, "call", State)))

    def calls_unknown(self, node: Node) -> bool:
        """Whether it calls a chart that is chosen at run time."""
        calls = (use for use in self.uses[node] if use.verb == "call")
        return any(not any(map(is_state, use.classes)) for use in calls)

    def timers(self, node: Node) -> list[tuple[type, tuple[str, int]]]:
        """The event of each timer, and where it is set."""
        declared: list[type] = [*node.timers, *([] if node.timeout is None else [TimedOut])]
        started = self.used(node, "after", (Event, TimedOut))
        return [
            *((kind, (node.file, node.line)) for kind in declared),
            *((kind, (use.file, use.line)) for kind, use in started),
        ]

    @cached_property
    def events(self) -> list[type[Event]]:
        """The declared events; with no declaration, those that the states mention."""
        if self.root.events is not None:
            return list(self.root.events)
        kinds = [kind for rule in self.all_rules for kind in rule.triggers]
        for node in self.nodes:
            kinds += [*self.awaited(node), *(kind for kind, _ in self.timers(node))]
        return [kind for kind in dict.fromkeys(kinds) if is_own_event(kind)]

    @cached_property
    def edges(self) -> list[Edge]:
        edges = []
        for rule in self.all_rules:
            for outcome in rule.outcomes:
                if is_state(outcome) and outcome._node.root is self.root:
                    edges.append(Edge(rule.node, outcome._node, rule))
                elif outcome is Finish:
                    edges.append(Edge(rule.node, None, rule, self.root))
                elif outcome is Next:
                    edges += _next_edges(rule)
        for node in self.nodes:
            ends = node.sequence or any(inner.final for inner in node.children)
            is_task = node.parent is not None and node.name in node.parent.sequence
            if ends and is_task and not any(rule.takes(Done) for rule in self.rules[node]):
                edges += _next_edges(Rule(node, None, [Done], [Next]))
        return edges


def skips_task(rule: Rule) -> bool:
    """Whether its Next ends whichever task of its own state's sequence is running."""
    return bool(rule.node.sequence) and rule.triggers != [Done]


def task_around(node: Node) -> Node | None:
    tasks = (n for n in reversed(node.lineage) if n.parent and n.name in n.parent.sequence)
    return next(tasks, None)


def _next_edges(rule: Rule) -> list[Edge]:
    if skips_task(rule):
        pairs = [(task, task) for task in rule.node.children if task.name in rule.node.sequence]
    else:
        pairs = [(rule.node, task) for task in filter(None, [task_around(rule.node)])]
    return [
        Edge(source, task.following, rule, None if task.following else task.parent)
        for source, task in pairs
    ]


@lru_cache(maxsize=64)
def _outline(nodes: tuple[Node, ...], name: str) -> Outline:
    """Keyed by all the states, since a module that is imported later may add some."""
    return Outline(nodes[0], name)


def outlines(charts: Iterable[type[State[Any]]]) -> dict[Node, Outline]:
    """These charts, and all that they call by name. The second of one name becomes `Name_2`."""
    roots = [chart._node.root for chart in charts]
    found: dict[Node, Outline] = {}
    for root in roots:  # grows as calls are met
        if root not in found:
            twins = sum(other.name == root.name for other in found)
            name = f"{root.name}_{twins + 1}" if twins else root.name
            outline = found[root] = _outline(tuple(root.walk()), name)
            roots += [callee.root for node in outline.nodes for callee in outline.callees(node)]
    return found
