"""What one machine has still to do: its queued events, and the rest of the current step."""

from collections import deque
from collections.abc import Callable
from typing import Any

from fsm.events import RAISED, ChartError, Trigger
from fsm.pending import Pending
from fsm.scheduler import Scheduler

QueuedEvent = tuple[Trigger, Any, Pending[None] | None]
"""An event. A timer's comes with its state, and with the timer, which may be cancelled by now."""


class Agenda:
    """Has the scheduler call `step` once for each piece of work that is added."""

    def __init__(self, machine_name: str, scheduler: Scheduler, step: Callable[[], object]) -> None:
        self.scheduler = scheduler
        self.events: deque[QueuedEvent] = deque()
        self.deferred: list[QueuedEvent] = []
        self.actions: deque[Callable[[], object]] = deque()
        """The rest of the current step."""
        self.errors: list[ChartError] = []
        """What clean-ups and exit actions have raised. It waits until every state is left."""
        self.stepping = False
        self.current_event: Trigger | None = None
        self._machine_name = machine_name
        self._step = step

    def soon(self, action: Callable[[], object]) -> None:
        """Do this before the next event: in the current step, or else in one of its own."""
        self.actions.append(action)
        if not self.stepping:
            self.scheduler.submit(self._step)

    def post_timer(self, event: Trigger, owner: object, timer: Pending[None]) -> None:
        self.events.append((event, owner, timer))
        self.scheduler.submit(self._step)

    def recall_deferred(self) -> None:
        recalled, self.deferred = self.deferred, []
        self.events.extendleft(reversed(recalled))
        for _ in recalled:
            self.scheduler.submit(self._step)

    def attempt(self, state: object, cleanup: Callable[[], object]) -> None:
        """Call one clean-up of a state, and keep any error for `raise_errors`."""
        try:
            cleanup()
        except RAISED as error:
            self.errors.append(self.error_in(state, error))
            self.errors[-1].__cause__ = error

    def raise_errors(self) -> None:
        if self.errors:
            raise self.errors.pop(0)

    def clear(self) -> None:
        self.actions.clear()
        self.events.clear()
        self.deferred.clear()
        self.errors.clear()

    def error_in(self, state: object, error: BaseException) -> ChartError:
        """The error, with the machine, the state and the event in which it happened."""
        event = self.current_event
        cause = "no event" if event is None else f"event {type(event).__name__}"
        what = str(error) if type(error) is ChartError else f"{type(error).__name__}: {error}"
        if isinstance(error, SystemExit):
            what = f"SystemExit: it called sys.exit({error}); to end a chart, return Finish()"
        place = f"machine {self._machine_name}, state {type(state).__name__}"
        return ChartError(f"{place}, {cause}: {what}")
