"""A result that is still to come."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any, Generic, TypeVar, cast

from fsm import dropped
from fsm.events import Cancelled, ChartError, Failure

T = TypeVar("T")

STOP = object()
"""Sent to a coroutine that is cancelled, to raise GeneratorExit where it waits."""


class Pending(Generic[T]):
    """A result that will come later, like an `asyncio.Future`. Await it in an activity.

    The first call of `resolve`, `fail` or `cancel` ends it, and later calls are ignored.

    `on_cancel` is called if it is cancelled first, as when the state that awaits it exits.
    """

    _too_late = False  # its state was already left when it was made

    def __init__(self, on_cancel: Callable[[], object] | None = None) -> None:
        self.done = self.cancelled = False
        self.failure: Failure | None = None
        self._value: T | None = None
        self._awaited = False
        self._on_cancel = on_cancel
        self._callbacks: list[Callable[[], object]] = []
        dropped.watch(self)

    def resolve(self, value: T) -> None:
        """End it with a value, which the `await` returns."""
        if not self.done:
            self.done, self._value = True, value
            self._notify()

    def fail(self, failure: Failure) -> None:
        """End it with a failure, which the `await` raises."""
        if not self.done:
            self.done, self.failure = True, failure
            self._notify()

    def cancel(self) -> None:
        """End it and call `on_cancel`. An `await` of it raises `Cancelled`."""
        if not self.done:
            self.done, self.cancelled, self.failure = True, True, Cancelled()
            try:
                if self._on_cancel is not None:
                    self._on_cancel()
            finally:
                self._notify()

    def result(self) -> T:
        """Return the value, or raise the failure."""
        if not self.done:
            raise ChartError("the result is still pending")
        if self.failure is not None:
            raise self.failure
        return cast(T, self._value)

    def when_done(self, callback: Callable[[], object]) -> None:
        """Call back once it is resolved, failed or cancelled; at once if it already is."""
        if dropped.suspects:
            dropped.suspects.pop(self, None)
        if self.done:
            callback()
        else:
            self._callbacks.append(callback)

    def __await__(self) -> Generator[Any, object, T]:
        self._awaited = True
        if (not self.done or self._too_late) and (yield self) is STOP:
            raise GeneratorExit
        return self.result()

    def _notify(self) -> None:
        callbacks, self._callbacks = self._callbacks, []
        for callback in callbacks:
            callback()
