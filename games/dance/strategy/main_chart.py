"""The main chart: waiting, dancing, going home and waiting again."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any, Literal

from bus import Service
from fsm import Event, Failure, State
from games.dance.choreography import Choreography
from games.dance.moves import dance_commands, home_commands
from games.dance.strategy.command_queue import CommandQueue
from games.dance.strategy.follower import LineFollower
from games.dance.strategy.perform import Button, Perform
from planner.geometry import Pose
from services.topics import MATCH_COMMAND, MatchCommand

_SETTLING = 0.5
_ASK_AGAIN = 3.0


@dataclass
class DanceContext:
    """What the chart works with."""

    service: Service[Any]
    follower: LineFollower
    plan: Choreography | None = None
    trouble: str = ""

    def ask_guard(self, action: Literal["start", "reset"]) -> None:
        self.service.publish(MATCH_COMMAND, MatchCommand(action))


class Start(Event):
    """The guard has started its clock."""

    began: float


class Stop(Event):
    """The robot may not go on."""

    reason: str


class Reset(Event):
    """The guard waits for a new start."""


class Life(State[DanceContext], initial="Waiting", events=[Button, Start, Stop, Reset]):
    dance: Choreography
    queue: CommandQueue

    def on_reset(self, event: Reset) -> type[Waiting]:
        return Waiting

    def on_stop(self, event: Stop) -> type[Halted]:
        return self._halt(event.reason)

    def on_failure(self, failure: Failure) -> type[Halted]:
        return self._halt(f"on the way to {self.queue.place}: {failure}")

    def _halt(self, reason: str) -> type[Halted]:
        self.context.trouble = reason
        self.context.service.log(f"halted: {reason}", logging.WARNING)
        return Halted


class Waiting(State[DanceContext], parent=Life):
    def enter(self) -> None:
        self.context.trouble = ""

    def on_button(self, event: Button) -> None:
        if self.context.plan:
            self.context.ask_guard("start")

    def on_start(self, event: Start) -> type[Dancing] | None:
        life, plan = self.outer(Life), self.context.plan
        if plan is None:
            self.send(Stop("started with no plan"))
            return None
        life.dance, life.queue = plan, CommandQueue(plan.start, dance_commands(plan), event.began)
        self.context.follower.pose = Pose(0.0, 0.0, 0.0)
        return Dancing


class Dancing(State[DanceContext], parent=Life):
    async def run(self) -> type[GoingHome | Finished]:
        queue = self.outer(Life).queue
        await self.call(Perform, queue, context=self.context.follower)
        return GoingHome if queue.cut else Finished

    def on_button(self, event: Button) -> None:
        self.outer(Life).queue.cut = True


class Finished(State[DanceContext], parent=Life):
    """At rest on the last crossing."""

    def on_button(self, event: Button) -> type[GoingHome]:
        return GoingHome


class GoingHome(State[DanceContext], parent=Life):
    """The guard's Reset ends it."""

    async def run(self) -> None:
        life = self.outer(Life)
        place = life.queue.place
        life.queue = CommandQueue(place, home_commands(place, life.dance.start), self.now)
        await self.call(Perform, life.queue, context=self.context.follower)
        await self.sleep(_SETTLING)
        while True:  # a guard that is just restarting would miss a single request
            self.context.ask_guard("reset")
            await self.sleep(_ASK_AGAIN)

    def on_button(self, event: Button) -> None:
        """It is already on its way."""


class Halted(State[DanceContext], parent=Life):
    """The robot no longer knows its place. The button says that it was put back on its start."""

    def on_button(self, event: Button) -> None:
        self.context.ask_guard("reset")
