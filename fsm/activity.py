"""What a plain `async def` helper may await, beside `until` and `current_state`."""

from collections.abc import Awaitable
from functools import partial
from typing import TypeVar, cast

from fsm.events import Event, TimedOut
from fsm.pending import Pending
from fsm.state import current_state

T = TypeVar("T")
E = TypeVar("E", bound=Event)


async def sleep(seconds: float) -> None:
    """Waits for `seconds` on the machine's clock. Use it in place of `asyncio.sleep`."""
    await (await current_state()).sleep(seconds)


async def wait(*kinds: type[E], timeout: float | None = None) -> E:
    """Waits for an event of one of these classes. Raises `TimedOut` after `timeout` seconds."""
    return cast(E, await (await current_state()).wait(*kinds, timeout=timeout))


async def first(*awaitables: Awaitable[T]) -> T:
    """Runs all at once, returns or raises as the first to end does, and cancels the others."""
    state = await current_state()
    tasks = [state.spawn(each) for each in awaitables]
    first_done: Pending[Pending[T]] = Pending()
    waiting = True

    def finish(task: Pending[T]) -> None:
        if waiting:  # else this coroutine is being closed, and must not be woken
            first_done.resolve(task)

    for task in tasks:
        task._awaited = True
        task.when_done(partial(finish, task))
    try:
        return (await first_done).result()
    finally:
        waiting = False
        for task in tasks:
            task.cancel()


async def within(seconds: float, work: Awaitable[T]) -> T:
    """Returns the result of `work`. After `seconds` it cancels the work and raises `TimedOut`."""

    async def expire() -> T:
        await sleep(seconds)
        raise TimedOut(f"not done in {seconds:g} s")

    return await first(work, expire())
