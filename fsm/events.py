"""What a state reacts to, and what a reaction may answer besides a state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, dataclass_transform

if TYPE_CHECKING:
    import typing_extensions

    Result = typing_extensions.TypeVar("Result", default=None, covariant=True)
else:
    Result = TypeVar("Result")


RAISED = (Exception, SystemExit)
"""What a state's code may raise by mistake. `sys.exit()` would otherwise end all in silence."""


class ChartError(Exception):
    """A chart is malformed, or its code raised."""


@dataclass_transform(frozen_default=True)
class Event:
    """The base class of what a chart reacts to. Each subclass becomes a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(frozen=True)(cls)


class Done(Event):
    """Sent to a state with children when its final child, last task or every region has ended."""


class Returned(Event):
    """Sent to a state when a chart that it called has ended, unless it awaits the result."""

    chart: type
    result: Any


class Failure(Exception):
    """Something went wrong that a chart is expected to cope with.

    It is raised inside an activity. If not caught there, it goes to the state's reactions and
    then outward, like an event.
    """


class TimedOut(Failure):
    """A state's or a wait's time-out ran out."""


class Cancelled(Failure):
    """Somebody else cancelled what was awaited."""


Trigger: TypeAlias = Event | Failure


class Defer:
    """Return this class from an `on_...` method to keep the event for the next state."""


class Forward:
    """Return this class from an `on_...` method to pass the event on to the parent state."""


class Next:
    """Return this class to go on to the next task of the enclosing sequence."""


class Finish(Generic[Result]):
    """Return an instance to end the chart. A called chart hands `result` to its caller."""

    def __init__(self, result: Result | None = None) -> None:
        self.result = result
