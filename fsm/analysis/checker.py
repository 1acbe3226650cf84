"""Finds logic faults in charts without running them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from fsm.analysis.awaits import misused_awaitables
from fsm.analysis.dead_ends import dead_ends
from fsm.analysis.outline import (
    Outline,
    Rule,
    is_own_event,
    is_state,
    outlines,
    skips_task,
    task_around,
)
from fsm.analysis.source import FunctionSource, redefined_reactions
from fsm.events import ChartError, Defer, Event, Failure, Finish, Forward, Next, TimedOut
from fsm.model import Node, find_path
from fsm.state import State

Level = Literal["error", "warning", "note"]
_ANSWERS = (type(None), Defer, Forward, Next, Finish)


@dataclass(frozen=True, order=True)
class Finding:
    """A mistake, or a likely one, that `check` found in a chart, with its file and line."""

    file: str
    line: int
    level: Level
    message: str
    state: str  # the id of the state at fault

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.level}: {self.message}"


def check(charts: Iterable[type[State[Any]]]) -> list[Finding]:
    """Looks for mistakes in these charts and in those that they call, without running them.

    The findings are sorted by file and line.
    """
    everything = outlines(charts)
    callers: dict[Node, list[Node]] = {root: [] for root in everything}
    for outline in everything.values():
        for node in outline.nodes:
            for callee in outline.callees(node):
                callers[callee.root].append(node)
    checks = (_Check(outline, everything, callers) for outline in everything.values())
    return sorted({finding for each in checks for finding in each.findings()})


class _Check:
    def __init__(
        self, outline: Outline, everything: dict[Node, Outline], callers: dict[Node, list[Node]]
    ) -> None:
        self.chart = outline
        self.root = outline.root
        self.everything = everything
        self.callers = callers

    def findings(self) -> Iterator[Finding]:
        yield from self._unreachable()
        yield from self._unused_events()
        yield from self._alike_events()
        for node, text, at in dead_ends(self.chart):
            yield self._found("warning", node, text, at)
        first_of_name = {node.name: node for node in reversed(self.chart.nodes)}
        for node in self.chart.nodes:
            if first_of_name[node.name] is not node:
                yield self._found(
                    "error", node, f"{self.root.name} has two states named {node.name}"
                )
            yield from (self._found("error", node, fault) for fault in node.structure_faults())
            yield from self._doubled_reactions(node)
            yield from self._lost_timers(node)
            yield from self._endless_waits(node)
            yield from self._bad_uses(node)
            for level, text, at in misused_awaitables(node, self.chart.names):
                yield self._found(level, node, text, at)
            for rule in self.chart.rules[node]:
                if rule.fault:
                    yield self._found("error", node, rule.fault, rule.place)
                else:
                    yield from self._bad_targets(rule)
                    yield from self._bad_triggers(rule)
                    yield from self._unannotated_returns(rule)

    def _found(
        self, level: Level, node: Node, text: str, at: tuple[str, int] | None = None
    ) -> Finding:
        return Finding(*(at or (node.file, node.line)), level, text, self.chart.id_of(node))

    def _body(self, rule: Rule) -> FunctionSource:
        return FunctionSource(rule.method, rule.node.state, self.chart.names)

    def _rules(self, node: Node) -> list[Rule]:
        return self.everything[node.root].rules[node]

    def _inside(self, top: Node) -> list[Node]:
        """The states in `top` and in the charts that they call."""
        nodes = list(top.walk())
        for node in nodes:  # grows as calls are met
            for callee in self.everything[node.root].callees(node):
                nodes += [inner for inner in callee.walk() if inner not in nodes]
        return nodes

    def _handled(self, kind: type, nodes: Iterable[Node]) -> bool:
        """Whether one of these states reacts to it or waits for it, or may call one that does."""
        for node in nodes:
            outline = self.everything[node.root]
            if issubclass(kind, tuple(outline.awaited(node))):
                return True
            if issubclass(kind, Event) and outline.calls_unknown(node):
                return True
            if any(rule.takes(kind) and (rule.handles or rule.fault) for rule in self._rules(node)):
                return True
        return False

    def _around(self, node: Node) -> list[list[Node]]:
        """The states around one, and itself: a list for each way that its chart is called."""
        chains = [node.lineage]
        finished = []
        for chain in chains:  # grows outward
            callers = [caller for caller in self.callers[chain[0]] if caller.root not in chain]
            chains += [[*caller.lineage, *chain] for caller in callers]
            if not callers:
                finished.append(chain)
        return finished

    def _unreachable(self) -> Iterator[Finding]:
        reached: set[Node] = set()
        targets, aimed_at = [self.root], {self.root}
        onward: dict[Node, list[Node]] = {node: [] for node in self.chart.nodes}
        for edge in self.chart.edges:
            onward[edge.source] += filter(None, [edge.target])
        for rule in self.chart.all_rules:
            # What a faulty annotation hides is reported there, and not again as unreachable.
            returned = (kind for kind, _ in self._body(rule).returns()) if rule.method else ()
            onward[rule.node] += [kind._node for kind in returned if is_state(kind)]
        for target in targets:  # grows as states are reached
            fresh = [node for node in _entered_with(target) if node not in reached]
            reached.update(fresh)
            leads = [ahead for node in fresh for ahead in onward[node]]
            for ahead in (*leads, *_resumed(fresh, reached)):
                if ahead not in aimed_at and ahead.root is self.root:
                    aimed_at.add(ahead)
                    targets.append(ahead)
        for node in self.chart.nodes:
            if node not in reached and node.parent in reached:
                yield self._found("error", node, f"nothing leads to state {node.name}")

    def _doubled_reactions(self, node: Node) -> Iterator[Finding]:
        for name, line in redefined_reactions(node):
            message = f"{node.name} has two reactions named {name}"
            yield self._found("error", node, message, (node.file, line))
        seen = set()
        for rule in self._rules(node):
            for kind in rule.triggers:
                if kind in seen:
                    message = f"{node.name} has two reactions to {kind.__name__}"
                    yield self._found("error", node, message, rule.place)
                seen.add(kind)

    def _bad_targets(self, rule: Rule) -> Iterator[Finding]:
        node = rule.node
        for outcome in rule.outcomes:
            try:
                if is_state(outcome):
                    find_path(node, outcome._node)
                elif outcome not in _ANSWERS:
                    name = getattr(outcome, "__name__", outcome)
                    raise ChartError(f"{name} is no state of {self.root.name}")
                elif outcome is Next and not (skips_task(rule) or task_around(node)):
                    raise ChartError(f"{node.name} returns Next but is in no sequence")
                elif outcome in (Defer, Forward) and not rule.triggers:
                    raise ChartError(f"an activity has no event to {outcome.__name__.lower()}")
            except ChartError as error:
                yield self._found("error", node, str(error), rule.place)

    def _undeclared(self, node: Node, kind: type, place: tuple[str, int]) -> Iterator[Finding]:
        related = (issubclass(e, kind) or issubclass(kind, e) for e in self.chart.events)
        if is_own_event(kind) and not any(related):
            what = f"{kind.__name__}, which {self.root.name} does not declare"
            yield self._found("error", node, f"{node.name} reacts to {what}", place)

    def _bad_triggers(self, rule: Rule) -> Iterator[Finding]:
        node = rule.node
        for kind in rule.triggers:
            yield from self._undeclared(node, kind, rule.place)
            if Defer not in rule.outcomes:
                continue
            if not (is_own_event(kind) or kind is Event):
                yield self._found("error", node, f"{kind.__name__} cannot be deferred", rule.place)
            elif not any(self._handled(e, self._family()) for e in self._kinds_of(kind)):
                message = f"{kind.__name__} is deferred in {node.name} and never handled"
                yield self._found("warning", node, message, rule.place)

    def _kinds_of(self, base: type) -> list[type]:
        return [base, *(kind for kind in self.chart.events if issubclass(kind, base))]

    def _family(self) -> list[Node]:
        tops = dict.fromkeys(chain[0] for chain in self._around(self.root))
        return [node for top in tops for node in self._inside(top)]

    def _bad_uses(self, node: Node) -> Iterator[Finding]:
        for kind, use in self.chart.used(node, "wait", Event):
            yield from self._undeclared(node, kind, (use.file, use.line))
        for kind, use in self.chart.used(node, "call", State):
            if kind._node.parent:
                message = f"{node.name} calls {kind.__name__}, which is a state and not a chart"
                yield self._found("error", node, message, (use.file, use.line))

    def _unannotated_returns(self, rule: Rule) -> Iterator[Finding]:
        if rule.method is None:
            return
        body = self._body(rule)
        for kind, line in body.returns():
            if (is_state(kind) or kind in _ANSWERS) and kind not in rule.outcomes:
                name = f"{rule.node.name}.{rule.method.__name__}"
                message = f"{name} returns {kind.__name__}, which its annotation leaves out"
                yield self._found("error", rule.node, message, (body.file, line))

    def _unused_events(self) -> Iterator[Finding]:
        nodes = self._inside(self.root)
        deferrals = [rule for rule in self.chart.all_rules if Defer in rule.outcomes]
        for kind in self.root.events or ():
            if not self._handled(kind, nodes) and not any(rule.takes(kind) for rule in deferrals):
                message = f"{self.root.name} declares {kind.__name__}, but no state reacts to it"
                yield self._found("warning", self.root, message)

    def _lost_timers(self, node: Node) -> Iterator[Finding]:
        for kind, place in self.chart.timers(node):
            inner = [] if kind is TimedOut else self._inside(node)
            if not all(self._handled(kind, [*chain, *inner]) for chain in self._around(node)):
                message = f"nothing handles {kind.__name__} from the timer of {node.name}"
                yield self._found("warning", node, message, place)

    def _endless_waits(self, node: Node) -> Iterator[Finding]:
        for rule in self._rules(node):
            if rule.triggers or rule.fault:
                continue
            body = self._body(rule)
            line = next(body.endless_waits(), None)
            if line and not all(any(map(self._protects, chain)) for chain in self._around(node)):
                message = f"{node.name} waits with no time-out or failure reaction"
                yield self._found("warning", node, message, (body.file, line))

    def _protects(self, node: Node) -> bool:
        triggers = (kind for rule in self._rules(node) if rule.handles for kind in rule.triggers)
        timed = bool(self.everything[node.root].timers(node))
        return timed or any(issubclass(kind, Failure) for kind in triggers)

    def _alike_events(self) -> Iterator[Finding]:
        if any(map(self.chart.calls_unknown, self.chart.nodes)):
            return
        first_with: dict[object, type] = {}
        for kind in self.chart.events:
            rules = [rule for rule in self.chart.all_rules if rule.takes(kind) and not rule.fault]
            ways = tuple((r.node, self._body(r).behaviour() if r.method else Defer) for r in rules)
            awaited = any(kind in self.chart.awaited(node) for node in self.chart.nodes)
            if awaited or not ways or any(way is None for _, way in ways):
                continue
            twin = first_with.setdefault(ways, kind)
            if twin is not kind:
                message = f"every state treats {twin.__name__} and {kind.__name__} alike"
                yield self._found("note", self.root, message)


def _entered_with(target: Node) -> Iterator[Node]:
    """The states that a transition to `target` may enter."""
    lineage = target.lineage
    for outer in lineage[:-1]:
        yield outer
        for region in outer.children if outer.parallel else ():
            if region not in lineage:
                yield from _entered_by_default(region)
    yield target
    yield from _entered_by_default(target.parent if target.history and target.parent else target)


def _resumed(fresh: list[Node], reached: set[Node]) -> Iterator[Node]:
    """Children that shallow history may enter by default, though all else enters them deeper."""
    for parent in filter(None, (node.parent for node in fresh)):
        if any(mark.history == "shallow" and mark in reached for mark in parent.histories):
            yield from (child for child in parent.children if child in reached)


def _entered_by_default(node: Node) -> Iterator[Node]:
    yield node
    # With no initial child, which is reported as such, any child may have been meant.
    for child in [node.first] if node.first else node.children:
        yield from _entered_by_default(child)
