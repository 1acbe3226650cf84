"""The commands that are still to be carried out."""

from collections.abc import Iterator

from games.dance.choreography import GridPose
from games.dance.moves import Command


class CommandQueue:
    """`began` is the bus time from which its waits count."""

    def __init__(self, place: GridPose, commands: Iterator[Command], began: float) -> None:
        self.place = place
        """Where the robot is once the command in hand is done."""
        self.cut = False
        self._commands = commands
        self._began = began
        self._next = next(commands, None)
        self._committed = False

    def time_of(self, wait: Command) -> float:
        return self._began + wait.tenths / 10

    def take(self, now: float) -> Command | None:
        command, self._committed = self._upcoming(now), False
        if command:
            self.place, self._next = command.place, next(self._commands, None)
        return command

    def rolls_through(self, now: float) -> bool:
        """Whether another GO follows. If so it will be done: there is no room left to brake."""
        command = self._upcoming(now)
        self._committed = command is not None and command.kind == "GO"
        return self._committed

    def _upcoming(self, now: float) -> Command | None:
        while self._next and self._next.kind == "WAIT" and self.time_of(self._next) <= now:
            self._next = next(self._commands, None)
        return None if self.cut and not self._committed else self._next
