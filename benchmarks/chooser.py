"""The task chooser against fixed orders of the same tasks, on seeded layouts against `roaming`.

python -m benchmarks.chooser [--layouts N] [--seed FIRST]

The game has twelve posts, each worth its points once the robot has stood at it for a second. The
match is too short for all. The referee scores from where the robot really was.
"""

import argparse
import math
import random
from typing import Any, ClassVar

import msgspec

from bus import Settings
from configs.sections import Point
from dragonbus.config import load_config
from dragonbus.matches import MatchResult, play
from dragonbus.tournament.statistics import mean_interval
from fsm import State, sleep
from services.strategy import Player, Strategy, StrategySettings, Task, TaskChooser
from sim import Referee, SimSettings, Simulator

STAY, NEAR = 1.0, 0.06
ORDERS = ("chooser", "best_rate_tour", "most_points_first")

_MODULE = "benchmarks.chooser"
_GAME = [
    f"services.sim={_MODULE}:PostSimulator",
    f"services.strategy={_MODULE}:PostStrategy",
    f"match.strategies.visit={_MODULE}:Visit",
    "match.strategy=visit",
    "match.duration=40",
    "sim.opponent=roaming",
    "table.zones.home.rect=[0, 0, 0.6, 0.6]",
    "table.obstacles=[{rect = [1.4, 0.7, 1.6, 1.4], height = 0.1}]",
]


class Posts(Settings):
    section: ClassVar[str] = "posts"

    at: tuple[tuple[float, float, int], ...] = ()
    """x, y and points."""
    order: str = "chooser"


class PostSimSettings(SimSettings):
    posts: Posts = Posts()


class PostStrategySettings(StrategySettings):
    posts: Posts = Posts()


class PostReferee(Referee):
    posts: list[tuple[float, float, int]]
    won = 0
    arrived = 0.0

    def check(self) -> None:
        here = [post for post in self.posts if math.dist(post[:2], self.body.pose[:2]) < NEAR]
        if not (here and self.running):
            self.arrived = self.time
        elif self.time - self.arrived >= STAY:
            self.posts.remove(here[0])
            self.won += here[0][2]

    def scores(self) -> tuple[int, int]:
        return self.won, 0

    def details(self) -> dict[str, Any]:
        return {"home": self.world.zone("home", self.team).encloses(self.body)}


class PostSimulator(Simulator[PostSimSettings]):
    def make_referee(self) -> Referee:
        duration = self.config.match.duration
        referee = PostReferee(self.world, self.body, self.mechanisms, self.team, duration)
        referee.posts = list(self.config.posts.at)
        return referee


class PostStrategy(Strategy[PostStrategySettings]):
    pass


class FixedOrder(TaskChooser):
    """Goes down its list. It skips what fails or no longer fits, and goes home by the same rule."""

    async def choose(self) -> Task | None:
        await super().choose()
        while self.tasks and (self.tasks[0].name in self.done or not self._may(self.tasks[0])):
            del self.tasks[0]
        return self.tasks[0] if self.tasks else None

    def _may(self, task: Task) -> bool:
        return self._orders.get(task) is not None


def best_rate_tour(tasks: list[Task], start: Point) -> list[Task]:
    """Worked out before the match: always on to the most points a second, in straight lines."""
    left, tour = list(tasks), []
    while left:
        rates = [t.points / (math.dist(start, t.place) + 2 + t.seconds) for t in left]
        tour.append(left.pop(rates.index(max(rates))))
        start = tour[-1].place
    return tour


class Visit(State[Player]):
    async def run(self) -> None:
        robot = self.context
        posts, home = robot.service.config.posts, robot.table.zones["home"].centre
        tasks = [
            Task(f"post {index}", (x, y), points, STAY, lambda: sleep(STAY))
            for index, (x, y, points) in enumerate(posts.at)
        ]
        if posts.order == "most_points_first":
            tasks.sort(key=lambda task: -task.points)
        elif posts.order == "best_rate_tour":
            tasks = best_rate_tour(tasks, robot.table.start)
        await (TaskChooser if posts.order == "chooser" else FixedOrder)(robot, tasks, home).run()


def layout(seed: int) -> list[tuple[float, float, int]]:
    chance, posts = random.Random(seed), list[tuple[float, float, int]]()
    while len(posts) < 12:
        x, y = chance.uniform(0.3, 2.7), chance.uniform(0.3, 1.8)
        clear = abs(x - 1.5) > 0.4 or abs(y - 1.05) > 0.65
        if (
            clear
            and min(x, y) + 0.6 < x + y
            and all(math.dist((x, y), p[:2]) > 0.25 for p in posts)
        ):
            posts.append((round(x, 3), round(y, 3), chance.randint(1, 10)))
    return posts


def play_layout(seed: int, order: str, *overrides: str) -> MatchResult:
    posts = [f"posts.at={msgspec.json.encode(layout(seed)).decode()}", f"posts.order={order}"]
    config = load_config("reference", [*_GAME, *posts, f"match.seed={seed}", *overrides])
    return play(config, survive_crashes=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", type=int, default=50)
    parser.add_argument("--seed", type=int, default=3000)
    arguments = parser.parse_args()
    seeds, ours = range(arguments.seed, arguments.seed + arguments.layouts), list[int]()
    for order in ORDERS:
        results = [play_layout(seed, order) for seed in seeds]
        scores = [result.score for result in results]
        away = [result.seed for result in results if not result.details["home"]]
        bad = [result.seed for result in results if not result.clean]
        print(f"{order}: mean {sum(scores) / len(scores):.1f}, not home {away}, not clean {bad}")
        if ours:
            leads = [mine - score for mine, score in zip(ours, scores, strict=True)]
            low, high = mean_interval(leads) or (math.nan, math.nan)
            print(f"  the chooser leads by {sum(leads) / len(leads):.1f} ({low:.1f} to {high:.1f})")
        ours = ours or scores


if __name__ == "__main__":
    main()
