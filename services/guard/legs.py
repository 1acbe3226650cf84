"""Under `robot.control = goals`: the velocity that a leg stands for, and the goal that goes out."""

import math
from collections.abc import Callable

from msgspec.structs import astuple, replace

from bus import Service
from planner.geometry import Pose, wrap
from planner.kinematics import Twist
from services import topics
from services.guard.settings import GuardSettings
from services.topics import BaseGoal, GoalAction, GuardState, Leg

_IDS = 256
_AT_REST = Twist(0.0, 0.0, 0.0)
_SLOWEST = 0.01  # m/s or rad/s: the step of a goal's limit
_FARTHEST = 1000.0
_ALIGNED = 0.3  # radians; facing farther off than this, a board would choose its own way round
_AT_THE_END = 0.05  # metres, within which the bearing of the target says nothing
_DRIFT = (0.008, 0.02)  # metres, and share of the way left, before a goal is aimed anew
_DRIFT_ANGLE = 0.1
_CURVING = 0.2  # rad/s
_STEERING_PERIOD = 0.095
_TIGHTEST_CURVE = 0.15
_PLACING_TIME = 1.0
_ACTIONS = {"drive": GoalAction.DRIVE, "reverse": GoalAction.REVERSE, "turn": GoalAction.TURN}


class GoalCommands:
    """Puts legs into the board's frame, which drifts from the corrected pose.

    A plain velocity, such as a joystick's, becomes a goal that keeps moving ahead of the robot.
    """

    def __init__(self, guard: Service[GuardSettings], decide: Callable[[Twist], GuardState]):
        self._guard, self._config, self._decide = guard, guard.config, decide
        self._goal = BaseGoal(0, GoalAction.STOP, 0.0, 0.0, 0.0, 0.0)
        self._leg: Leg | None = None
        self._aimed_at = self._placed_at = -math.inf
        guard.subscribe(topics.BASE_POSE)
        guard.subscribe(topics.BASE_STATUS, self._note_status)
        guard.subscribe(topics.SET_POSE, self._place)

    def command(self, twist: Twist, leg: Leg | None) -> GuardState:
        """Sends the goal for `leg`, or else for `twist`, as far as that is safe."""
        poses = self._poses()
        if poses is None:
            decision = self._decide(_AT_REST)
            self._stop()
            return GuardState(0.0, "stale", "no fresh pose") if decision.scale else decision
        pose, on_board = poses
        if leg is None:
            decision = self._steer(twist, on_board)
        elif all(abs(number) < _FARTHEST for number in astuple(leg)[2:]) and leg.limit > 0:
            decision = self._drive(leg, pose, on_board)
        else:
            decision = GuardState(0.0, "limit", "the leg makes no sense")
            self._stop()
        return decision

    def _drive(self, leg: Leg, pose: Pose, on_board: Pose) -> GuardState:
        ahead, left = pose.local(leg.x, leg.y)
        turn, action = wrap(leg.heading - pose.heading), _ACTIONS[leg.action]
        distance = math.hypot(ahead, left)
        if action != GoalAction.TURN and not self._config.robot.holonomic:
            way = 1.0 if action == GoalAction.DRIVE else -1.0
            if distance > _AT_THE_END and abs(math.atan2(way * left, way * ahead)) > _ALIGNED:
                self._stop()
                return GuardState(0.0, "limit", "the robot does not face the end of its leg")
        twist, rate, limit = self._velocity_for(action, ahead, left, turn, leg.limit)
        decision = self._judge(twist)
        if decision.scale < 1:
            limit = rate * decision.scale
        if limit < _SLOWEST / 2:
            self._stop()
            return decision
        target, goal = on_board.moved(ahead, left, turn), self._goal
        if action == GoalAction.TURN:
            drifted = abs(wrap(target.heading - goal.heading)) > _DRIFT_ANGLE
        else:
            drifted = target.distance_to(goal.x, goal.y) > _DRIFT[0] + _DRIFT[1] * distance
        if drifted or leg != self._leg:
            self._aim(action, target)
            self._leg = leg
        self._send(limit)
        return decision

    def _velocity_for(
        self, action: GoalAction, ahead: float, left: float, turn: float, limit: float
    ) -> tuple[Twist, float, float]:
        """The fastest that the board can be going on a leg, that as a rate, and the leg's limit."""
        config, robot = self._config, self._config.robot
        if action == GoalAction.TURN:
            limit = min(limit, robot.max_turn_rate)
            rate = min(limit, math.sqrt(2 * config.braking * abs(turn) / robot.radius) + 0.1)
            return Twist(0.0, 0.0, math.copysign(rate, turn)), rate, limit
        distance, limit = max(math.hypot(ahead, left), 1e-9), min(limit, robot.max_speed)
        rate = min(limit, math.sqrt(2 * config.braking * distance) + 0.02)
        if not robot.holonomic:
            return Twist(rate if action == GoalAction.DRIVE else -rate, 0.0, 0.0), rate, limit
        turning = turn / max(distance, _AT_THE_END)
        return Twist(rate * ahead / distance, rate * left / distance, rate * turning), rate, limit

    def _judge(self, twist: Twist) -> GuardState:
        """The board steers by itself, so a turn that it adds to a drive is judged too."""
        decision = self._decide(twist)
        estimate = self._guard.latest(topics.POSE)
        steers = twist.ahead and not self._config.robot.holonomic
        if decision.scale and steers and estimate and abs(estimate.turn_rate) > _CURVING:
            curve = self._decide(twist._replace(turn=estimate.turn_rate))
            return min(decision, curve, key=lambda state: state.scale)
        return decision

    def _steer(self, twist: Twist, on_board: Pose) -> GuardState:
        decision, robot = self._decide(twist), self._config.robot
        speed = math.hypot(twist.ahead, twist.sideways) * decision.scale
        turn_rate = twist.turn * decision.scale
        if max(speed, abs(turn_rate)) < _SLOWEST / 2:
            self._stop()
            return decision
        if speed < abs(turn_rate) * (_SLOWEST if robot.holonomic else _TIGHTEST_CURVE):
            time = abs(turn_rate) / (2 * robot.max_turn_acceleration) + 0.3
            action, limit = GoalAction.TURN, abs(turn_rate)
            target = on_board.moved(0.0, 0.0, max(-2.0, min(2.0, turn_rate * time)))
        else:
            time = speed / (2 * robot.max_acceleration) + 0.3
            turn = max(-2.0, min(2.0, turn_rate * time))
            backward = twist.ahead < 0 and not robot.holonomic
            action, limit = GoalAction.REVERSE if backward else GoalAction.DRIVE, speed
            chord = on_board.moved(0.0, 0.0, max(-_ALIGNED, min(_ALIGNED, turn / 2)))
            reach = time * decision.scale
            end = chord.moved(twist.ahead * reach, twist.sideways * reach)
            target = end._replace(heading=wrap(on_board.heading + turn))
        due = self._guard.now - self._aimed_at > _STEERING_PERIOD
        if due or self._leg or action != self._goal.action:
            self._aim(action, target)
        self._send(limit)
        return decision

    def _stop(self) -> None:
        placing = self._guard.now - self._placed_at < _PLACING_TIME
        if self._goal.action != (GoalAction.SET_POSE if placing else GoalAction.STOP):
            self._aim(GoalAction.STOP, Pose(0.0, 0.0, 0.0))
        self._send(0.0)

    def _place(self, place: topics.Place) -> None:
        """A board that stands is told too, for firmware that knows only the table's frame."""
        pose = Pose(*astuple(place))
        standing = self._goal.action in (GoalAction.STOP, GoalAction.SET_POSE)
        if standing and all(abs(number) < _FARTHEST for number in pose):
            self._placed_at = self._guard.now
            self._aim(GoalAction.SET_POSE, pose.moved(0.0))
            self._send(0.0)

    def _aim(self, action: GoalAction, target: Pose) -> None:
        number = (self._goal.id + 1) % _IDS
        status = self._guard.latest(topics.BASE_STATUS)
        if status and status.id == number:  # left from before a restart
            number = (number + 1) % _IDS
        self._goal = BaseGoal(number, int(action), *target, 0.0)
        self._leg, self._aimed_at = None, self._guard.now

    def _send(self, limit: float) -> None:
        steps = max(1, math.floor(limit / _SLOWEST + 1e-6)) if limit else 0
        self._goal = replace(self._goal, limit=steps * _SLOWEST)
        self._guard.publish(topics.BASE_GOAL, self._goal)

    def _note_status(self, status: topics.BaseStatus) -> None:
        if status.id == self._goal.id and (status.arrived or status.stuck):
            self._placed_at = -math.inf
            if self._leg:
                self._guard.publish(topics.LEG_RESULT, topics.LegResult(self._leg, status.stuck))

    def _poses(self) -> tuple[Pose, Pose] | None:
        """Where the robot is now, on the table and in the board's frame, if both are known."""
        guard = self._guard
        estimate, reported = guard.latest(topics.POSE), guard.latest(topics.BASE_POSE)
        if estimate is None or reported is None:
            return None
        rates = (estimate.speed, estimate.sideways, estimate.turn_rate)
        poses = []
        for topic, (x, y, heading, *_) in (
            (topics.POSE, astuple(estimate)),
            (topics.BASE_POSE, astuple(reported)),
        ):
            age = guard.age(topic)
            sound = all(abs(number) < _FARTHEST for number in (x, y, heading, *rates))
            if not (sound and age <= (topic.deadline or 0.0)):
                return None
            poses.append(Pose(x, y, heading).moved(*(rate * age for rate in rates)))
        return poses[0], poses[1]
