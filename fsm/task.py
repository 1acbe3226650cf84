"""Drives one coroutine of a state, with no asyncio loop."""

import inspect
import traceback
import types
import warnings
from collections.abc import Awaitable, Generator, Iterable, Iterator
from typing import Any, Generic, TypeVar

from fsm import dropped
from fsm.active_state import ActiveState
from fsm.events import RAISED, Cancelled, ChartError, Failure
from fsm.pending import STOP, Pending

T = TypeVar("T")

_WHICH_STATE = object()
_MOST_LATE_AWAITS = 100  # a loop round a bare `except` would go on for ever
_CUT_SHORT = (
    "this await was cut short, with the rest of its block, because the activity was cancelled; "
    "do clean-up with no await, or in exit()"
)


class Task(Generic[T]):
    """One coroutine of a state. It runs only inside the machine's steps."""

    def __init__(self, state: ActiveState, work: Awaitable[T]) -> None:
        self.result: Pending[T] = Pending(self._stop)
        self._state = state
        self._agenda = state._chart_run.agenda
        self._steps: Any = work if inspect.iscoroutine(work) else work.__await__()
        self._awaiting: Pending[Any] | None = None
        self._running = False
        self._wake()

    def _wake(self) -> None:
        if not self.result.done:
            self._agenda.soon(self._resume)

    def _resume(self) -> None:
        if self.result.done:
            return
        self._running, self._awaiting = True, None
        try:
            request = self._advance(None)
            if not isinstance(request, Pending):
                raise ChartError(f"an activity cannot await {request!r}: no asyncio loop runs it")
        except StopIteration as end:
            self.result.resolve(end.value)
        except Failure as failure:
            self.result.fail(failure)
        except RAISED as error:
            raise self._agenda.error_in(self._state, error) from error
        else:
            self._awaiting = request
            request.when_done(self._wake)
        finally:
            self._running = False
        if self.result.done:
            self._stop()

    def _advance(self, signal: object) -> object:
        """Run to the next await, and return what it waits for."""
        request = self._steps.send(signal)
        while request is _WHICH_STATE:
            request = self._steps.send(self._state)
        return request

    def _stop(self) -> None:
        if self._running:
            return  # it cancelled itself, and is closed at its next await
        awaiting, self._awaiting = self._awaiting, None
        if awaiting is None:
            self._close()
            return
        self._agenda.attempt(self._state, awaiting.cancel)
        self._agenda.attempt(self._state, self._unwind)
        if self._agenda.errors and not self._agenda.stepping:
            self._agenda.soon(self._agenda.raise_errors)

    def _close(self) -> None:
        if inspect.iscoroutine(self._steps) and self._steps.cr_frame is not None:
            # If it never began, nor did the coroutines that it was given. That is no mistake.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                self._steps.close()

    def _unwind(self) -> None:
        """Run the `finally` blocks. Nothing that they await may outlive the state."""
        if inspect.iscoroutine(self._steps) and self._steps.cr_frame is None:
            return  # the garbage collector has closed it, with a machine that was dropped
        try:
            for _ in range(_MOST_LATE_AWAITS):
                request = self._advance(STOP)
                _warn_cut_short(_waiting_frames(self._steps))
                if isinstance(request, Pending):
                    request.cancel()
        except (GeneratorExit, StopIteration):
            pass
        except Cancelled as error:  # it awaited something that the state had held
            _warn_cut_short(traceback.walk_tb(error.__traceback__))


def _waiting_frames(steps: Any) -> Iterator[tuple[types.FrameType, int]]:
    while frame := getattr(steps, "cr_frame", None):
        yield frame, frame.f_lineno
        steps = steps.cr_await


def _warn_cut_short(frames: Iterable[tuple[types.FrameType, int]]) -> None:
    """At the innermost line that is not in one of this package's helpers."""
    theirs = [each for each in frames if each[0].f_globals.get("__package__") != __package__]
    for frame, line in theirs[-1:]:
        dropped.warn(_CUT_SHORT, frame.f_code, line, frame.f_globals)


@types.coroutine
def ask_for_state() -> Generator[object, Any, Any]:
    """Gives the state of the task that awaits it."""
    return (yield _WHICH_STATE)
