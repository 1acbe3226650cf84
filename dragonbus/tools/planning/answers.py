"""Runs queries and scenarios, and words the answers."""

import json
import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bus import InputError
from dragonbus.tools.planning.map_source import PlanningMap
from dragonbus.tools.planning.picture import PlanPicture
from dragonbus.tools.planning.queries import Query, Scenario
from planner.geometry import Pose
from planner.search.plans import PathPlanner, Plan, plan_through
from planner.search.point_planner import CellSearch, corners_of
from services.maps import fixed_cells_of


class Answer(NamedTuple):
    plan: Plan
    ms: float
    published: float | None = None

    def as_json(self) -> str:
        plan = self.plan
        fields = {"status": plan.status, "poses": plan.poses, "length": plan.length}
        return json.dumps({**fields, "ms": round(self.ms, 4)})

    @property
    def title(self) -> str:
        unit = "m" if self.published is None else "cells"
        return f"ok, {self.plan.length:.3f} {unit}" if self.plan.poses else self.plan.status

    def as_text(self, with_poses: bool) -> str:
        published = "" if self.published is None else f" (published: {self.published:g})"
        lines = [f"{self.title}{published}, {self.ms:.2f} ms"]
        if with_poses:
            lines.append(f"{'x':>9}{'y':>9}{'phi':>9}" if self.plan.poses else "")
            lines += [f"{x:9.3f}{y:9.3f}{phi:9.3f}" for x, y, phi in self.plan.poses]
        return "\n".join(lines).rstrip()


def answer_queries(
    planning_map: PlanningMap, planner: PathPlanner, queries: Sequence[Query], png: Path | None
) -> Iterator[Answer]:
    grid = planning_map.grid
    planner.warm_up()
    try:
        planner.prepare(grid)
    except ValueError as error:
        raise InputError(f"--footprint: {error}") from None
    for query in queries:
        local = planning_map.on_grid(query)
        began = time.perf_counter()
        plan = planner.plan(grid, *local)
        ms = 1e3 * (time.perf_counter() - began)
        answer = Answer(Plan(plan.status, planning_map.in_world(plan.poses, query)), ms)
        yield answer
    if png:
        picture = PlanPicture(grid, planner.expanded())
        if planning_map.message:
            picture.add_seen(
                fixed_cells_of(planning_map.message),
                planning_map.message.seen,
                planning_map.message.ages,
            )
        picture.add_robot(planner, plan)
        picture.save(png, answer.title, plan, local, planner.footprint)


def answer_scenarios(
    planning_map: PlanningMap, scenarios: Sequence[Scenario], png: Path | None
) -> Iterator[Answer]:
    grid = planning_map.grid
    top_down = grid.with_cells(grid.blocked[::-1])
    search = CellSearch(grid.columns, grid.rows)
    search.search(top_down, scenarios[0].start, scenarios[0].goal)  # loads the kernels
    for start, goal, published in scenarios:
        began = time.perf_counter()
        status, way = search.search(top_down, start, goal)
        ms = 1e3 * (time.perf_counter() - began)
        plan = Plan(status)
        if way:
            (x, y), *corners = corners_of(way)
            to_x, to_y = corners[0] if corners else goal
            plan = plan_through(Pose(x, y, math.atan2(to_y - y, to_x - x)), corners or [goal])
        answer = Answer(plan, ms, published)
        yield answer
    if png:
        first, *others = (grid.centre_of(x, grid.rows - 1 - y) for x, y in (start, *way, goal))
        query = Query(Pose(*first, 0.0), others[-1], None)
        drawn = plan_through(query.start, others) if way else plan
        PlanPicture(grid, search.expanded()[::-1]).save(png, answer.title, drawn, query)
