"""What the motion chart works with: the move in hand, the map, the planner and the driver."""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from bus import Job, Service
from configs.sections import Shape
from fsm import Failure, Pending
from planner.control.collision_checker import CollisionChecker
from planner.geometry import Pose
from planner.maps.collision import Footprint
from planner.maps.grid import Grid
from planner.trajectory.segments import Segment, sample_poses
from services import topics
from services.maps import grid_of, solid_grid_of
from services.motion import courses
from services.motion.courses import Course
from services.motion.driver import Driver
from services.motion.settings import MotionSettings
from services.topics import MoveRequest, MoveResult, Plan, PlanRequest
from services.topics.motion import MoveStatus

_PLANNER_TIMEOUT = 2.0
_LOOK_PERIOD = 0.19
_BACK_OFF = (0.15, 0.07)
_BACK_OFF_SPEED = 0.3
_FRESH_START = 0.5  # metres nearer to the goal, after which earlier setbacks are forgotten
_REASONS = {
    "start_blocked": "the robot is hemmed in",
    "goal_blocked": "the goal is occupied",
    "no_path": "no path leads to the goal",
    "outside_map": "the goal or the robot is off the map",
}


class NoWay(Failure):
    """There is no course to the goal at present."""


class OffTheMap(NoWay):
    """Nor will there be."""


@dataclass
class Move:
    job: Job[MoveRequest, MoveResult]
    request: MoveRequest
    asked_at: Pose | None = None
    setbacks: int = 0
    setback_distance: float = math.inf
    shortest_way: float = math.inf
    shortened_at: float = math.inf

    @property
    def planned(self) -> bool:
        return self.request.kind == "go_to" and self.request.planned


class Pilot:
    move: Move
    """The newest. The chart reads it only once there is one."""

    def __init__(self, service: Service[MotionSettings]) -> None:
        self.config = service.config
        self.driver = Driver(self.config)
        self._service = service
        self._planner = service.client(topics.PLAN)
        self._footprint = Footprint(self.config.robot.footprint)
        self._clearance: tuple[topics.Map, tuple[Shape, ...], CollisionChecker] | None = None
        self._found_clear: CollisionChecker | None = None
        self._next_look = -math.inf
        self._warm_up()

    @property
    def located(self) -> bool:
        return self._service.age(topics.POSE) < (topics.POSE.deadline or 0.0)

    def finish(self, status: MoveStatus, detail: str = "") -> None:
        self.move.job.finish(MoveResult(status, detail))

    async def set_course(self) -> None:
        """Starts the driver on the move, from wherever it can. Raises `NoWay`."""
        move, driver = self.move, self.driver
        move.asked_at = move.asked_at or driver.pose
        if move.request.kind == "stop":
            driver.brake()
            return
        start = driver.hand_over(self._clearance_now())
        if move.planned:
            course = await self._planned_course(start)
        else:
            course = courses.direct_course(move.request, move.asked_at, start)
        self._take(course, move.request.max_speed)

    def is_obstructed(self) -> bool:
        if self._service.now < self._next_look:
            return False
        self._next_look = self._service.now + _LOOK_PERIOD
        clearance = self._clearance_now()
        if clearance is None or clearance is self._found_clear:
            return False
        distance = clearance.obstacle_distance(self.driver.way_ahead())
        if distance is None and not self.driver.is_joining:
            self._found_clear = clearance
        return distance is not None and distance < self.config.look_ahead

    def may_try_again(self) -> bool:
        """Counts a setback."""
        move = self.move
        distance = self.driver.pose.distance_to(*move.request.points[0])
        if distance < move.setback_distance - _FRESH_START:
            move.setbacks, move.setback_distance = 0, distance
        move.setbacks += 1
        return move.setbacks <= self.config.retries

    def is_getting_nowhere(self) -> bool:
        return self._service.now - self.move.shortened_at > self.config.detour_time

    def forget_guesses(self) -> None:
        self.move.request = self.move.job.request

    def back_off(self) -> bool:
        """Retreats from what the guard sees and the map lacks, if there is room to."""
        follower, pose = self.driver.follower, self.driver.pose
        blocked = follower.remaining()[0][0].length if follower else 0.0
        self.driver.halt()
        # Held in a turn, the robot cannot tell which way is clear, and tries each in its turn.
        way = -math.copysign(1.0, blocked) if blocked else (-1.0) ** self.move.setbacks
        if blocked:
            self._keep_out_of(pose, -way)
        latest = self._service.latest(topics.MAP)
        solid = latest and CollisionChecker(solid_grid_of(latest), self._footprint)
        for distance in _BACK_OFF:
            retreat = [Segment(pose, way * distance)]
            if solid and solid.obstacle_distance(retreat) is None:
                self._take(Course(retreat), _BACK_OFF_SPEED)
                return True
        return False

    async def _planned_course(self, start: Pose) -> Course:
        move, request = self.move, self.move.request
        course = courses.short_cut(request, start)
        if course is None or not self._is_clear(course):
            for question in courses.questions(request, start):
                if (plan := await self._ask(question)).status == "ok":
                    break
            else:
                raise (OffTheMap if plan.status == "outside_map" else NoWay)(_REASONS[plan.status])
            course = courses.planned_course(request, plan)
            ending = request.ending
            if ending and ending.direction != "shortest" and not self._is_clear(course):
                raise NoWay(f"there is no room to turn {ending.direction} at the goal")
        way = sum(abs(segment.length) for segment in course.segments)
        if way < move.shortest_way - 0.1:
            move.shortest_way, move.shortened_at = way, self._service.now
        return course

    def _ask(self, question: PlanRequest) -> Pending[Plan]:
        answer: Pending[Plan] = Pending(lambda: call.cancel())
        call = self._planner.request(
            question,
            answer.resolve,
            lambda reason: answer.fail(NoWay(f"the planner gave no answer: {reason}")),
            timeout=_PLANNER_TIMEOUT,
        )
        return answer

    def _take(self, course: Course, max_speed: float | None) -> None:
        limits, self._found_clear = self.config.limits(max_speed), None
        self.driver.take(course, limits, self._clearance_now(), self._service.now)

    def _is_clear(self, course: Course) -> bool:
        clearance = self._clearance_now()
        mapped = [*course.body, *course.stretch]
        return clearance is not None and clearance.obstacle_distance(mapped) is None

    def _clearance_now(self) -> CollisionChecker | None:
        latest, avoid = self._service.latest(topics.MAP), self.move.request.avoid
        if latest is None:
            return None
        known = self._clearance
        if known is None or known[0] is not latest or known[1] is not avoid:
            known = (latest, avoid, CollisionChecker(grid_of(latest, avoid), self._footprint))
            self._clearance = known
        return known[2]

    def _keep_out_of(self, pose: Pose, way: float) -> None:
        """Guesses at the obstacle, so that the next plan is not the same as the last."""
        edge = max(way * x for x, _ in self.config.robot.footprint)
        x, y, _ = pose.moved(way * (edge + 0.08))
        request = self.move.request
        self.move.request = replace(request, avoid=(*request.avoid, Shape(circle=(x, y, 0.05))))

    def _warm_up(self) -> None:
        """Loads the compiled kernels, so that no move waits for them."""
        start = Pose(5.0, 5.0, 0.0)
        clearance = CollisionChecker(Grid.empty(10.0, 10.0, 0.5), self._footprint)
        segments = [Segment(start, 0.1), Segment(start, spin=0.1)]
        clearance.obstacle_distance(segments)
        clearance.is_free(sample_poses(segments))
