"""How long the robot takes from one place to another, by the planner's paths."""

import itertools
import math

from bus import GoalClient
from fsm import Pending
from planner.geometry import Point, Pose, wrap
from services.strategy.mirror import mirror_request
from services.strategy.player import Player
from services.topics import PLAN, MoveRequest, Plan, PlanRequest

_ANSWER_TIME = 1.0
_LEARNING = 0.3
_PACES = (0.7, 1.6)


class TravelTimes:
    """All is in the strategy's frame, and in seconds."""

    def __init__(self, robot: Player) -> None:
        self._robot, service = robot, robot.service
        self._planner = GoalClient(service, PLAN, f"{service.name}/travel/{service.now:.3f}")
        self._pace = 1.0

    def straight(self, start: Point, goal: Point) -> float:
        """With nothing in the way, and no turn. No path is quicker."""
        limits = self._robot.robot
        return self._pace * _ramped(
            math.dist(start, goal), limits.max_speed, limits.max_acceleration
        )

    def planned(self, start: Pose, goal: Point, heading: float | None) -> Pending[float]:
        """Round what is on the map now, and the known pieces. Infinity if there is no way."""
        robot, answer = self._robot, Pending[float]()
        move = MoveRequest("go_to", (goal,), avoid=tuple(robot.pieces.shapes()))
        move = mirror_request(robot.table, move) if robot.mirrored else move
        facing = None if heading is None else robot.flip(*goal, heading).heading
        self._planner.request(
            PlanRequest(robot.flip(*start), move.points[0], facing, avoid=move.avoid),
            lambda plan: answer.resolve(self._along(plan)),
            lambda _: answer.resolve(2 * self.straight(start[:2], goal)),  # the planner is down
            timeout=_ANSWER_TIME,
        )
        return answer

    def learn(self, expected: float, taken: float) -> None:
        """From a trip that was made, since the limits do not tell all."""
        if expected > 1.0:
            pace = self._pace * (1 + _LEARNING * (taken / expected - 1))
            self._pace = min(max(pace, _PACES[0]), _PACES[1])

    def _along(self, plan: Plan) -> float:
        if plan.status != "ok":
            return math.inf
        limits, seconds = self._robot.robot, 0.0
        for (x, y, heading), (next_x, next_y, next_heading) in itertools.pairwise(plan.poses):
            way, turn = math.hypot(next_x - x, next_y - y), abs(wrap(next_heading - heading))
            seconds += max(
                _ramped(way, limits.max_speed, limits.max_acceleration),
                _ramped(turn, limits.max_turn_rate, limits.max_turn_acceleration),
            )
        return self._pace * seconds


def _ramped(distance: float, speed: float, acceleration: float) -> float:
    """From rest to rest."""
    if distance < speed**2 / acceleration:
        return 2 * math.sqrt(distance / acceleration)
    return distance / speed + speed / acceleration
