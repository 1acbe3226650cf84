"""What a strategy makes of its tasks and of the pieces. It outlasts a restart."""

from typing import Literal

from bus import Message, Topic

TaskStatus = Literal[
    "chosen", "open", "waiting", "blocked", "put off", "no time", "given up", "done"
]


class TaskWorth(Message):
    """One task, with its place in the table's frame."""

    name: str
    x: float
    y: float
    points: float
    status: TaskStatus  # `waiting` is for its condition, or for another task
    seconds: float = 0.0  # to get there and do it
    worth: float = 0.0  # points a second, of the best run of tasks that begins with it


class Tasks(Message):
    """The chooser's last decision."""

    tasks: tuple[TaskWorth, ...]
    going_home: bool = False
    started: float | None = None  # of the match; with `session` it tells a restart from a new match
    session: int = 0


class KnownPieces(Message):
    """A strategy's `pieces` after their last change, in the strategy's frame."""

    pieces: tuple[tuple[str, float, float, float, int, bool], ...]  # the fields of a KnownPiece
    started: float | None = None  # of the match


TASKS = Topic("strategy/tasks", Tasks, latched=True)
KNOWN_PIECES = Topic("strategy/pieces", KnownPieces, latched=True)
