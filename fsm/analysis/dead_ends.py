"""Finds the states in which a chart would stay for ever."""

from collections.abc import Iterable, Iterator

from fsm.analysis.outline import Edge, Outline, Rule, is_state, task_around
from fsm.analysis.source import FunctionSource
from fsm.events import Done, Failure, TimedOut
from fsm.model import Node

_WaysOut = dict[Node, set[Node | None]]


def dead_ends(chart: Outline) -> Iterator[tuple[Node, str, tuple[str, int] | None]]:
    """Each such state, what is wrong with it, and where if not at its class."""
    any_way = _ways_out(chart, chart.edges)
    for node in chart.nodes:
        if not _must_be_left(chart, node):
            continue
        if not _leads_out(node, any_way):
            yield node, f"{node.name} has no way out and is not marked final", None
        elif not node.children and (stall := _stall(chart, node)):
            yield node, *stall


def _must_be_left(chart: Outline, node: Node) -> bool:
    rules = chart.rules[node]
    if node.final or node.history or not node.parent or node.parent.parallel:
        return False
    if (node.children and not _runs_out(chart, node)) or any(rule.fault for rule in rules):
        return False
    answers = (outcome for rule in rules for outcome in rule.outcomes)
    return not any(is_state(each) and each._node.root is not chart.root for each in answers)


def _runs_out(chart: Outline, node: Node) -> bool:
    """Whether it is a sequence after whose last task nothing happens."""
    if task_around(node) is node:
        return False
    ends = any(edge.ends is node for edge in chart.edges)
    return ends and not any(rule.takes(Done) for rule in chart.rules[node])


def _ways_out(chart: Outline, edges: Iterable[Edge]) -> _WaysOut:
    """The targets of the edges, by the outermost state that each leaves."""
    ways_out: _WaysOut = {}
    for edge in edges:
        if edge.rule.triggers == [Done] and edge.source is edge.rule.node:
            continue  # comes only after a final state or the last task
        scope = edge.ends
        if edge.target is not None:
            around = [node for node in edge.target.lineage if node in edge.source.lineage]
            leaves = len(around) < len(edge.source.lineage)
            scope = edge.source.lineage[len(around)] if leaves else edge.source
        ways_out.setdefault(scope or chart.root, set()).add(edge.target)
    return ways_out


def _leads_out(node: Node, ways_out: _WaysOut) -> bool:
    own = ways_out.get(node, set()) - {None, *node.walk()}
    return bool(own) or any(ways_out.get(outer, set()) - {node} for outer in node.lineage[:-1])


def _stall(chart: Outline, node: Node) -> tuple[str, tuple[str, int] | None] | None:
    """What is wrong if, when all goes well, its work ends and nothing takes the chart on."""
    activity = next((rule for rule in chart.rules[node] if not rule.triggers), None)
    if activity and not FunctionSource(activity.method, node.state, chart.names).may_return_none():
        return None
    edges = [
        edge
        for edge in chart.edges
        if edge.source in node.lineage and _comes(chart, node, edge.rule)
    ]
    if activity is None:
        stuck = f"{node.name} has no way out unless something fails, and is not marked final"
        return None if _leads_out(node, _ways_out(chart, edges)) else (stuck, None)
    is_task = task_around(node) is node
    if is_task and node.following:  # leaving the whole sequence is no way to its next task
        edges = [edge for edge in edges if edge.source is node]
    if _leads_out(node, _ways_out(chart, edges)):
        return None
    cure = "end it with `return Next`" if is_task else "return a state, or mark it final"
    return f"{node.name} has no way out once its `run` ends with no answer; {cure}", activity.place


def _comes(chart: Outline, node: Node, rule: Rule) -> bool:
    """Whether the rule can fire while `node` is idle: no failure then comes but a time-out."""
    if rule.node is not node and not rule.triggers:
        return True  # the activity of a state around it
    if any(not issubclass(kind, Failure) for kind in rule.triggers):
        return True
    timers = (kind for outer in node.lineage for kind, _ in chart.timers(outer))
    return rule.takes(TimedOut) and TimedOut in timers
