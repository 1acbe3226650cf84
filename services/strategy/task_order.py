"""Tasks, and the search for the best few to do next."""

import heapq
import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from planner.geometry import Point

_BRANCHES = 4  # after the first task, only so many of the most promising are followed


@dataclass(eq=False)
class Task:
    """Something to do at a place. Its fields may be changed during the match."""

    name: str
    place: Point
    """Where the robot's axis goes, in the strategy's frame."""
    points: float
    seconds: float
    """How long `do` takes."""
    do: Callable[[], Awaitable[object]]
    """Called once the robot is there. If it raises a `Failure`, the task is put off."""
    _: KW_ONLY
    heading: float | None = None
    """The way to face there, in radians."""
    ends_at: Point | None = None
    """Where `do` leaves the robot, if not at `place`."""
    when: Callable[[], bool] = lambda: True
    """It is considered only while this is true."""
    after: tuple[str, ...] = ()
    """The names of the tasks that must be done first. Their worth then includes this one's."""


Leg = Callable[[Task | None, Task | None], float]
"""Seconds from the end of a task to the place of another. None is here, as a start; else home."""


class Order(NamedTuple):
    """A few tasks in a row, after which there is time to go home."""

    worth: float  # points a second
    tasks: tuple[Task, ...]


class OrderSearch:
    """Among `tasks`, with those named in `done` behind it and `time` seconds left."""

    def __init__(
        self, tasks: Sequence[Task], done: Sequence[str], leg: Leg, time: float, depth: int
    ) -> None:
        self._tasks, self._done = tasks, frozenset(done)
        self._leg, self._time, self._depth = leg, time, depth

    def best_from(self, task: Task) -> Order | None:
        """None if there is no time for that task."""
        spent = self._leg(None, task) + task.seconds
        if spent + self._leg(task, None) > self._time:
            return None
        return max(self._orders((task,), spent), key=lambda order: order.worth)

    def _orders(self, so_far: tuple[Task, ...], spent: float) -> Iterator[Order]:
        last, leg = so_far[-1], self._leg
        done = self._done.union(task.name for task in so_far)
        left = [t for t in self._tasks if t.name not in done and done.issuperset(t.after)]
        costs = ((leg(last, task) + task.seconds, task) for task in left)
        fitting = ((c, t) for c, t in costs if spent + c + leg(t, None) <= self._time)
        if len(so_far) < self._depth:
            nexts = heapq.nlargest(_BRANCHES, fitting, key=lambda n: n[1].points / (n[0] + 0.1))
            for cost, task in nexts:
                yield from self._orders((*so_far, task), spent + cost)
            if nexts:
                return
        if not left:
            spent += leg(last, None)
        elif next(fitting, None) is None:
            spent = self._time  # what is left of the time will win nothing
        yield Order(math.fsum(task.points for task in so_far) / max(spent, 0.1), so_far)
