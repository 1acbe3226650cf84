"""What the motion chart works with: the move in hand, the map, the planner and the tracker."""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from bus import Job, Service
from configs.sections import Shape
from fsm import Failure, Pending
from planner.control.collision_checker import CollisionChecker
from planner.geometry import Point, Pose
from planner.maps.collision import Footprint
from planner.maps.grid import Grid
from planner.trajectory.glide import Glide
from planner.trajectory.segments import AnySegment, Segment, sample_poses, segments_of
from services import topics
from services.maps import grid_of, solid_grid_of
from services.motion import move_paths
from services.motion.leg_tracker import LegTracker
from services.motion.move_paths import MovePath
from services.motion.settings import MotionSettings
from services.motion.tracker import Tracker
from services.motion.trajectory_tracker import TrajectoryTracker
from services.support.robot_outline import loaded_outline
from services.support.sound_pose import is_sound
from services.topics import MoveRequest, MoveResult, Plan, PlanRequest
from services.topics.motion import MoveStatus

_PLANNER_TIMEOUT = 2.0
_LOOK_PERIOD = 0.19
_BACK_OFF = (0.15, 0.07)
_BACK_OFF_SPEED = 0.3
_PROGRESS_TO_FORGET = 0.5  # metres nearer to the goal, after which earlier failures are forgotten
_REASONS = {
    "start_blocked": "the robot is hemmed in",
    "goal_blocked": "the goal is occupied",
    "no_path": "no path leads to the goal",
    "outside_map": "the goal or the robot is off the map",
}


class NoWay(Failure):
    """There is no path to the goal at present."""


class OffTheMap(NoWay):
    """Nor will there be."""


@dataclass
class Move:
    job: Job[MoveRequest, MoveResult]
    request: MoveRequest
    asked_at: Pose | None = None
    failures: int = 0
    distance_at_failure: float = math.inf
    shortest_way: float = math.inf
    shortened_at: float = math.inf

    @property
    def planned(self) -> bool:
        return self.request.kind == "go_to" and self.request.planned


class MoveExecutor:
    move: Move
    """The newest. The chart reads it only once there is one."""

    def __init__(self, service: Service[MotionSettings]) -> None:
        self.config = service.config
        by_legs = self.config.robot.control == "goals"
        self.tracker: Tracker = (LegTracker if by_legs else TrajectoryTracker)(self.config)
        self._service = service
        self._planner = service.client(topics.PLAN)
        self._footprint = Footprint(loaded_outline(self.config.robot))
        self._checker: tuple[topics.Map, tuple[Shape, ...], CollisionChecker] | None = None
        self._found_clear: CollisionChecker | None = None
        self._next_look = -math.inf
        self._warm_up()

    @property
    def located(self) -> bool:
        fresh = self._service.age(topics.POSE) < (topics.POSE.deadline or 0.0)
        return fresh and is_sound(self._service.latest(topics.POSE))

    def finish(self, status: MoveStatus, detail: str = "") -> None:
        self.move.job.finish(MoveResult(status, detail))

    async def start_path(self) -> None:
        """Starts the tracker on the move, from wherever it can. Raises `NoWay`."""
        move, tracker = self.move, self.tracker
        move.asked_at = move.asked_at or tracker.pose
        if move.request.kind == "stop":
            tracker.brake()
            return
        start = tracker.cut_short(self._current_checker())
        if move.planned:
            path = await self._planned_path(start)
        else:
            path = move_paths.direct_path(move.request, move.asked_at, start)
        self._take(path, move.request.max_speed)

    def is_obstructed(self) -> bool:
        if self._service.now < self._next_look:
            return False
        self._next_look = self._service.now + _LOOK_PERIOD
        checker = self._current_checker()
        if checker is None or checker is self._found_clear:
            return False
        distance = checker.obstacle_distance(self.tracker.way_ahead())
        if distance is None and not self.tracker.is_joining:
            self._found_clear = checker
        return distance is not None and distance < self.config.look_ahead

    def may_try_again(self) -> bool:
        """Counts one failure to get through."""
        move = self.move
        distance = self.tracker.pose.distance_to(*move.request.points[0])
        if distance < move.distance_at_failure - _PROGRESS_TO_FORGET:
            move.failures, move.distance_at_failure = 0, distance
        move.failures += 1
        return move.failures <= self.config.retries

    def is_getting_nowhere(self) -> bool:
        return self._service.now - self.move.shortened_at > self.config.detour_time

    def forget_guessed_obstacles(self) -> None:
        self.move.request = self.move.job.request

    def back_off(self) -> bool:
        """Retreats from what the guard sees and the map lacks, if there is room to."""
        segment, pose = self.tracker.present_segment, self.tracker.pose
        self.tracker.halt()
        # Held in a turn, the robot cannot tell which way is clear, and tries each in its turn.
        ahead, left = -((-1.0) ** self.move.failures), 0.0
        if segment and segment.length:
            ahead, left = _way_of(segment)
            self._guess_obstacle(pose, ahead, left)
        latest = self._service.latest(topics.MAP)
        avoid = self.move.job.request.avoid  # without the guesses
        solid = latest and CollisionChecker(solid_grid_of(latest, avoid), self._footprint)
        for distance in _BACK_OFF:
            retreat: list[AnySegment] = [Segment(pose, -ahead * distance)]
            if left:
                end = pose.moved(-ahead * distance, -left * distance)
                retreat = segments_of([pose, end], holonomic=True)
            if solid and solid.obstacle_distance(retreat) is None:
                self._take(MovePath(retreat), _BACK_OFF_SPEED)
                return True
        return False

    async def _planned_path(self, start: Pose) -> MovePath:
        move, request = self.move, self.move.request
        path = move_paths.short_cut(request, start)
        if path is None or not self._is_clear(path):
            for plan_request in move_paths.plan_requests(request, start):
                if (plan := await self._request_plan(plan_request)).status == "ok":
                    break
            else:
                raise (OffTheMap if plan.status == "outside_map" else NoWay)(_REASONS[plan.status])
            path = move_paths.planned_path(request, plan, self.config.robot.holonomic)
            ending = request.ending
            if ending and ending.direction != "shortest" and not self._is_clear(path):
                raise NoWay(f"there is no room to turn {ending.direction} at the goal")
        way = sum(abs(segment.length) for segment in path.segments)
        if way < move.shortest_way - 0.1:
            move.shortest_way, move.shortened_at = way, self._service.now
        return path

    def _request_plan(self, plan_request: PlanRequest) -> Pending[Plan]:
        answer: Pending[Plan] = Pending(lambda: call.cancel())
        call = self._planner.request(
            plan_request,
            answer.resolve,
            lambda reason: answer.fail(NoWay(f"the planner gave no answer: {reason}")),
            timeout=_PLANNER_TIMEOUT,
        )
        return answer

    def _take(self, path: MovePath, max_speed: float | None) -> None:
        limits, self._found_clear = self.config.limits(max_speed), None
        self.tracker.take(path, limits, self._current_checker(), self._service.now)

    def _is_clear(self, path: MovePath) -> bool:
        checker = self._current_checker()
        mapped = [*path.body, *path.stretch]
        return checker is not None and checker.obstacle_distance(mapped) is None

    def _current_checker(self) -> CollisionChecker | None:
        latest, avoid = self._service.latest(topics.MAP), self.move.request.avoid
        if latest is None:
            return None
        known = self._checker
        if known is None or known[0] is not latest or known[1] is not avoid:
            known = (latest, avoid, CollisionChecker(grid_of(latest, avoid), self._footprint))
            self._checker = known
        return known[2]

    def _guess_obstacle(self, pose: Pose, ahead: float, left: float) -> None:
        """Guesses at the obstacle, so that the next plan is not the same as the last."""
        edge = max(ahead * x + left * y for x, y in loaded_outline(self.config.robot))
        x, y, _ = pose.moved(ahead * (edge + 0.08), left * (edge + 0.08))
        request = self.move.request
        self.move.request = replace(request, avoid=(*request.avoid, Shape(circle=(x, y, 0.05))))

    def _warm_up(self) -> None:
        """Loads the compiled kernels, so that no move waits for them."""
        start = Pose(5.0, 5.0, 0.0)
        checker = CollisionChecker(Grid.empty(10.0, 10.0, 0.5), self._footprint)
        segments: list[AnySegment] = [Segment(start, 0.1), Segment(start, spin=0.1)]
        if self.config.robot.holonomic:
            segments.append(Glide.by(start, (0.0, 0.1, 0.1)))
        checker.obstacle_distance(segments)
        checker.is_free(sample_poses(segments))


def _way_of(segment: AnySegment) -> Point:
    """The unit vector along which a segment sets off, in the robot's frame."""
    if isinstance(segment, Segment):
        return math.copysign(1.0, segment.length), 0.0
    angle = math.atan2(segment.direction[1], segment.direction[0]) - segment.start.heading
    return math.cos(angle), math.sin(angle)
