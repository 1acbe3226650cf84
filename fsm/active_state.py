"""What a machine needs of a state. `fsm.state.State` adds what a chart's author uses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from fsm.agenda import Agenda
from fsm.events import Event, Trigger
from fsm.model import Node
from fsm.pending import Pending

T = TypeVar("T")


@dataclass(slots=True)
class ChartRun:
    """One run of a chart: the machine's own, or a call."""

    machine: Any  # only kept here, for `State.machine`
    agenda: Agenda
    context: Any
    argument: Any
    result: Pending[Any]
    history: dict[Node, tuple[Node, ...]] = field(default_factory=dict)


class ActiveState:
    """A state's place in the tree of active states, and all that must end when it is left."""

    context: Any
    #: What caused the entry; None at the start. Annotate it in a subclass to narrow it.
    event: Any

    _node: ClassVar[Node]
    _chart_run: ChartRun
    _parent: ActiveState | None
    _inner: tuple[ActiveState, ...] = ()  # active children, then the charts that it called
    _active = True
    _ended = False
    _cleanups: dict[object, Callable[[], object]] | None = None
    _waits: tuple[tuple[tuple[type[Event], ...], Pending[Any]], ...] = ()

    def enter(self) -> None:
        """Override it to act when the state is entered."""

    def exit(self) -> None:
        """Override it to act when the state is left. `run` and the timers are already cancelled."""

    async def run(self) -> object:
        """Override it with the state's activity: a coroutine that starts after `enter`.

        It is cancelled when the state is left. It may return what an `on_...` method may, such as
        the next state's class.
        """
        return None

    def _start_event_timer(self, seconds: float, event: Trigger) -> Pending[None]:
        agenda = self._chart_run.agenda
        timer: Pending[None] = Pending(lambda: call.cancel())
        call = agenda.scheduler.call_later(seconds, lambda: agenda.post_timer(event, self, timer))
        return self._own(timer)

    def _end_waits(self, event: object) -> bool:
        waiting = [
            each for kinds, each in self._waits if not each.done and isinstance(event, kinds)
        ]
        for arrival in waiting:
            arrival.resolve(event)
        return bool(waiting)

    def _own(self, pending: Pending[T]) -> Pending[T]:
        if self._cleanups is None:
            self._cleanups = {}
        cleanups = self._cleanups
        if not self._active:
            pending._too_late = True
            pending.cancel()
        elif pending not in cleanups:
            cleanups[pending] = pending.cancel
            pending.when_done(lambda: cleanups.pop(pending, None))
        return pending
