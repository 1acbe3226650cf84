"""The lowest chart: drives to a goal that may move, past the transporter and the opponent."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from configs.sections import Shape
from fsm import Event, Finish, State, first
from games.sick2018 import rules
from games.sick2018.strategy import traffic
from games.sick2018.strategy.player import DETECTED, Collector
from planner.geometry import Point, Pose
from services.strategy import MoveFailed

STEP_TIME = 5.0
"""A sidestep that takes longer is crawling along the opponent, and another way is tried."""

_PERIOD = 0.1
_LOOK_ASIDE = 0.25
_RETRIES = 3
_RETRY_WAIT = 0.4
_LEAST_SPEED = 0.4  # to judge by, as we mean to set off again
_NEARLY_THERE = 2.5
_CRAMPED = 0.25
_WAIT_FOR_OPPONENT = 6.0
_GIVE_WAY = 3.0
_TRANSPORTER_LEAD = (0.4, 0.8)


class Trip(NamedTuple):
    goal: Callable[[], Pose]
    to_transporter: bool = False


class Impatient(Event):
    """The robot has waited long enough."""


class Drive(State[Collector], initial="Choose"):
    """Its result says whether the robot arrived."""

    argument: Trip

    def enter(self) -> None:
        self.failures = 0
        self.waited = self.stepped_out = False
        self.renew_goal()

    def renew_goal(self) -> Pose:
        self.goal = self.argument.goal()
        return self.goal

    def on_move_failed(self, failure: MoveFailed) -> type[Pause]:
        if self.context.pose.distance_to(*self.goal[:2]) < _NEARLY_THERE:
            self.context.failed_goals.append(self.goal[:2])
        self.failures += 1
        return Pause

    def on_impatient(self, event: Impatient) -> type[Choose]:
        return Choose


class Choose(State[Collector], parent=Drive):
    async def run(self) -> type[StepOut | AvoidBoth | AvoidOpponent]:
        drive = self.outer(Drive)
        if _is_cramped(self.context, drive.goal) and not drive.stepped_out:
            return StepOut
        drive.stepped_out = False
        return AvoidOpponent if drive.argument.to_transporter else AvoidBoth


class StepOut(State[Collector], parent=Drive, timers={Impatient: STEP_TIME}):
    """Right by the opponent, the map's margins close ways that the robot fits."""

    async def run(self) -> type[Choose]:
        drive = self.outer(Drive)
        drive.stepped_out = True
        await step_aside(self, drive.goal[:2])
        return Choose


class AvoidBoth(State[Collector], parent=Drive):
    """Keeps out of where the transporter is about to be, too."""

    async def run(self) -> type[GiveWay] | Finish[bool]:
        arrived = await _travel(self, lambda: False)
        return Finish(True) if arrived else GiveWay


class AvoidOpponent(State[Collector], parent=Drive):
    async def run(self) -> type[GiveWay | WaitForOpponent] | Finish[bool]:
        robot, drive = self.context, self.outer(Drive)

        def should_wait() -> bool:
            return not drive.waited and _opponent_is_served(robot)

        if await _travel(self, should_wait):
            return Finish(True)
        return WaitForOpponent if should_wait() else GiveWay


class WaitForOpponent(State[Collector], parent=Drive, timers={Impatient: _WAIT_FOR_OPPONENT}):
    async def run(self) -> type[Choose]:
        self.outer(Drive).waited = True
        await self.until(lambda: not _opponent_is_served(self.context), every=_PERIOD)
        return Choose


class GiveWay(State[Collector], parent=Drive, timers={Impatient: _GIVE_WAY}):
    async def run(self) -> type[Choose]:
        await self.sleep(_RETRY_WAIT)
        await self.until(lambda: not _must_stop(self.context, _LEAST_SPEED), every=_PERIOD)
        return Choose


class Pause(State[Collector], parent=Drive):
    async def run(self) -> type[Choose] | Finish[bool]:
        if self.outer(Drive).failures > _RETRIES:
            return Finish(False)
        await self.sleep(_RETRY_WAIT)
        return Choose


async def step_aside(state: State[Collector], toward: Point) -> None:
    """Drives straight to a roomy place nearby, or to another if the way there closes."""
    robot = state.context
    move, place = None, None
    while not (move and move.done):
        if (better := robot.sidestep(toward, place)) and better != place:
            place, move = better, state.hold(robot.go_to(better, planned=False))
        if move is None:
            return
        await state.sleep(_LOOK_ASIDE)
    await move


async def _travel(state: State[Collector], should_wait: Callable[[], bool]) -> bool:
    """True on arrival, and false as soon as the robot has to stand."""
    robot, drive = state.context, state.outer(Drive)

    def has_to_stand() -> bool:
        return should_wait() or (robot.speed > 0.05 and _must_stop(robot, robot.speed))

    async def arrive() -> bool:
        await robot.chase(drive.renew_goal, lambda goal: _keep_outs(robot, goal, drive.argument))
        return True

    return not has_to_stand() and bool(
        await first(arrive(), state.until(has_to_stand, every=_PERIOD))
    )


def _keep_outs(robot: Collector, goal: Pose, trip: Trip) -> list[Shape]:
    """An empty transporter is overtaken widely: a path round where it is now cuts in on it."""
    pose, shapes = robot.pose, []
    if robot.detected and (robot.awaits_refill or not trip.to_transporter):
        room = rules.TRANSPORTER_RADIUS + robot.radius + 0.4
        for lead in _TRANSPORTER_LEAD:
            x, y, _ = robot.circuit.pose(robot.tracker.place(robot.now) + lead)
            if min(pose.distance_to(x, y), goal.distance_to(x, y)) > room:
                shapes.append(Shape(circle=(x, y, rules.TRANSPORTER_RADIUS)))
    if robot.improvements.right_of_way:
        sides = (traffic.passing_side(pose[:2], goal[:2], other) for other in robot.opponents)
        shapes += filter(None, sides)
    return shapes


def _is_cramped(robot: Collector, goal: Pose) -> bool:
    pose = robot.pose
    gaps = (pose.distance_to(t.x, t.y) - t.radius - robot.radius for t in robot.opponents)
    return pose.distance_to(goal.x, goal.y) > 1.0 and any(gap < _CRAMPED for gap in gaps)


def _must_stop(robot: Collector, speed: float) -> bool:
    return robot.improvements.right_of_way and any(
        traffic.must_stop(robot.pose, max(speed, _LEAST_SPEED), robot.radius, other)
        for other in robot.opponents
        if not other.age
    )


def _opponent_is_served(robot: Collector) -> bool:
    """We are close to the transporter, and it stands at the opponent."""
    return robot.to_transporter < DETECTED and any(
        rules.in_front(Pose(other.x, other.y, 0.0), other.radius, robot.transporter)
        for other in robot.opponents
    )
