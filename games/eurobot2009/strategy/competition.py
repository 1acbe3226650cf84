"""Collects the free pucks, then those of the dispensers, and builds towers on the acropolis."""

from __future__ import annotations

from fsm import Failure, State
from games.eurobot2009.strategy import act, dispensers, routes
from games.eurobot2009.strategy.dispensers import Dispenser
from games.eurobot2009.strategy.player import Builder
from games.eurobot2009.strategy.routes import BACK_OFF, SLOW, Pickup, Site
from services.strategy import Lost, MoveFailed

LAST_CALL = 30.0  # seconds before the end, after which it builds rather than chase a free puck
VERY_SLOW = 0.08
"""m/s, for the last push on a tower."""


class Competition(State[Builder], initial="Resume"):
    pickup: Pickup
    dispenser: Dispenser
    site: Site

    def on_failure(self, failure: Failure) -> type[Recover]:
        return Recover


class Resume(State[Builder], parent=Competition):
    """Does nothing at a normal start. After a restart it picks up what was cut short."""

    async def run(self) -> type[Decide]:
        robot = self.context
        await self.until(lambda: robot.parts.reporting, timeout=5)
        if robot.memory.loading and robot.parts.loaded:
            robot.remember(held=robot.held + 1, loading=False)
        if robot.at_site:
            await robot.back_away()
        else:
            robot.command(act.FreeSpace())
        return Decide


class Decide(State[Builder], parent=Competition):
    async def run(self) -> type[Collect | Refill | Deposit | Decide | Done]:
        robot, plan = self.context, self.outer(Competition)
        await robot.get_clear()
        if not robot.full:
            pickup = robot.next_pickup()
            if pickup and not (robot.held and robot.time_left < LAST_CALL):
                plan.pickup = pickup
                return Collect
            if not pickup and (dispenser := robot.next_dispenser()):
                plan.dispenser = dispenser
                return Refill
        if not robot.held:
            return Done
        if site := robot.next_site():
            plan.site = site
            return Deposit
        await self.sleep(1.0)
        return Decide


class Collect(State[Builder], parent=Competition, initial="GoToPuck"):
    def on_move_failed(self, failure: MoveFailed) -> type[Recover | MakeRoom]:
        self.context.put_off(self.outer(Competition).pickup.stop)
        return Recover if isinstance(failure, Lost) else MakeRoom


class GoToPuck(State[Builder], parent=Collect, timeout=20):
    async def run(self) -> type[LoadPuck]:
        await self.context.go_to_stop(self.outer(Competition).pickup.stop)
        return LoadPuck


class LoadPuck(State[Builder], parent=Collect, timeout=30):
    async def run(self) -> type[Decide]:
        robot, cell = self.context, self.outer(Competition).pickup.cell
        await robot.command(act.Scrabble())
        await self.sleep(0.2)
        robot.remember(loading=True)
        robot.note_visit(cell, found=await self._load() or await self._load())
        return Decide

    async def _load(self) -> bool:
        await self.context.move_by(routes.CREEP, SLOW)
        try:
            await self.context.command(act.Load())
        except act.NoPuck:
            return False
        return True


class Refill(State[Builder], parent=Competition, initial="GoToDispenser"):
    def on_move_failed(self, failure: MoveFailed) -> type[Recover | MakeRoom]:
        self.context.put_off(self.outer(Competition).dispenser.stop)
        return Recover if isinstance(failure, Lost) else MakeRoom


class GoToDispenser(State[Builder], parent=Refill, timeout=20):
    async def run(self) -> type[TakePucks]:
        await self.context.go_to_stop(self.outer(Competition).dispenser.stop)
        return TakePucks


class TakePucks(State[Builder], parent=Refill, timeout=40):
    """Each is loaded as a free puck is, but with no creep, which would end at the tube."""

    async def run(self) -> type[Decide]:
        robot, dispenser = self.context, self.outer(Competition).dispenser
        await robot.move_by(dispensers.RUN_IN, SLOW)
        while not robot.full and robot.memory.stock[dispenser.number]:
            if not (robot.has_time_for(None) and await self._take(dispenser)):
                break
        await robot.move_by(-dispensers.RUN_IN, SLOW)
        return Decide

    async def _take(self, dispenser: Dispenser) -> bool:
        robot = self.context
        await robot.command(act.Scrabble())
        await self.sleep(0.2)
        robot.remember(loading=True)
        try:
            await robot.command(act.Load())
        except act.NoPuck:
            robot.note_try(dispenser, found=False)
            return False
        robot.note_try(dispenser, found=True)
        return True


class Deposit(State[Builder], parent=Competition, initial="GoToSite"):
    def on_move_failed(self, failure: MoveFailed) -> type[Recover | MakeRoom]:
        self.context.put_off(self.outer(Competition).site.stop)
        return Recover if isinstance(failure, Lost) else MakeRoom


class GoToSite(State[Builder], parent=Deposit, timeout=20):
    async def run(self) -> type[Build]:
        await self.context.go_to_stop(self.outer(Competition).site.stop)
        return Build


class Build(State[Builder], parent=Deposit, timeout=30):
    async def run(self) -> type[Decide]:
        robot, site = self.context, self.outer(Competition).site
        await robot.command(act.PrepareUnload(site.floor))
        await robot.move_by(routes.RUN_IN, SLOW)
        robot.remember(built=(*robot.memory.built, site.tower))
        await robot.command(act.Unload(site.floor))
        await robot.move_by(-0.07, SLOW)
        await robot.move_by(0.08, VERY_SLOW)
        await robot.move_by(-BACK_OFF, SLOW)
        robot.command(act.FreeSpace())
        return Decide


class MakeRoom(State[Builder], parent=Competition):
    """Not after a push, which leaves it in doubt where the pucks beside the robot are."""

    async def run(self) -> type[Resume]:
        robot = self.context
        await robot.stop()
        await self.sleep(0.2)
        if not robot.at_site:
            await robot.make_room()
        return Resume


class Recover(State[Builder], parent=Competition):
    """Something failed: let things settle, and return to the transport pose."""

    async def run(self) -> type[Resume]:
        await self.context.stop()
        await self.sleep(0.3)
        return Resume


class Done(State[Builder], parent=Competition, final=True):
    """No puck is left to take."""
