"""The motion chart. The control loop runs beside it, and tells it only when something happens."""

from __future__ import annotations

from fsm import Event, State
from services.motion.move_executor import MoveExecutor, NoWay, OffTheMap


class Requested(Event):
    """A new move has taken the place of any other."""


class Withdrawn(Event):
    """The move was cancelled, or the match has ended."""


class Arrived(Event):
    """The robot stands at the end of its trajectory."""


class Obstructed(Event):
    """The way ahead is no longer good."""


class Held(Event):
    """An obstacle has kept the robot standing for too long."""


class Strayed(Event):
    """The robot is too far from its reference."""

    detail: str


class MotionChart(
    State[MoveExecutor],
    initial="Waiting",
    events=[Requested, Withdrawn, Arrived, Obstructed, Held, Strayed],
):
    def on_requested(self, event: Requested) -> type[Planning]:
        return Planning

    def on_withdrawn(self, event: Withdrawn) -> type[Waiting]:
        self.context.tracker.brake()
        return Waiting


class Waiting(State[MoveExecutor], parent=MotionChart):
    """No move is in hand. The robot stands, or is braking."""


class Moving(State[MoveExecutor], parent=MotionChart, initial="Planning"):
    def on_strayed(self, event: Strayed) -> type[Lost]:
        self.context.finish("lost", event.detail)
        return Lost


class Planning(State[MoveExecutor], parent=Moving):
    """A robot that was moving drives on meanwhile, as far as it would need to stop."""

    async def run(self) -> type[Following]:
        executor = self.context
        await self.until(lambda: executor.located)
        await executor.start_path()
        return Following

    def on_no_way(self, failure: NoWay) -> type[WaitingToRetry | Waiting]:
        executor = self.context
        executor.tracker.brake()
        executor.forget_guessed_obstacles()
        if not isinstance(failure, OffTheMap) and executor.may_try_again():
            return WaitingToRetry
        executor.finish("unreachable", str(failure))
        return Waiting


class Following(State[MoveExecutor], parent=Moving):
    def enter(self) -> None:
        if not self.context.tracker.active:
            self.send(Arrived())

    def on_arrived(self, event: Arrived) -> type[Waiting]:
        self.context.finish("done")
        return Waiting

    def on_obstructed(self, event: Obstructed) -> type[Planning | Waiting]:
        executor = self.context
        if not executor.is_getting_nowhere():
            return Planning
        executor.tracker.brake()
        executor.finish("blocked", "each new way gets blocked")
        return Waiting

    def on_held(self, event: Held) -> type[BackingOff | WaitingToRetry | Waiting]:
        executor = self.context
        if executor.move.planned and executor.may_try_again():
            return BackingOff if executor.back_off() else WaitingToRetry
        executor.tracker.halt()
        executor.finish("blocked", "something stays in the way")
        return Waiting


class BackingOff(State[MoveExecutor], parent=Moving):
    def on_over(self, event: Arrived | Held) -> type[Planning]:
        self.context.tracker.halt()
        return Planning


class WaitingToRetry(State[MoveExecutor], parent=MotionChart):
    async def run(self) -> type[Planning]:
        await self.sleep(self.context.config.retry_wait)
        return Planning


class Lost(State[MoveExecutor], parent=MotionChart):
    """Stopped. The next request starts from wherever the robot now is."""
