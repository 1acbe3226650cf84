"""Applies `[wiring]` where messages pass to and from a board, so that the bus needs no cure."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import astuple, replace

from bus import Message
from configs.sections import Robot
from configs.wiring import Wiring
from planner.geometry import FloatArray, Pose, wrap
from services import topics
from services.support.drive import kinematics_of
from services.topics import GoalAction
from services.topics.can import COUNTER_MODULUS

M = TypeVar("M", bound=Message)

_ORIGIN = Pose(0.0, 0.0, 0.0)
_OTHER_WAY = {GoalAction.DRIVE: GoalAction.REVERSE, GoalAction.REVERSE: GoalAction.DRIVE}
_ABOUT_TO_WRAP = 65500


def odometry_topic(robot: Robot) -> Any:
    """The topic on which this robot's board tells how it moves."""
    if robot.control != "wheels":
        return topics.BASE_POSE
    if robot.holonomic:
        return topics.WHEEL_ODOMETRY
    return topics.ODOMETRY if robot.odometry_wheels else topics.MOTOR_ODOMETRY


def command_topic(robot: Robot) -> Any:
    """The topic on which the guard commands this robot's board."""
    if robot.control == "wheels":
        return topics.WHEEL_SPEEDS if robot.holonomic else topics.WHEELS
    return topics.BASE_GOAL if robot.control == "goals" else topics.BASE_VELOCITY


def has_odometry_wheels(robot: Robot) -> bool:
    return robot.odometry_wheels and not robot.holonomic


def motor_rows(robot: Robot) -> FloatArray:
    """For each driven wheel, its travel for a unit ahead, sideways and of turn."""
    return np.array(kinematics_of(robot).rows)


def encoder_rows(robot: Robot) -> FloatArray:
    """The same for the wheels that odometry counts."""
    half = robot.odometry_track / 2
    trailing = np.array([[1.0, 0.0, -half], [1.0, 0.0, half]])
    return trailing if has_odometry_wheels(robot) else motor_rows(robot)


def order_matrix(order: Sequence[int]) -> FloatArray:
    """Turns values in the order of the board's connectors into those of the wheels."""
    matrix = np.zeros((len(order), len(order)))
    for wheel, connector in enumerate(order):
        matrix[wheel, abs(connector) - 1] = 1.0 if connector > 0 else -1.0
    return matrix


class Rewiring:
    """Raises ValueError for a `[wiring]` that cannot cure this robot.

    `cures` has a function for each topic that needs one. It takes any message with the right
    fields, since cand makes classes of its own.
    """

    def __init__(self, robot: Robot, wiring: Wiring) -> None:
        self.cures: dict[str, Callable[[Any], Any]] = {}
        sound = tuple(range(1, len(robot.driven_wheels()) + 1))
        self._motors, self._encoders = wiring.motors or sound, wiring.encoders or sound
        if not len(self._motors) == len(self._encoders) == len(sound):
            raise ValueError(f"wiring.motors and wiring.encoders need {len(sound)} numbers each")
        if self._motors == self._encoders == sound:
            return
        command, odometry = command_topic(robot).name, odometry_topic(robot).name
        if robot.control == "wheels":
            self.cures = {command: self._cure_speeds, odometry: self._cure_counts}
            return
        self._to_board = _on_twists(order_matrix(self._motors).T, motor_rows(robot), "motors")
        from_board = _on_twists(order_matrix(self._encoders), encoder_rows(robot), "encoders")
        self._from_board = from_board
        rigid = np.allclose(from_board[2, :2], 0.0, atol=1e-6)
        if robot.control == "goals" and not (rigid and self._motors == self._encoders):
            raise ValueError(
                "[wiring] can only mirror or turn round a whole board that takes goals, since "
                "that closes the loop itself; rewire it, or change its firmware"
            )
        self._board_pose: Pose | None = None
        self._pose, self._uptime = _ORIGIN, 0
        self.cures = {
            command: self._cure_goal if robot.control == "goals" else self._cure_velocity,
            odometry: self._turn_pose if rigid else self._recount_pose,
        }

    def cure(self, topic: str, message: M) -> M:
        """A command as the board needs it, or a report as the bus does."""
        cure = self.cures.get(topic)
        return cure(message) if cure else message

    def _cure_speeds(self, message: Any) -> Any:
        speeds, outputs = astuple(message), list(astuple(message))
        for speed, connector in zip(speeds, self._motors, strict=False):
            outputs[abs(connector) - 1] = speed if connector > 0 else 0.0 - speed
        return type(message)(*outputs)

    def _cure_counts(self, message: Any) -> Any:
        inputs = astuple(message)
        counts = [
            inputs[n - 1] if n > 0 else -inputs[-n - 1] % COUNTER_MODULUS for n in self._encoders
        ]
        return type(message)(*counts, *inputs[len(counts) :])

    def _cure_velocity(self, message: Any) -> Any:
        return type(message)(*(self._to_board @ astuple(message)).tolist())

    def _cure_goal(self, goal: Any) -> Any:
        x, y, heading = (self._to_board @ (goal.x, goal.y, goal.heading)).tolist()
        action = (
            _OTHER_WAY.get(goal.action, goal.action) if self._to_board[0, 0] < 0 else goal.action
        )
        return replace(goal, action=int(action), x=x, y=y, heading=heading)

    def _turn_pose(self, report: Any) -> Any:
        x, y, heading = (self._from_board @ (report.x, report.y, report.heading)).tolist()
        return replace(report, x=x, y=y, heading=heading)

    def _recount_pose(self, report: Any) -> Any:
        """The board has mixed up driving and turning, so each small step is added up anew."""
        now = Pose(report.x, report.y, report.heading)
        if not np.isfinite(now).all():
            return report
        if report.uptime < self._uptime < _ABOUT_TO_WRAP:  # the board has restarted
            self._board_pose = self._pose = _ORIGIN
        before, self._board_pose, self._uptime = self._board_pose or now, now, report.uptime
        turn = wrap(now.heading - before.heading)
        step = (*before.moved(0.0, 0.0, turn / 2).local(now.x, now.y), turn)
        ahead, left, turn = (self._from_board @ step).tolist()
        self._pose = x, y, heading = self._pose.moved(0, 0, turn / 2).moved(ahead, left, turn / 2)
        return replace(report, x=x, y=y, heading=heading)


def _on_twists(order: FloatArray, rows: FloatArray, key: str) -> FloatArray:
    """What reordering the wheels does to a velocity or a short move."""
    matrix: FloatArray = np.linalg.pinv(rows) @ order @ rows
    if not np.allclose(rows @ matrix, order @ rows, atol=1e-6):
        raise ValueError(
            f"wiring.{key} cannot cure single wheels of four through a board that does not take "
            "a speed for each; rewire it, or change its firmware"
        )
    if not matrix[1].any():  # two wheels: mirror or turn round the sideways axis with the others
        matrix[1, 1] = matrix[0, 0] * matrix[2, 2]
    return matrix
