"""Drives one coroutine of a state, with no asyncio loop."""

import inspect
import types
from collections.abc import Awaitable, Generator
from typing import Any, Generic, TypeVar

from fsm.active_state import ActiveState
from fsm.events import ChartError, Failure
from fsm.pending import Pending

T = TypeVar("T")

_WHICH_STATE = object()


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
        self._running = True
        try:
            request = self._steps.send(None)
            while request is _WHICH_STATE:
                request = self._steps.send(self._state)
            if not isinstance(request, Pending):
                raise ChartError(f"an activity cannot await {request!r}: no asyncio loop runs it")
        except StopIteration as end:
            self.result.resolve(end.value)
        except Failure as failure:
            self.result.fail(failure)
        except Exception as error:
            raise self._agenda.error_in(self._state, error) from error
        else:
            self._awaiting = request
            request.when_done(self._wake)
        finally:
            self._running = False
        if self.result.done:
            self._stop()

    def _stop(self) -> None:
        if self._running:
            return  # it cancelled itself, and is closed at its next await
        if self._awaiting is not None:
            self._awaiting.cancel()
        self._steps.close()


@types.coroutine
def ask_for_state() -> Generator[object, Any, Any]:
    """Gives the state of the task that awaits it."""
    return (yield _WHICH_STATE)
