"""Joins the guard's repeated goals to a board that wants each once, and knows no ids."""

import math

from bus import Service
from planner.geometry import Pose, wrap
from services import topics
from services.board.commands import BoardCommands, overrides
from services.board.link import SILENCE, BoardLink
from services.board.odometry import BoardOdometry
from services.board.settings import BoardSettings
from services.topics import BaseGoal, BaseStatus, GoalAction

_ROUND_TRIP = 0.1  # seconds after a new goal in which a report may be about the one before
_THERE = (0.004, 0.01)  # metres and radians
_NEAR = (0.05, 0.15)
_MOVED = (0.001, 0.004)
_STANDING = 0.4  # seconds at rest after which a goal, or its answer, is taken to be lost
_MOST_RESENDS = 3
_LIMIT_PERIOD = 0.2
_STOP_PERIOD = 0.2
_STATUS_PERIOD = 0.09
_LEGS = (GoalAction.DRIVE, GoalAction.REVERSE, GoalAction.TURN)
_NONE = BaseGoal(-1, GoalAction.STOP, 0.0, 0.0, 0.0, 0.0)


class GoalSender:
    def __init__(
        self,
        service: Service[BoardSettings],
        board: BoardCommands,
        link: BoardLink,
        odometry: BoardOdometry,
    ) -> None:
        self._service, self._board, self._link, self._odometry = service, board, link, odometry
        self._goal = _NONE
        self._status = BaseStatus(0, False, False)
        self._limit = 0.0  # that the board is driving with; zero while it has no leg
        self._pose = self._resting_pose = Pose(0.0, 0.0, 0.0)
        self._resends = 0
        self._claims_arrival = False
        self._begun_at = self._sent_at = self._stopped_at = self._restarted_at = -math.inf
        self._posed_at = self._moved_at = self._fed_at = self._status_at = -math.inf

    def obey(self, goal: BaseGoal) -> None:
        """Takes each fresh goal of the guard."""
        now, before, self._goal = self._service.now, self._goal, goal
        # A guard that restarts may use an id again, so the rest is compared too.
        if _without_limit(goal) != _without_limit(before):
            self._status = BaseStatus(goal.id, False, False)
            self._resends, self._claims_arrival = 0, False
            self._begin(goal)
        elif goal.action in _LEGS and not (self._status.arrived or self._status.stuck):
            if goal.limit <= 0:
                self._stop_if_driving()
            elif not self._limit:
                self._begin(goal)
            elif goal.limit < self._limit or (
                goal.limit > self._limit and now - self._sent_at >= _LIMIT_PERIOD
            ):
                self._send_leg()
        if now - self._fed_at > _STATUS_PERIOD:
            self._fed_at = now
            self._link.command(self._board.send_keep_alive)

    def stop(self) -> None:
        self._limit, self._stopped_at = 0.0, self._service.now
        self._link.command(self._board.send_stop, drive=True)

    def note_restart(self) -> None:
        """The board's frame may have changed, so the guard gets a moment to aim anew."""
        self._restarted_at = self._service.now
        self.stop()

    def note_pose(self, pose: Pose) -> None:
        self._pose, self._posed_at = pose, self._service.now
        rest = self._resting_pose
        if pose.distance_to(*rest[:2]) > _MOVED[0] or abs(wrap(pose[2] - rest[2])) > _MOVED[1]:
            self._resting_pose, self._moved_at = pose, self._service.now

    def note_arrived(self) -> None:
        settled = self._service.now - self._begun_at > _ROUND_TRIP
        if self._limit and self._within(_NEAR if settled else _THERE):
            self._end(arrived=True)
        self._claims_arrival |= settled

    def note_stuck(self) -> None:
        if self._limit and self._service.now - self._begun_at > _ROUND_TRIP:
            self._end(arrived=False)

    def tick(self) -> None:
        now = self._service.now
        blind = now - self._posed_at > SILENCE
        if not self._limit:
            # A stop that was lost on the line must not leave the board driving.
            after = self._stopped_at + _STOP_PERIOD
            if now >= after and (blind or (self._moved_at > after and not self._status.arrived)):
                self.stop()
        elif not blind and now - max(self._moved_at, self._sent_at) > _STANDING:
            if self._resends and (self._claims_arrival or self._within(_NEAR)):
                self._end(arrived=True)
                self.stop()
            elif self._resends == _MOST_RESENDS:
                self._end(arrived=False)
            else:
                self._resends, self._claims_arrival = self._resends + 1, False
                self._send_leg()
        if now - self._status_at > _STATUS_PERIOD and self._link.alive:
            self._publish_status()

    def _begin(self, goal: BaseGoal) -> None:
        now = self._service.now
        self._odometry.placing = None
        if goal.action in _LEGS and goal.limit > 0 and now - self._restarted_at > _ROUND_TRIP:
            self._begun_at = now
            self._send_leg()
        elif goal.action not in _LEGS or self._limit:
            self.stop()
        if goal.action == GoalAction.SET_POSE:
            if overrides(type(self._board), "send_pose"):
                self._odometry.placing = pose = Pose(goal.x, goal.y, goal.heading)
                self._link.command(self._board.send_pose, *pose)
            else:
                self._end(arrived=True)

    def _send_leg(self) -> None:
        goal, board = self._goal, self._board
        x, y, heading = self._odometry.origin.moved(goal.x, goal.y, goal.heading)
        if goal.action == GoalAction.TURN:
            sent = self._link.command(board.send_turn, heading, goal.limit, drive=True)
        else:
            leg = (x, y, heading, goal.limit, goal.action == GoalAction.REVERSE)
            sent = self._link.command(board.send_drive, *leg, drive=True)
        if sent:
            self._limit, self._sent_at = goal.limit, self._service.now
        else:
            self._stop_if_driving()

    def _stop_if_driving(self) -> None:
        if self._limit:
            self.stop()

    def _within(self, tolerance: tuple[float, float]) -> bool:
        goal, pose = self._goal, self._pose
        turned = abs(wrap(goal.heading - pose.heading)) < tolerance[1]
        if goal.action == GoalAction.TURN:
            return turned
        there = pose.distance_to(goal.x, goal.y) < tolerance[0]
        return there and (turned or not self._service.config.robot.holonomic)

    def _end(self, arrived: bool) -> None:
        self._status, self._limit = BaseStatus(self._goal.id, arrived, not arrived), 0.0
        if not arrived:
            self.stop()
        self._publish_status()

    def _publish_status(self) -> None:
        goal = self._goal
        if goal.action == GoalAction.SET_POSE and self._odometry.placing is None:
            self._status = BaseStatus(goal.id, True, False)
        self._status_at = self._service.now
        self._service.publish(topics.BASE_STATUS, self._status)


def _without_limit(goal: BaseGoal) -> tuple[float, ...]:
    return goal.id, goal.action, goal.x, goal.y, goal.heading
