"""The tree of active states: finding states in it, and leaving one."""

from __future__ import annotations

from collections.abc import Iterator

from fsm.active_state import ActiveState
from fsm.model import Node, TransitionPath


def walk(state: ActiveState) -> Iterator[ActiveState]:
    yield state
    for inner in state._inner:
        yield from walk(inner)


def children(state: ActiveState) -> list[ActiveState]:
    """Its active children, without the charts that it called."""
    return [inner for inner in state._inner if inner._chart_run is state._chart_run]


def locate(
    source: ActiveState, path: TransitionPath
) -> tuple[ActiveState | None, ActiveState | None]:
    """The state that a transition leaves active, and the one below it that it replaces."""
    if path.climb == 1:
        return source._parent, source
    if path.climb:
        old = source
        for _ in range(path.climb - 1):
            assert old._parent is not None
            old = old._parent
        return old._parent, old
    kept_state = source
    for region in path.descend:
        kept_state = kept_state._inner[kept_state._node.children.index(region)]
    for child in children(kept_state):
        if not kept_state._node.parallel or child._node is path.entered[0]:
            return kept_state, child
    return kept_state, None


def sibling_order(state: ActiveState) -> float:
    """Regions in the order of their definition, then called charts."""
    parent = state._node.parent
    if parent is None:
        return float("inf")
    return parent.children.index(state._node) if parent.parallel else 0


def leave(state: ActiveState, remember: bool = False) -> None:
    """Exit a state, innermost first. `remember` is set below a state that has history.

    Every clean-up and exit action runs, whatever the others raise: see `Agenda.errors`.
    """
    node = state._node
    if state._inner:
        remember = remember or bool(node.histories)
        if remember:
            state._chart_run.history[node] = tuple(child._node for child in children(state))
        for inner in reversed(state._inner):
            if inner._active:
                leave(inner, remember)
                if inner._chart_run is not state._chart_run:
                    inner._chart_run.result.cancel()
    elif node.children:
        state._chart_run.history.pop(node, None)  # a sequence that ran to its end starts over
    state._active = False
    parent = state._parent
    if parent is not None:
        inner_states = parent._inner
        parent._inner = () if len(inner_states) == 1 else _without(inner_states, state)
    if state._cleanups:
        for cancel in list(state._cleanups.values()):
            state._chart_run.agenda.attempt(state, cancel)
    if node.has_exit_action:
        state._chart_run.agenda.attempt(state, state.exit)


def _without(states: tuple[ActiveState, ...], gone: ActiveState) -> tuple[ActiveState, ...]:
    return tuple(state for state in states if state is not gone)


def encloses(outer: ActiveState, state: ActiveState | None) -> bool:
    while state is not None and state is not outer:
        state = state._parent
    return state is outer


def has_ended(region: ActiveState) -> bool:
    if region._node.parallel:
        return all(has_ended(child) for child in children(region))
    inner = children(region)
    return all(child._node.final and child._ended for child in inner) if inner else region._ended


def current_task(state: ActiveState) -> ActiveState | None:
    """The task that Next ends: a sequence's own running one, or else the one around `state`."""
    for child in children(state):
        if child._node.name in state._node.sequence and not child._ended:
            return child
    while state._parent is not None and state._node.parent is not None:
        if state._node.name in state._node.parent.sequence:
            return state
        state = state._parent
    return None


_Change = tuple[ActiveState, tuple[Node, ...], ActiveState | None, ActiveState | None]


def widest(changes: list[_Change]) -> list[_Change]:
    """Drop a transition whose source is left by a wider one, or by an earlier one as wide."""
    kept: list[_Change] = []
    for change in changes:
        source, _, _, old = change
        if any(other[3] is not None and encloses(other[3], old or source) for other in kept):
            continue
        kept = [other for other in kept if old is None or not encloses(old, other[0])]
        kept.append(change)
    return kept
