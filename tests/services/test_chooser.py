import itertools
import math
import random

import pytest

from benchmarks.chooser import play_layout
from bus.message import decoder_for
from dragonbus.config import load_config
from dragonbus.matches import play
from dragonbus.tournament.statistics import mean_interval
from fsm import ChartError, Failure, State, sleep
from services.strategy import Player, Task, TaskChooser
from services.strategy.task_order import OrderSearch
from services.topics import TASKS


async def nothing():
    pass


def leg(start, goal):
    return math.dist(start.place if start else (0, 0), goal.place if goal else (0, 0))


def best(tasks, time=100.0, depth=3):
    search = OrderSearch(tasks, [], leg, time, depth)
    orders = [search.best_from(task) for task in tasks if not task.after]
    return [task.name for task in max(filter(None, orders), key=lambda order: order.worth).tasks]


def test_it_looks_past_the_best_single_task():
    tasks = [Task("lone", (-2, 0), 5, 1, nothing)]
    tasks += [Task(f"cluster {n}", (4, 0.1 * n), 4, 1, nothing) for n in range(3)]
    assert best(tasks, depth=1) == ["lone"] and best(tasks)[0] == "cluster 0"


def test_a_task_is_worth_what_it_makes_possible():
    fetch = Task("fetch", (2, 0), 0, 1, nothing)
    build = Task("build", (3, 0), 20, 1, nothing, after=("fetch",))
    others = [Task(f"other {n}", (-1, n), 2, 1, nothing) for n in range(3)]
    assert best([*others, fetch, build], depth=2) == ["fetch", "build"]


def test_every_order_leaves_time_to_go_home():
    chance = random.Random(1)
    for _ in range(50):
        places = [(chance.uniform(0, 5), chance.uniform(0, 5)) for _ in range(8)]
        tasks = [Task(str(place), place, chance.randint(1, 9), 1, nothing) for place in places]
        search = OrderSearch(tasks, [], leg, time := chance.uniform(3, 20), 3)
        for task in tasks:
            order = search.best_from(task)
            assert (order is None) == (2 * leg(None, task) + 1 > time)
            stops = (None, *order.tasks, None) if order else ()
            assert sum(leg(*pair) for pair in itertools.pairwise(stops)) + len(stops) - 2 <= time


class Errands(State[Player]):
    async def run(self) -> None:
        robot = self.context
        await TaskChooser(robot, Errands.tasks(robot), (0.3, 0.3), margin=2, retry_after=3).run()


def errands(tasks, *overrides, faults=()):
    Errands.tasks, shown = staticmethod(tasks), []
    game = [f"match.strategies.errands={__name__}:Errands", "match.strategy=errands"]
    game.append("table.zones.home={rect = [0, 0, 0.6, 0.6], robot_points = 1}")

    def hear(envelope):
        if envelope.publication.topic == TASKS.name:
            shown.append(decoder_for(TASKS.type)(envelope.payload))

    config = load_config("reference", [*game, *overrides])
    result = play(config, faults, taps=[hear], survive_crashes=False)
    assert result.clean and result.score == 1, result
    return shown


def test_a_failure_is_put_off_a_wall_counts_and_an_overrun_is_broken_off():
    tried = []

    def tasks(robot):
        async def fail_once():
            tried.append(robot.elapsed)
            if len(tried) == 1:
                raise Failure("missed")

        return [
            Task("flaky", (0.7, 0.4), 9, 0.1, fail_once),
            Task("behind the wall", (1.4, 0.3), 1, 0.1, nothing),
            Task("inside the wall", (1.05, 0.5), 50, 0.1, nothing),
            Task("endless", (0.5, 1.0), 5, 1, lambda: sleep(99), when=lambda: len(tried) > 1),
        ]

    wall = "table.obstacles=[{rect = [1.9, 0.0, 2.0, 1.5], height = 0.1}]"
    shown = errands(tasks, wall, "match.duration=14", "match.team=red")
    first = {task.name: task for task in shown[0].tasks}
    assert [task.status for task in first.values()] == ["chosen", "no time", "blocked", "waiting"]
    assert first["flaky"].x == pytest.approx(2.3) and first["behind the wall"].seconds > 6
    assert tried[1] - tried[0] >= 3 and shown[-1].going_home
    assert any(each.tasks[3].status == "chosen" for each in shown)
    assert [task.status == "done" for task in shown[-1].tasks] == [True, False, False, False]


def test_it_makes_room_for_whoever_is_in_its_home_and_goes_in_after():
    def tasks(robot):
        return [Task("next door", (0.9, 0.4), 1, 2, lambda: sleep(2), heading=0.0)]

    visit = "{at = 2, action = 'place', x = 0.3, y = 0.3}, {at = 8, action = 'remove'}"
    errands(tasks, "match.duration=14", f"sim.script=[{visit}]")


def test_what_is_done_stays_done_when_the_strategy_restarts():
    done = []

    async def note():
        done.append(1)

    def tasks(robot):
        later = Task("later", (0.6, 0.6), 1, 0, nothing, when=lambda: robot.elapsed > 8)
        return [Task("once", (0.3, 0.3), 1, 0, note), later]

    shown = errands(tasks, "match.duration=14", faults=["service_crash:strategy"])
    assert done == [1] and len({each.session for each in shown}) == 2


def test_a_wrong_name_is_an_error_with_the_nearest():
    with pytest.raises(ChartError, match="did you mean 'fetch'"):
        errands(lambda robot: [Task("fetch", (1, 1), 1, 1, nothing, after=("fech",))])


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_it_outscores_most_points_first_and_is_home_in_time():
    seeds = range(3000, 3050)
    ours = [play_layout(seed, "chooser") for seed in seeds]
    fixed = [play_layout(seed, "most_points_first") for seed in seeds]
    assert all(result.clean and result.details["home"] for result in ours)
    assert mean_interval([a.score - b.score for a, b in zip(ours, fixed, strict=True)])[0] > 0
