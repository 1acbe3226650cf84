"""The chart that carries out a route, one elementary command at a time."""

from __future__ import annotations

from fsm import Event, Finish, State
from games.dance.moves import Command
from games.dance.strategy.command_queue import CommandQueue
from games.dance.strategy.follower import LineFollower

_TIMEOUT = 10.0


class Button(Event):
    """The button was pressed."""


class Perform(State[LineFollower], initial="Choosing", events=[Button]):
    argument: CommandQueue
    command: Command

    def exit(self) -> None:
        self.context.steer = None


class Choosing(State[LineFollower], parent=Perform):
    async def run(self) -> type[Going | Turning | Holding] | Finish:
        perform = self.outer(Perform)
        command = perform.argument.take(self.now)
        if command is None:
            return Finish()
        perform.command = command
        if command.kind == "WAIT":
            return Holding
        return Going if command.kind == "GO" else Turning


class Holding(State[LineFollower], parent=Perform):
    """WAIT."""

    argument: CommandQueue

    async def run(self) -> type[Choosing]:
        self.context.steer = None
        await self.sleep(self.argument.time_of(self.outer(Perform).command) - self.now)
        return Choosing

    def on_button(self, event: Button) -> type[Choosing]:
        self.argument.cut = True
        return Choosing


class Going(State[LineFollower], parent=Perform, initial="Following", timeout=_TIMEOUT):
    """GO."""


class Following(State[LineFollower], parent=Going):
    async def run(self) -> type[RollingOn]:
        self.context.begin_square()
        await self.context.when(self.context.finds_crossing)
        return RollingOn


class RollingOn(State[LineFollower], parent=Going):
    """Until the wheels are over the crossing."""

    argument: CommandQueue

    async def run(self) -> type[Choosing]:
        follower = self.context
        if self.argument.rolls_through(self.now):
            await follower.when(follower.passes_crossing)
        else:
            follower.steer = follower.halt_on_crossing
            await follower.when(follower.stands_on_crossing)
        return Choosing


class Turning(State[LineFollower], parent=Perform, initial="OnLine", timeout=_TIMEOUT):
    """LEFT or RIGHT."""


class OnLine(State[LineFollower], parent=Turning):
    async def run(self) -> type[OffCentre]:
        self.context.begin_turn(1 if self.outer(Perform).command.kind == "LEFT" else -1)
        await self.context.when(self.context.off_centre)
        return OffCentre


class OffCentre(State[LineFollower], parent=Turning):
    async def run(self) -> type[BetweenLines]:
        await self.context.when(self.context.between_lines)
        return BetweenLines


class BetweenLines(State[LineFollower], parent=Turning):
    async def run(self) -> type[Centring]:
        crossing, heading = self.outer(Perform).command.place
        if crossing.toward(heading).on_grid:  # else there is none, and the wheels alone tell
            await self.context.when(self.context.finds_next_line)
        return Centring


class Centring(State[LineFollower], parent=Turning):
    async def run(self) -> type[Choosing]:
        self.context.steer = self.context.centre
        await self.context.when(self.context.faces_along)
        return Choosing
