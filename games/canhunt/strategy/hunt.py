"""The strategy. The main chart above it has the emergency stop."""

from __future__ import annotations

from fsm import Done, Failure, Next, State, first
from games.canhunt import rules
from games.canhunt.strategy.candidates import Candidate
from games.canhunt.strategy.player import SCAN_PERIOD, Hunter
from planner.geometry import Point
from services.strategy import facing

_JOURNEY_TIME = 45.0
_THERE = 0.03
_CREEP = 0.1  # m/s
_BACK_OFF = 0.1


class Missed(Failure):
    """The gripper did not find the can."""


class Hunt(State[Hunter], initial="Survey"):
    target: Candidate
    stand: Point
    """From where to look at the target, or to get it."""

    def on_failure(self, failure: Failure) -> type[Survey]:
        return Survey


class Survey(State[Hunter], parent=Hunt):
    """Picks one of the can-sized arcs that the scans have shown."""

    async def run(self) -> type[Approach | MoveAround | GoHome]:
        robot, hunt = self.context, self.outer(Hunt)
        await self.sleep(SCAN_PERIOD)
        if robot.gripper.loaded:
            return GoHome
        if not robot.gripper.lowered:
            await robot.move_gripper(stow=False)
        if chosen := robot.choose():
            hunt.target, hunt.stand = chosen
            return Approach
        return MoveAround


class MoveAround(State[Hunter], parent=Hunt, timeout=_JOURNEY_TIME):
    """Drives to a random place, until a new candidate turns up."""

    async def run(self) -> type[Survey]:
        robot = self.context
        if place := robot.somewhere_new():
            await robot.go_until_new_candidate(place)
        return Survey


class Pursue(State[Hunter], parent=Hunt, initial="Approach"):
    """Whatever goes wrong counts against the target, so that none holds the robot for ever."""

    def on_failure(self, failure: Failure) -> type[Survey]:
        hunt = self.outer(Hunt)
        hunt.target.failed_from.append(hunt.stand)
        return Survey


class Approach(State[Hunter], parent=Pursue, timeout=_JOURNEY_TIME):
    async def run(self) -> type[Recognise | Survey]:
        robot, hunt = self.context, self.outer(Hunt)
        if robot.pose.distance_to(*hunt.stand) > _THERE:
            if hunt.target.verdict == "can":
                await robot.go_to(hunt.stand)
            elif not await robot.go_until_new_candidate(hunt.stand):
                return Survey
        await robot.turn_to(robot.pose.bearing_to(*hunt.target.place))
        return Recognise


class Recognise(State[Hunter], parent=Pursue):
    """A can is got only when a second picture, from close by, shows it too."""

    async def run(self) -> type[Get | Survey]:
        robot, target = self.context, self.outer(Hunt).target
        came_to_get = target.verdict == "can"
        if target not in await robot.look():
            raise Missed("neither the scan nor the picture shows it")
        return Get if came_to_get and target.verdict == "can" else Survey


class Get(State[Hunter], parent=Pursue, sequence=["Turn", "Touch", "Load", "BackOff"]):
    def on_done(self, event: Done) -> type[GoHome]:
        return GoHome


class Turn(State[Hunter], parent=Get):
    async def run(self) -> type[Next]:
        robot = self.context
        await self.sleep(2 * SCAN_PERIOD)  # scans taken at rest place it best
        await robot.turn_to(robot.pose.bearing_to(*self.outer(Hunt).target.place))
        return Next


class Touch(State[Hunter], parent=Get):
    async def run(self) -> type[Next]:
        robot = self.context
        gap = robot.pose.distance_to(*self.outer(Hunt).target.place) - robot.touching
        creep = robot.move_by(gap + rules.GRIPPER_PLAY, _CREEP)
        await first(creep, self.until(lambda: robot.gripper.touching))
        await robot.stop()
        if not robot.gripper.touching:
            raise Missed("the feeler touched nothing")
        return Next


class Load(State[Hunter], parent=Get):
    async def run(self) -> type[Next]:
        robot = self.context
        await robot.move_gripper(stow=True)
        if not robot.gripper.loaded:
            raise Missed("the gripper is empty")
        robot.candidates.remove(self.outer(Hunt).target)
        return Next


class BackOff(State[Hunter], parent=Get):
    """Nothing watches the robot's back, so it keeps to the way that it has just come."""

    async def run(self) -> type[Next]:
        robot = self.context
        await robot.move_by(-min(_BACK_OFF, robot.pose.distance_to(*self.outer(Hunt).stand)))
        return Next


class GoHome(State[Hunter], parent=Hunt, timeout=_JOURNEY_TIME):
    async def run(self) -> type[Unload]:
        robot = self.context
        await robot.go_to(robot.table.start, facing(robot.free_heading_at_home()))
        return Unload


class Unload(State[Hunter], parent=Hunt):
    async def run(self) -> type[Survey]:
        robot = self.context
        await robot.move_gripper(stow=False)
        robot.candidates.at(robot.pose.moved(robot.touching)[:2])
        return Survey
