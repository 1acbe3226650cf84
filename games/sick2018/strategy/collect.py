"""The strategies: pick up and drop off, in turn. The main chart above has the emergency stop."""

from __future__ import annotations

import math
from functools import partial

from fsm import Event, Failure, State, first
from games.sick2018 import rules, topics
from games.sick2018.strategy import goals
from games.sick2018.strategy.drive import STEP_TIME, Drive, Trip, step_aside
from games.sick2018.strategy.player import LONGEST_STAND_OFF, NO_IMPROVEMENTS, Collector
from planner.geometry import wrap

_PERIOD = 0.1
_APPROACH_TIME = 12.0
_PAUSE = 0.3
_SURE_REACH = 0.8
_SLOW = 0.2
_STAND_OFF = 13.0
_LONGEST_WAIT = 28.0  # beside the opponent, up to the end of the pick-up
_LOOK_PERIOD = 2.0
_FAR = 2.5
_NO_ROOM_BETWEEN = 0.3  # this far from stopping, the transporter leaves no room for a third


class Baseline(State[Collector]):
    async def run(self) -> None:
        self.context.improvements = NO_IMPROVEMENTS
        await self.call(Collect)


class Extended(State[Collector]):
    async def run(self) -> None:
        self.context.improvements = self.context.configured
        await self.call(Collect)


class StoodOff(Event):
    """The opponent has kept the robot in one place for too long."""


class Collect(State[Collector], initial="Decide"):
    async def run(self) -> None:
        robot = self.context
        robot.note_progress()
        while True:
            await self.sleep(1.0)
            limit = LONGEST_STAND_OFF if robot.detected else _STAND_OFF
            if robot.stood_off > limit and not _is_served_in_time(robot):
                self.send(StoodOff())

    def on_stuck(self, event: StoodOff | Failure) -> type[Sidestep]:
        return Sidestep


class Decide(State[Collector], parent=Collect):
    async def run(self) -> type[DropOff | GoToStation | Find]:
        robot = self.context
        if robot.should_drop_off:
            return DropOff
        return GoToStation if robot.awaits_refill else Find


class Sidestep(State[Collector], parent=Collect, timeout=STEP_TIME):
    """Drives a little way off, so as to try again from elsewhere."""

    async def run(self) -> type[Decide]:
        robot = self.context
        await self.sleep(_PAUSE)
        x, y = robot.service.random.random(2) * robot.table.size
        await step_aside(self, (float(x), float(y)))
        return Decide

    def on_stood_off(self, event: StoodOff) -> None:
        return None


class PickUp(State[Collector], parent=Collect, initial="Find"):
    def enter(self) -> None:
        self.plan_meeting()

    def plan_meeting(self) -> None:
        self.trip = Trip(goals.Meeting(self.context), to_transporter=True)

    async def run(self) -> type[DropOff]:
        await self.until(lambda: self.context.should_drop_off, every=1.0)
        return DropOff


class Find(State[Collector], parent=PickUp):
    async def run(self) -> type[GoToMeeting | GoToStation | GoToMiddle]:
        robot = self.context
        self.outer(PickUp).plan_meeting()
        for heading in goals.headings_to_search(robot):
            await robot.turn_to(heading)
            if await robot.look() or robot.detected:
                return GoToStation if robot.awaits_refill else GoToMeeting
        return GoToMiddle


class GoToMiddle(State[Collector], parent=PickUp):
    async def run(self) -> type[Approach | Find | Sidestep]:
        return await _drive_until_detected(self, Trip(partial(goals.middle, self.context)))


class GoToMeeting(State[Collector], parent=PickUp):
    async def run(self) -> type[Approach | Find | Sidestep]:
        return await _drive_until_detected(self, self.outer(PickUp).trip)


class GoToStation(State[Collector], parent=PickUp):
    async def run(self) -> type[WaitAtStation | Sidestep]:
        return WaitAtStation if await _take_stand(self) else Sidestep


class WaitAtStation(State[Collector], parent=PickUp):
    async def run(self) -> type[AtTransporter | Decide]:
        robot = self.context
        half_a_lap = robot.circuit.lap / 2 / rules.TRANSPORTER_SPEED
        return AtTransporter if await _receive(self, half_a_lap + _APPROACH_TIME) else Decide


class Approach(State[Collector], parent=PickUp):
    """Gets onto the transporter's path ahead of it, and goes along that to meet it."""

    async def run(self) -> type[AtTransporter | Decide | Sidestep]:
        robot = self.context
        if not await _take_stand(self):
            return Sidestep
        if nearer := goals.along_the_path(robot):
            await robot.go_to(nearer, planned=False)
        return AtTransporter if await _receive(self, _APPROACH_TIME) else Decide


class AtTransporter(State[Collector], parent=PickUp):
    async def run(self) -> type[DropOff | Decide | Sidestep]:
        robot = self.context
        before = robot.held
        await robot.work_hand(topics.PICK_UP)
        if robot.held < rules.MOST_BALLS or robot.held - before == robot.refill:
            robot.tracker.note_empty(robot.now)
        if not robot.improvements.pick_up_more:
            return DropOff
        # Stopped a hair short of a station, it seems refilled and is not: it must be let on.
        return Sidestep if robot.held == before and not robot.awaits_refill else Decide

    def on_stood_off(self, event: StoodOff) -> None:
        return None


class DropOff(State[Collector], parent=Collect, initial="GoToBox"): ...


class GoToBox(State[Collector], parent=DropOff):
    async def run(self) -> type[Drop | Sidestep]:
        arrived = await self.call(Drive, Trip(partial(goals.box, self.context)))
        return Drop if arrived else Sidestep


class Drop(State[Collector], parent=DropOff):
    async def run(self) -> type[Decide | Sidestep]:
        await self.context.work_hand(topics.DROP_OFF)
        return Sidestep if self.context.held else Decide

    def on_stood_off(self, event: StoodOff) -> None:
        return None


async def _drive_until_detected(
    state: State[Collector], trip: Trip
) -> type[Approach | Find | Sidestep]:
    robot = state.context
    arrived = await first(
        state.call(Drive, trip), state.until(lambda: robot.detected, every=_PERIOD)
    )
    if robot.detected:
        return Approach
    return Find if arrived else Sidestep


async def _take_stand(state: State[Collector]) -> bool:
    """Drives to the meeting place, unless the robot finds itself at the loaded transporter."""
    robot = state.context

    def is_there() -> bool:
        return robot.speed < _SLOW and _in_reach(robot) and not robot.awaits_refill

    if is_there():
        return True
    drive = state.call(Drive, state.outer(PickUp).trip)
    return await first(drive, state.until(is_there, every=_PERIOD)) is not False


def _is_served_in_time(robot: Collector) -> bool:
    """The pick-up will end the stand-off soon enough, and a sidestep would give our place away."""
    return robot.stood_off + goals.time_to_us(robot) + rules.HAND_TIME < _LONGEST_WAIT


def _in_reach(robot: Collector) -> bool:
    return robot.detected and rules.in_front(
        robot.pose, robot.radius, robot.transporter, _SURE_REACH
    )


async def _receive(state: State[Collector], patience: float) -> bool:
    """Stands until the transporter is at the hand. False if it is not coming, or comes empty.

    It faces inward while the transporter is far, so that nothing comes up behind it unseen. It
    also does with the opponent near: one that blocks what we face would otherwise stand on the
    path, and keep the transporter away.
    """
    robot, deadline, looked = state.context, state.now + patience, -math.inf
    tracker, circuit = robot.tracker, robot.circuit
    while state.now < deadline and tracker.knows(state.now):
        pose, place = robot.pose, tracker.place(state.now)
        to_come = goals.way_to_us(robot)
        if to_come < 0 or (robot.awaits_refill and tracker.refilled_at > place + to_come):
            return False
        crowded = any(pose.distance_to(t.x, t.y) < 1.2 for t in robot.opponents)
        aside = to_come > _FAR or (
            crowded and robot.to_transporter > robot.apart + _NO_ROOM_BETWEEN
        )
        heading = pose.bearing_to(*(circuit.centre if aside else robot.transporter[:2]))
        look_due = robot.improvements.pick_up_more and state.now > looked + _LOOK_PERIOD
        if abs(wrap(heading - pose.heading)) > math.radians(15 if robot.detected else 30):
            await robot.turn_to(heading)
        elif look_due and robot.detected and not aside:  # the opponent may have emptied it since
            looked = state.now
            await robot.look()
        elif _in_reach(robot):
            await robot.stop()
            return True
        elif robot.to_transporter < robot.apart:  # it has stopped, with us off to one side
            return False
        else:
            await state.sleep(_PERIOD)
    return False
