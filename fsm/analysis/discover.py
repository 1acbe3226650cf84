"""Finds the charts among a module's names."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from fsm.analysis.outline import is_state
from fsm.state import State


def charts_among(values: Iterable[Any]) -> list[type[State[Any]]]:
    """The chart of each state class, once. A base class that states only inherit from is none."""
    roots = dict.fromkeys(value._node.root for value in values if is_state(value))
    return [
        root.state
        for root in roots
        if root.children
        or root.initial
        or root.sequence
        or (not root.state.__subclasses__() and (root.methods() or root.defines("run")))
    ]
