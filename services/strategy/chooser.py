"""Picks the next task by its points for the time that it takes, and goes home in time."""

import contextlib
import itertools
import math
from collections.abc import Iterable

from bus import InputError
from configs.names import suggest
from fsm import Failure, first, sleep, within
from planner.geometry import Point, Pose, wrap
from services.strategy.player import MoveFailed, Player, facing
from services.strategy.task_order import Order, OrderSearch, Task
from services.strategy.travel import TravelTimes
from services.topics import TASKS, Tasks, TaskWorth
from services.topics.tasks import TaskStatus

MOST_TASKS = 64

_PAUSE = 0.5
_REFINEMENTS = 6
_LEG_LASTS = 10.0  # a path between two tasks may go round a robot that has moved on since
_BLOCKED_DETOUR = 2.0  # for a later leg: it may be free again by then
_WAITING_DISTANCE = 1.0  # from a home that is taken, so that whoever is in it can get out
_HOME_DETOUR = 2.0  # the longer the way home, the likelier that a robot gets in it
_OVERRUN = 0.15  # the share of the margin that a task may use before it is broken off


class TaskChooser:
    """Does a list of `Task`s in the order that earns the most points a second, then drives home.

    Make one in a state's `run`, and await the chooser's `run`.
    """

    def __init__(
        self,
        robot: Player,
        tasks: Iterable[Task],
        home: Point,
        *,
        home_heading: float | None = None,
        margin: float = 12.0,
        look_ahead: int = 3,
        retry_after: float = 4.0,
        tries: int = 3,
    ) -> None:
        """It keeps `margin` seconds in reserve, on top of twice the time of the drive `home`.

        `home_heading` is in radians. It compares sequences of `look_ahead` tasks, at most 4. A task
        that fails is put off for `retry_after` seconds, and given up after `tries` failures.
        """
        self.robot, self.home, self.home_heading = robot, home, home_heading
        self.tasks = list(tasks)
        """More may be added during the match."""
        self.done: list[str] = []
        """The names of those that are done, in order."""
        self._margin, self._depth = margin, min(max(look_ahead, 1), 4)
        self._retry_after, self._tries = retry_after, tries
        self._travel = TravelTimes(robot)
        self._failures: dict[str, list[float]] = {}
        self._from_here: dict[Task | None, float] = {}
        self._legs: dict[tuple[Point, Point], tuple[float, float]] = {}
        self._orders: dict[Task, Order | None] = {}
        self._session: int = robot.service._host.session
        self._check()
        robot.service.subscribe(TASKS, self._resume)

    async def run(self) -> None:
        """Does tasks while there is time, and ends at home. It keeps trying to get there."""
        if self.robot.elapsed > _PAUSE:
            await sleep(_PAUSE / 5)  # after a restart, to hear what was done before it
        await first(self._work(), self._until_time_to_leave())
        self._show(None, going_home=True)
        while True:
            with contextlib.suppress(MoveFailed):
                if math.isfinite(await self._way_home()):
                    await self._go(self.home, self.home_heading)
                    return
                await self._watch_home()
            await sleep(_PAUSE / 2)

    async def choose(self) -> Task | None:
        """The task to do now, if there is one. Override it for a rule of your own."""
        self._check()
        ready = [task for task in self.tasks if self._obstacle(task) is None]
        trips = {t: self._travel.planned(self.robot.pose, t.place, t.heading) for t in ready}
        self._from_here = {task: await trip for task, trip in trips.items()}
        unblocked = (t for t in self.tasks if self._from_here.get(t) != math.inf)
        later = [task for task in unblocked if self._is_left(task) and task.when()]
        time = self.robot.time_left - self._margin
        search = OrderSearch(later, self.done, self._leg, time, self._depth)
        self._orders = {task: search.best_from(task) for task in ready}
        # Legs begin as straight lines. Only those of the best order are planned, until it stays so.
        for _ in range(_REFINEMENTS):
            best = self._best()
            if best is None or not await self._plan_legs(best):
                break
            self._orders[best.tasks[0]] = search.best_from(best.tasks[0])
        best = self._best()
        return best.tasks[0] if best else None

    async def _work(self) -> None:
        while True:
            task = await self.choose()
            self._show(task)
            if task:
                await self._attempt(task)
            elif any(map(self._is_worth_waiting_for, self.tasks)):
                await sleep(_PAUSE)
            else:
                return

    async def _attempt(self, task: Task) -> None:
        robot, began = self.robot, self.robot.elapsed
        expected = self._from_here.get(task, math.inf)
        if not math.isfinite(expected):
            expected = _BLOCKED_DETOUR * self._travel.straight(robot.pose[:2], task.place)
        try:
            await within(2 * expected + 2, self._go(task.place, task.heading))
            self._travel.learn(expected, robot.elapsed - began)
            await task.do()
        except Failure as failure:
            self._failures.setdefault(task.name, []).append(robot.elapsed)
            robot.service.log(f"task {task.name} is {self._obstacle(task)}: {failure!r}")
        else:
            self.done.append(task.name)
            self._show(None)

    async def _go(self, place: Point, heading: float | None) -> None:
        ending = None if heading is None else facing(heading)
        await self.robot.go_to(place, ending, avoid=self.robot.pieces.shapes())

    async def _way_home(self) -> float:
        return await self._travel.planned(self.robot.pose, self.home, self.home_heading)

    async def _watch_home(self) -> None:
        """Waits near it and faces it, so that the lidar sees when it is free again."""
        robot = self.robot
        home = Pose(*self.home, 0.0)
        outward = home.bearing_to(*robot.pose[:2])
        post = home.moved(0.0, 0.0, outward).moved(_WAITING_DISTANCE, 0.0, math.pi)
        if robot.pose.distance_to(post.x, post.y) > 0.2 and math.isfinite(
            await self._travel.planned(robot.pose, post[:2], post.heading)
        ):
            await self._go(post[:2], post.heading)
        elif abs(wrap(post.heading - robot.pose.heading)) > 1.0:
            await robot.turn_to(post.heading)

    async def _until_time_to_leave(self) -> None:
        robot = self.robot
        while True:
            way = await self._way_home()
            if not math.isfinite(way):
                way = _BLOCKED_DETOUR * self._travel.straight(robot.pose[:2], self.home)
            spare = robot.time_left - _HOME_DETOUR * way - (1 - _OVERRUN) * self._margin
            if spare <= 0:
                return robot.service.log("it is time to go home, so the tasks end here")
            await sleep(max(spare / 4, _PAUSE / 2))  # driving away uses it up 3 times as fast

    def _check(self) -> None:
        names = [task.name for task in self.tasks]
        if len(names) > MOST_TASKS:
            raise InputError(f"a chooser takes at most {MOST_TASKS} tasks, not {len(names)}")
        for task in self.tasks:
            if names.count(task.name) > 1:
                raise InputError(f"two tasks are named {task.name!r}")
            if not (math.isfinite(task.points) and 0 <= task.seconds < math.inf):
                raise InputError(f"task {task.name!r} needs finite points, and seconds from 0 up")
            for name in (name for name in task.after if name not in names):
                hint = suggest(name, names)
                raise InputError(f"task {task.name!r}: after: no task is named {name!r}; {hint}")

    def _is_left(self, task: Task) -> bool:
        return task.name not in self.done and len(self._failures.get(task.name, ())) < self._tries

    def _obstacle(self, task: Task) -> TaskStatus | None:
        """Why it cannot be begun now, whatever the way there."""
        if not self._is_left(task):
            return "done" if task.name in self.done else "given up"
        failures = self._failures.get(task.name)
        if failures and self.robot.elapsed < failures[-1] + self._retry_after:
            return "put off"
        return None if task.when() and all(name in self.done for name in task.after) else "waiting"

    def _is_worth_waiting_for(self, task: Task) -> bool:
        if not (self._is_left(task) and all(name in self.done for name in task.after)):
            return False
        if self._obstacle(task) is None and math.isfinite(self._from_here.get(task, math.inf)):
            return False  # it is within reach, so it was the time that did not do
        least = self._travel.straight(self.robot.pose[:2], task.place) + self._leg(task, None)
        return least + task.seconds < self.robot.time_left - self._margin

    def _best(self) -> Order | None:
        return max(filter(None, self._orders.values()), key=lambda o: o.worth, default=None)

    def _ends(self, start: Task, goal: Task | None) -> tuple[Point, Point]:
        (x, y), (next_x, next_y) = start.ends_at or start.place, goal.place if goal else self.home
        return (x, y), (next_x, next_y)

    def _leg(self, start: Task | None, goal: Task | None) -> float:
        if start is None:
            return self._from_here[goal]
        ends = self._ends(start, goal)
        known = self._legs.get(ends)
        seconds = known[0] if known else self._travel.straight(*ends)
        return seconds if goal else _HOME_DETOUR * seconds

    async def _plan_legs(self, order: Order) -> bool:
        """Says whether any of them was not known."""
        now, asked = self.robot.elapsed, {}
        for start, goal in [*itertools.pairwise(order.tasks), *((t, None) for t in order.tasks)]:
            ends = self._ends(start, goal)
            if self._legs.get(ends, (0.0, -math.inf))[1] < now - _LEG_LASTS:
                heading = start.heading if start.ends_at is None else None
                arrival = goal.heading if goal else self.home_heading
                if heading is None and ends[0] == ends[1]:
                    heading = arrival  # the task ends where the next leg does, so that is free
                if heading is None:
                    heading = Pose(*ends[0], 0.0).bearing_to(*ends[1])
                asked[ends] = self._travel.planned(Pose(*ends[0], heading), ends[1], arrival)
        for ends, trip in asked.items():
            seconds = await trip
            if not math.isfinite(seconds):
                seconds = _BLOCKED_DETOUR * self._travel.straight(*ends)
            self._legs[ends] = seconds, now
        return bool(asked)

    def _resume(self, before: Tasks) -> None:
        if before.session != self._session and before.started == self.robot.match.started:
            finished = (task.name for task in before.tasks if task.status == "done")
            self.done += [name for name in finished if name not in self.done]

    def _show(self, chosen: Task | None, going_home: bool = False) -> None:
        rows = []
        for task in self.tasks:
            order, way = self._orders.get(task), self._from_here.get(task, math.inf)
            usual: TaskStatus = "open" if order else "no time" if way < math.inf else "blocked"
            status = "chosen" if task is chosen else self._obstacle(task) or usual
            known = status in ("chosen", "open", "no time") and way < math.inf
            figures = (way + task.seconds, order.worth if order else 0.0) if known else (0.0, 0.0)
            x, y, _ = self.robot.flip(*task.place)
            rows.append(TaskWorth(task.name, x, y, task.points, status, *figures))
        shown = Tasks(tuple(rows), going_home, self.robot.match.started, self._session)
        self.robot.service.publish(TASKS, shown)
