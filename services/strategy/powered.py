"""Waits for a mechanism with topics of its own, and counts only the time that it has power."""

from collections.abc import Callable
from typing import Any

from bus import Service, Topic
from bus.message import M
from fsm import TimedOut, sleep
from services import topics

_SILENCE = 0.25  # the guard repeats its power command every 0.1 s
_CATCH_UP = 0.3  # for commands that were held up to reach the boards


class PoweredWait:
    """Waits for a mechanism, and counts only the time in which mechanisms have power.

    It is for hardware that `[mechanisms]` cannot describe. Make one in your `Player`'s constructor.
    """

    def __init__(self, service: Service[Any], every: float = 0.04) -> None:
        """`every` is the time between two tests of a condition, in seconds."""
        self._service, self._every = service, every
        service.subscribe(topics.POWER)

    async def until(self, condition: Callable[[], object], seconds: float) -> bool:
        """Waits up to `seconds` for `condition()` to be true, and returns whether it was.

        If the power is off or the link is down, the count starts again.
        """
        left = seconds
        while not condition():
            if left <= 0:
                return False
            await sleep(self._every)
            power = self._service.latest(topics.POWER)
            working = power and power.enabled and self._service.age(topics.POWER) < _SILENCE
            left = left - self._every if working else seconds + _CATCH_UP
        return True

    async def command(
        self, topic: Topic[M], message: M, done: Callable[[], object], seconds: float
    ) -> None:
        """Publishes the message, and waits as `until` does. Raises TimedOut."""
        self._service.publish(topic, message)
        if not await self.until(done, seconds):
            raise TimedOut(f"{topic.name}: not done after {seconds:g} s")
