"""A running chart, as its owner sees it: events go in, and steps come out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from fsm.active_state import ActiveState, ChartRun
from fsm.active_tree import walk
from fsm.agenda import Agenda
from fsm.events import RAISED, ChartError, Event, Trigger
from fsm.interpreter import DEFERRED, HANDLED, PASSED, Interpreter, Transition
from fsm.model import prepare
from fsm.pending import Pending
from fsm.scheduler import Scheduler

_MOST_ACTIONS_IN_A_STEP = 100_000


@dataclass(frozen=True)
class Step:
    """What a machine did for one event. Observers get one after each step.

    `event` is None at the start, and when an activity continued after an `await`.
    """

    machine: Machine
    time: float
    event: Trigger | None
    transitions: tuple[Transition, ...]
    active: tuple[type[Any], ...]
    unhandled: bool
    deferred: bool


class Machine:
    """Runs a statechart. Call `start`, and then `send` it events.

    Each state gets `context` as `self.context`. Machines that send events to each other must share
    a `scheduler`.
    """

    def __init__(
        self,
        chart: type[ActiveState],
        context: object = None,
        scheduler: Scheduler | None = None,
        *,
        name: str | None = None,
        argument: object = None,
    ) -> None:
        prepare(chart._node)
        self.chart: type[Any] = chart
        self.name = name or chart.__name__
        self.scheduler = scheduler or Scheduler()
        self._agenda = Agenda(self.name, self.scheduler, self._step)
        self._interpreter = Interpreter(self._agenda)
        #: Resolved when the chart returns Finish; cancelled by `stop` or an exception.
        self.result: Pending[Any] = Pending(lambda: self._agenda.soon(self._interpreter.halt))
        self._chart_run = ChartRun(self, self._agenda, context, argument, self.result)
        self._observers: list[Callable[[Step], object]] = []
        self._started = False

    def start(self) -> Self:
        """Enter the initial states, then handle any events that were sent before."""
        if self._started:
            raise ChartError(f"machine {self.name} was already started")
        self._started = True
        self._agenda.soon(partial(self._interpreter.open, None, self._chart_run, self.chart._node))
        for _ in range(len(self._agenda.events)):
            self.scheduler.submit(self._step)
        return self

    def stop(self) -> None:
        """Exit every state. Later events are unhandled."""
        self.result.cancel()

    def send(self, event: Event) -> None:
        """Handle an event: before returning, or in its turn if a step is under way."""
        if not isinstance(event, Event):
            raise TypeError(f"machine {self.name} takes Event instances, not {event!r}")
        self._agenda.events.append((event, None, None))
        if self._started:
            self.scheduler.submit(self._step)

    def observe(self, observer: Callable[[Step], object]) -> None:
        """Call `observer` after each step, except one in which an activity only went on waiting."""
        self._observers.append(observer)
        self._interpreter.observed = True
        # A change from before there was an observer is not reported.
        self._interpreter.changed &= self._agenda.stepping

    @property
    def active(self) -> tuple[type[Any], ...]:
        """The active states, outermost first, with those of called charts."""
        root = self._interpreter.root
        return tuple(type(state) for state in walk(root)) if root and root._active else ()

    def is_in(self, state: type[ActiveState]) -> bool:
        """Whether this state is active, at any level."""
        return state in self.active

    def _step(self) -> None:
        agenda = self._agenda
        event, verdict = None, HANDLED
        agenda.stepping = True
        try:
            if not agenda.actions and agenda.events:
                event, owner, timer = queued = agenda.events.popleft()
                if timer is not None and timer.done:
                    return
                agenda.current_event = event
                verdict = self._interpreter.dispatch(event, owner)
                if verdict == DEFERRED:
                    agenda.deferred.append(queued)
                elif timer is not None:
                    timer.resolve(None)
            if agenda.actions:
                agenda.current_event = event
                self._run_actions()
            if agenda.errors:
                agenda.raise_errors()
        except RAISED as error:
            agenda.attempt(self, self.result.cancel)
            self._interpreter.abandon()
            for other in agenda.errors:
                error.add_note(f"and while leaving: {other}")
            agenda.clear()
            raise
        finally:
            agenda.stepping = False
        if self._observers:
            self._publish(event, verdict)

    def _run_actions(self) -> None:
        actions = self._agenda.actions
        for _ in range(_MOST_ACTIONS_IN_A_STEP):
            if not actions:
                return
            actions.popleft()()
        around = self.active[-1].__name__ if self.active else "its end"
        raise ChartError(f"machine {self.name} loops without ever waiting, around {around}")

    def _publish(self, event: Trigger | None, verdict: int) -> None:
        interpreter = self._interpreter
        if event is None and not interpreter.taken and not interpreter.changed:
            return
        taken, interpreter.taken, interpreter.changed = tuple(interpreter.taken), [], False
        now, unhandled, deferred = self.scheduler.now, verdict == PASSED, verdict == DEFERRED
        step = Step(self, now, event, taken, self.active, unhandled, deferred)
        for observer in self._observers:
            observer(step)
