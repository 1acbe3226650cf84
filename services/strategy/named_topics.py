"""Finds the topics that a strategy's code asks its service for, so that they can be read early."""

import inspect
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any

from bus import Topic
from fsm.analysis.outline import outlines
from fsm.analysis.usage import is_users, loads_in, methods_of, scope_of

_READERS = ("latest", "latest_info", "age", "take_picture")


def topics_asked_for(charts: Iterable[Any], player: type) -> list[Topic[Any]]:
    """Each that is named as the argument of `latest` or its like, in a method or its helpers."""
    states = [node.state for chart in outlines(charts).values() for node in chart.nodes]
    functions = [method for owner in (*states, player) for method in methods_of(owner)]
    seen = set(functions)
    found: dict[str, Topic[Any]] = {}
    for function in functions:  # grows as helpers are met
        function = inspect.unwrap(function)
        scope = scope_of(function)
        for code in _with_inner(function.__code__):
            found |= {topic.name: topic for topic in _arguments(code, scope)}
            for helper in map(scope.get, code.co_names):
                if is_users(helper) and helper not in seen:
                    seen.add(helper)
                    functions.append(helper)
    return list(found.values())


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _arguments(code: CodeType, scope: dict[str, Any]) -> Iterator[Topic[Any]]:
    asking = False
    for name, value, _ in loads_in(code, scope) if set(_READERS) & set(code.co_names) else ():
        if asking and isinstance(value, Topic):
            yield value
        asking = name in _READERS or (asking and inspect.ismodule(value))
