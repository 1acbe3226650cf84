"""The reference experiment: the planners beside pyastar2d with cv2.dilate, on the same cases.

Every case has a new map, and each contender's time starts from that map's array of cells.
Times are the CPU time of this thread.
"""

import argparse
import math
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

import cv2
import numpy as np
import pyastar2d

from configs.sections import Robot
from planner import (
    Footprint,
    FootprintPlanner,
    Grid,
    HolonomicPlanner,
    PointPlanner,
    Pose,
    Shape,
    collides,
)
from planner.geometry import FloatArray
from planner.maps.collision import drive_is_free
from planner.search.plans import PathPlanner

FOOTPRINT = Footprint(Robot().footprint)
TABLE = (3.0, 2.1)
BATCH = 100
Ends = Literal["any", "hidden", "tight"]
"""Any that a point planner can take; such with an obstacle between; or such that it cannot."""


class Case(NamedTuple):
    grid: Grid
    start: Pose
    goal: Pose


def random_case(rng: np.random.Generator, judge: PointPlanner, table: Grid, ends: Ends) -> Case:
    """Two round and two rectangular obstacles, 0.2 to 0.4 m across, and two free poses."""
    places, sizes = rng.uniform(0, TABLE, (4, 2)), rng.uniform(0.1, 0.2, (4, 2))
    shapes = [Shape([places[i]], sizes[i, 0]) for i in (0, 1)]
    shapes += [Shape.box(*(places[i] - sizes[i]), *(places[i] + sizes[i])) for i in (2, 3)]
    grid = table.with_shapes(shapes)
    closed = judge.grown(grid)
    poses: list[Pose] = []
    while len(poses) < 2:
        pose = Pose(*rng.uniform((0, 0, -math.pi), (*TABLE, math.pi)).tolist())
        cell = grid.cell_at(pose.x, pose.y)[::-1]
        if not collides(grid, FOOTPRINT, pose) and closed[cell] == (ends == "tight"):
            poses.append(pose)
    start, goal = poses
    facing = start._replace(heading=start.bearing_to(goal.x, goal.y))
    if ends == "hidden" and drive_is_free(grid, FOOTPRINT, facing, start.distance_to(*goal[:2])):
        return random_case(rng, judge, table, ends)
    return Case(grid, start, goal)


def ours(planner: PathPlanner) -> Callable[[Case], bool]:
    def solve(case: Case) -> bool:
        grid = Grid(case.grid.blocked, case.grid.resolution)
        return planner.plan(grid, case.start, case.goal[:2], case.goal.heading).status == "ok"

    return solve


def peer(resolution: float) -> Callable[[Case], bool]:
    side = 2 * math.ceil(FOOTPRINT.radius / resolution) + 1
    circle = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    weights = np.full((256, 1), np.inf, np.float32)
    weights[0] = 1

    def solve(case: Case) -> bool:
        cells = case.grid.blocked.view(np.uint8)
        grown = cv2.dilate(cells, circle, borderType=cv2.BORDER_CONSTANT, borderValue=(1,))
        start, goal = (case.grid.cell_at(end.x, end.y)[::-1] for end in (case.start, case.goal))
        path = pyastar2d.astar_path(cv2.LUT(grown, weights), start, goal, allow_diagonal=True)
        return path is not None

    return solve


def experiment(title: str, count: int, resolution: float, ends: Ends = "any") -> FloatArray:
    """Print a table, and return the footprint planner's times in milliseconds."""
    rng, table = np.random.default_rng(2012), Grid.empty(*TABLE, resolution)
    judge = PointPlanner(FOOTPRINT)
    contenders = {"footprint planner": ours(FootprintPlanner(FOOTPRINT))}
    contenders["holonomic planner"] = ours(HolonomicPlanner(FOOTPRINT))
    half_blind = HolonomicPlanner(FOOTPRINT)
    half_blind.avoid_directions([(math.radians(100), math.radians(260))])
    contenders["the same, half blind"] = ours(half_blind)
    if ends != "tight":
        contenders["point planner"] = ours(PointPlanner(FOOTPRINT))
        contenders["pyastar2d + dilate"] = peer(resolution)
    results: dict[str, list[tuple[float, bool]]] = {name: [] for name in contenders}
    # Taking turns by batch spreads the machine's moods evenly. The first batch only warms up.
    for batch in range(count // BATCH + 1):
        cases = [random_case(rng, judge, table, ends) for _ in range(BATCH if batch else 20)]
        for name, solve in contenders.items():
            for case in cases:
                began = time.thread_time()
                solved = solve(case)
                if batch:
                    results[name].append((1e3 * (time.thread_time() - began), solved))

    print(f"\n{title}: {count:,} cases on {table.columns} x {table.rows} cells")
    print(f"{'ms':20}{'mean':>8}{'median':>8}{'p99':>8}{'worst':>8}{'solved':>9}")
    times = {name: np.array(rows)[:, 0] for name, rows in results.items()}
    for name, taken in times.items():
        figures = "".join(
            f"{ms:8.3f}" for ms in (taken.mean(), *np.percentile(taken, (50, 99, 100)))
        )
        print(f"{name:20}{figures}{np.array(results[name])[:, 1].mean():9.2%}")
    own = times["footprint planner"]
    if ends != "tight":
        print(f"footprint mean / peer mean: {own.mean() / times['pyastar2d + dilate'].mean():.2f}")
    for name in ("holonomic planner", "the same, half blind"):
        print(f"{name}, mean / footprint mean: {times[name].mean() / own.mean():.2f}")
    print(f"footprint p99 / its mean: {np.percentile(own, 99) / own.mean():.1f}")
    return own


def print_histogram(times: FloatArray) -> None:
    edges = [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.2, 1.6, 2.4, 3.2, 6.4, math.inf]
    counts, _ = np.histogram(times, edges)
    for low, high, count in zip(edges, edges[1:], counts, strict=False):
        bar = "#" * math.ceil(50 * count / counts.max())
        print(f"{low:5} to {high:4} ms {count:6} {bar}".rstrip())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000, help="in steps of 2,000")
    count = max(1, parser.parse_args().cases // (20 * BATCH)) * 20 * BATCH
    cv2.setNumThreads(0)
    print_histogram(experiment("Reference", count, 0.025))
    experiment("An obstacle on the straight line", count // 10, 0.025, "hidden")
    experiment("Ten times the cells", count // 20, 0.025 / math.sqrt(10))
    experiment("Both ends too near to obstacles for a point planner", count // 10, 0.025, "tight")


if __name__ == "__main__":
    main()
