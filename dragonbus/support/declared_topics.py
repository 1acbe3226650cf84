"""Finds the topics that modules declare."""

from types import ModuleType
from typing import Any

from bus import Goal, Topic

Declared = dict[Topic[Any], str]
"""Each topic, and the constant that holds it or its goal."""


def topics_in(*modules: ModuleType) -> Declared:
    declared: Declared = {}
    for module in modules:
        for name, value in vars(module).items():
            if isinstance(value, Topic):
                declared[value] = name
            elif isinstance(value, Goal):
                declared |= dict.fromkeys((value.requests, value.replies), name)
    return declared
