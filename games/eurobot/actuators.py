"""The reference robot's mechanisms, as things to command and to wait for."""

from collections.abc import Callable
from typing import Any

from bus import Service
from services import topics
from services.strategy import PoweredWait

_LIFT_TIMEOUT = 4.0
_PUSHER_TIMEOUT = 4.0
_SAME_HEIGHT = 0.0003


class Actuators:
    """Jaws, belts and holder are open loop. Each wait raises TimedOut if nothing arrives."""

    def __init__(self, service: Service[Any]) -> None:
        self._service = service
        # Commands are latched, so after a restart these tell how the mechanisms were left.
        service.subscribe(topics.HOLDER)
        service.subscribe(topics.PUSHER)
        service.subscribe(topics.LIFT_STATUS)
        service.subscribe(topics.PUSHER_STATUS)
        service.subscribe(topics.PUCK_SWITCH)
        self._wait = PoweredWait(service)

    @property
    def reporting(self) -> bool:
        return all(self._service.age(t) < 1.0 for t in (topics.LIFT_STATUS, topics.PUCK_SWITCH))

    @property
    def loaded(self) -> bool:
        """Something lies on the spoon or, in the years with a bay, is in the jaws."""
        switch = self._service.latest(topics.PUCK_SWITCH)
        return switch is not None and switch.pressed

    @property
    def holder_open(self) -> bool:
        holder = self._service.latest(topics.HOLDER)
        return holder is not None and not holder.shut

    @property
    def pusher_out(self) -> bool:
        pusher = self._service.latest(topics.PUSHER)
        return pusher is not None and pusher.out

    def set_jaws(self, closure: float) -> None:
        self._service.publish(topics.JAWS, topics.Jaws(closure, closure))

    def set_belts(self, direction: int) -> None:
        self._service.publish(topics.BELTS, topics.Belts(direction))

    def set_holder(self, *, shut: bool) -> None:
        self._service.publish(topics.HOLDER, topics.Holder(shut))

    def set_lift(self, height: float) -> None:
        self._service.publish(topics.LIFT, topics.Lift(height))

    def set_pusher(self, *, out: bool) -> None:
        self._service.publish(topics.PUSHER, topics.Pusher(out))

    async def wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Whether the condition comes true within so long of the mechanisms having power."""
        return await self._wait.until(condition, seconds)

    async def dwell(self, seconds: float) -> None:
        """Gives an open-loop mechanism its time."""
        await self.wait_for(lambda: False, seconds)

    async def move_lift(self, height: float) -> None:
        def arrived() -> bool:
            status = self._service.latest(topics.LIFT_STATUS)
            return bool(status and status.arrived and abs(status.target - height) < _SAME_HEIGHT)

        await self._wait.command(topics.LIFT, topics.Lift(height), arrived, _LIFT_TIMEOUT)

    async def move_pusher(self, *, out: bool) -> None:
        def arrived() -> bool:
            status = self._service.latest(topics.PUSHER_STATUS)
            return bool(status and status.arrived and status.out == out)

        await self._wait.command(topics.PUSHER, topics.Pusher(out), arrived, _PUSHER_TIMEOUT)
