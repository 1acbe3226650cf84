"""The base class of states. An instance lives from one entry to the next exit."""

from __future__ import annotations

import sys
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, cast, overload

from fsm import dropped
from fsm.active_state import ActiveState
from fsm.events import ChartError, Event, TimedOut
from fsm.machine import Machine
from fsm.model import Node, prepare
from fsm.pending import Pending
from fsm.task import Task, ask_for_state

if TYPE_CHECKING:
    import typing_extensions

    Context = typing_extensions.TypeVar("Context", default=Any)
else:
    Context = TypeVar("Context")

T = TypeVar("T")
A = TypeVar("A", bound=Event)
B = TypeVar("B", bound=Event)
C = TypeVar("C", bound=Event)


class State(ActiveState, Generic[Context]):
    """The base class of a state in a statechart. A state with no parent is a whole chart.

    Override `enter` and `exit` to act when the state is entered and left, and `async def run` for
    work that takes time. Each method named `on_...` reacts to events: the annotation of its
    parameter says to which, and its return annotation lists the states that it may go to.
    """

    context: Context
    """The object that all states of the chart share. In a strategy it is the `Player`."""

    def __init_subclass__(
        cls,
        *,
        parent: type[State[Any]] | None = None,
        initial: str | None = None,
        parallel: bool = False,
        sequence: Iterable[str] = (),
        final: bool = False,
        history: Literal["shallow", "deep"] | None = None,
        events: Iterable[type[Event]] | None = None,
        defer: Iterable[type[Event]] = (),
        timers: Mapping[type[Event], float] | None = None,
        timeout: float | None = None,
    ) -> None:
        super().__init_subclass__()
        if parent is not None and not hasattr(parent, "_node"):
            raise ChartError(f"the parent of {cls.__name__} must be a state class, not {parent!r}")
        if history is not None and (parent is None or history not in ("shallow", "deep")):
            raise ChartError(f'{cls.__name__} needs a parent, and history="shallow" or "deep"')
        caller = sys._getframe(1)
        cls._node = node = Node(
            state=cls,
            parent=parent._node if parent else None,
            initial=initial,
            parallel=parallel,
            sequence=tuple(sequence),
            final=final,
            history=history,
            events=None if events is None else tuple(events),
            defer=tuple(defer),
            timers=dict(timers or {}),
            timeout=timeout,
            file=caller.f_code.co_filename,
            line=caller.f_lineno,
        )
        if node.parent is not None:
            (node.parent.histories if history else node.parent.children).append(node)
            node.root.prepared = False

    @property
    def argument(self) -> Any:
        """What this chart was called with. Annotate it in a subclass to narrow it."""
        return self._chart_run.argument

    @property
    def machine(self) -> Machine:
        """The `Machine` that runs this state."""
        machine: Machine = self._chart_run.machine
        return machine

    @property
    def now(self) -> float:
        """The time on the machine's clock, in seconds. In a service that is the bus time."""
        return self.machine.scheduler.now

    def outer(self, kind: type[T]) -> T:
        """Return the enclosing state of class `kind`, to reach data that its children share."""
        state = self._parent
        while state is not None:
            if isinstance(state, kind):
                return state
            state = state._parent
        raise ChartError(f"{type(self).__name__} is not inside {kind.__name__}")

    def send(self, event: Event) -> None:
        """Queue an event for this machine."""
        self.machine.send(event)

    @dropped.await_optional
    def after(self, seconds: float, event: Event | TimedOut) -> Pending[None]:
        """Send `event` in `seconds`, unless the state is left or the result is cancelled first."""
        return self._start_event_timer(seconds, event)

    def sleep(self, seconds: float) -> Pending[None]:
        """Return something to await, which is done after `seconds`."""
        slept: Pending[None] = Pending(lambda: timer.cancel())
        timer = self.machine.scheduler.call_later(seconds, lambda: slept.resolve(None))
        dropped.watch(self._own(slept))
        return slept

    @overload
    def wait(self, a: type[A], /, *, timeout: float | None = None) -> Pending[A]: ...
    @overload
    def wait(
        self, a: type[A], b: type[B], /, *, timeout: float | None = None
    ) -> Pending[A | B]: ...
    @overload
    def wait(
        self, a: type[A], b: type[B], c: type[C], /, *, timeout: float | None = None
    ) -> Pending[A | B | C]: ...
    @overload
    def wait(self, *kinds: type[Event], timeout: float | None = None) -> Pending[Any]: ...
    def wait(self, *kinds: type[Event], timeout: float | None = None) -> Pending[Any]:
        """Wait for an event of one of these classes. Raises `TimedOut` after `timeout` seconds."""
        arrival: Pending[Any] = Pending()
        self._waits = (*(wait for wait in self._waits if not wait[1].done), (kinds, arrival))
        if timeout is not None:
            late = TimedOut(f"no {' or '.join(kind.__name__ for kind in kinds)} in {timeout:g} s")
            timer = self.machine.scheduler.call_later(timeout, lambda: arrival.fail(late))
            arrival.when_done(timer.cancel)
        self._chart_run.agenda.recall_deferred()
        dropped.watch(self.hold(arrival))
        return arrival

    def until(
        self, condition: Callable[[], object], *, timeout: float | None = None, every: float = 0.02
    ) -> Awaitable[None]:
        """Wait until `condition()` is true, testing it every `every` seconds.

        Raises `TimedOut` after `timeout` seconds.
        """
        return until(condition, timeout=timeout, every=every)

    @dropped.await_optional
    def call(
        self, chart: type[State[Any]], argument: object = None, *, context: object = None
    ) -> Pending[Any]:
        """Run a chart inside this state, with the same context unless another is given.

        Await the result, or react to Returned. Leaving this state stops the callee.
        """
        prepare(chart._node)
        shared = self.context if context is None else context
        return self.hold(self.machine._interpreter.call(self, chart._node, argument, shared))

    @dropped.await_optional
    def spawn(self, work: Awaitable[T]) -> Pending[T]:
        """Run a coroutine at the same time as `run`. It is cancelled when this state is left."""
        return self.hold(work if isinstance(work, Pending) else Task(self, work).result)

    @dropped.await_optional
    def hold(self, pending: Pending[T]) -> Pending[T]:
        """Tie `pending` to this state without awaiting it yet.

        Leaving the state cancels it. If it fails before it is awaited, the failure goes to the
        state's reactions.
        """
        pending.when_done(lambda: self.machine._interpreter.report_unawaited(self, pending))
        return self._own(pending)


async def current_state() -> State[Any]:
    """The state whose activity is running, for a helper that needs `now`, `spawn` or `call`."""
    return cast("State[Any]", await ask_for_state())


async def until(
    condition: Callable[[], object], *, timeout: float | None = None, every: float = 0.02
) -> None:
    """Wait until `condition()` is true, testing it every `every` seconds.

    Raises `TimedOut` after `timeout` seconds.
    """
    if not every > 0:
        raise ValueError(f"the polling period must be above zero, not {every}")
    state = await current_state()
    remaining = float("inf") if timeout is None else timeout
    deadline = state.now + remaining
    while not condition():
        if remaining < 1e-6:
            raise TimedOut(f"the condition was still false after {timeout:g} s")
        await state.sleep(min(every, remaining))
        remaining = deadline - state.now
