"""Finds paths on the newest map."""

import logging
import math
from typing import Annotated, Literal

import msgspec

from bus import Job, Service, Settings, on, serves
from configs.sections import Robot
from planner.geometry import Pose
from planner.maps.collision import Footprint
from planner.search import plans
from planner.search.footprint_planner import FootprintPlanner
from planner.search.point_planner import PointPlanner
from services.maps import grid_of, solid_grid_of
from services.topics import MAP, PLAN, Map, Plan, PlanRequest

_ROUND = 0.95


class PlannerSettings(Settings):
    robot: Robot = Robot()
    kind: Literal["footprint", "point"] = "footprint"
    """`point` treats the robot as the circle that it sweeps."""
    margin: Annotated[float, msgspec.Meta(ge=0, le=0.5)] = 0.005
    """Paths keep this far from obstacles, unless their start or goal is nearer."""
    clearance: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.06
    """The footprint planner keeps this far from obstacles where that is cheap."""
    forward_only: bool = False
    """For a round robot that is blind behind: where a path would reverse, it turns round."""

    def __post_init__(self) -> None:
        corners = self.robot.footprint
        radius = Footprint(corners).radius
        edges = zip(corners, corners[1:] + corners[:1], strict=True)
        nearest = min(math.hypot(ax + bx, ay + by) / 2 for (ax, ay), (bx, by) in edges)
        if self.forward_only and nearest < _ROUND * radius:
            raise ValueError("forward_only needs a footprint that is round about the axis")

    def new_planner(self, footprint: Footprint | None = None) -> plans.PathPlanner:
        footprint = footprint or Footprint(self.robot.footprint)
        if self.kind == "point":
            return PointPlanner(footprint, self.margin)
        return FootprintPlanner(footprint, self.margin, self.clearance)


class Planner(Service[PlannerSettings]):
    """Answers each request at once, or as soon as there is a map."""

    def start(self) -> None:
        self._planner = self.config.new_planner()
        self._waiting: list[Job[PlanRequest, Plan]] = []
        self._planner.warm_up()

    @on(MAP)
    def answer_waiting(self, _: Map) -> None:
        while self._waiting:
            self.answer(self._waiting.pop(0))

    @serves(PLAN)
    def answer(self, job: Job[PlanRequest, Plan]) -> None:
        latest = self.latest(MAP)
        if latest is None:
            self._waiting.append(job)
        elif job.active:
            try:
                job.finish(self._plan(latest, job.request))
            except ValueError as error:
                self.log(f"refused {job.request}: {error}", logging.WARNING)
                job.finish(Plan("no_path"))

    def _plan(self, latest: Map, request: PlanRequest) -> Plan:
        grid, start = grid_of(latest, request.avoid), Pose(*request.start)
        goal = (request.goal, request.heading, request.stretch)
        plan, way_out = self._planner.plan(grid, start, *goal), [start]
        if plan.status == "start_blocked":
            way_out = self._planner.way_out(grid, solid_grid_of(latest), start) or way_out
            plan = self._planner.plan(grid, way_out[-1], *goal)
        if plan.status != "ok":
            return Plan(plan.status)
        if self.config.forward_only and request.stretch >= 0:
            if len(way_out) > 1:
                way_out = plans.plan_through(start, [way_out[-1][:2]]).poses
            plan = plans.plan_through(
                way_out[-1], [pose[:2] for pose in plan.poses], request.heading
            )
        return Plan("ok", (*way_out[:-1], *plan.poses), len(way_out) - 1)
