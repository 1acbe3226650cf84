"""Collects the six free pucks and builds towers of four and two on the acropolis."""

from __future__ import annotations

from fsm import Failure, State
from games.eurobot2009 import rules
from games.eurobot2009.strategy import act, routes
from games.eurobot2009.strategy.player import Builder
from games.eurobot2009.strategy.routes import BACK_OFF, SLOW, Pickup, Site
from services.strategy import MoveFailed

LAST_CALL = 30.0  # seconds before the end, after which whatever is held gets built
VERY_SLOW = 0.08
"""m/s, for the last push on a tower."""


class Competition(State[Builder], initial="Resume"):
    pickup: Pickup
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
            await robot.move_by(-BACK_OFF, SLOW)
        robot.command(act.FreeSpace())
        return Decide


class Decide(State[Builder], parent=Competition):
    async def run(self) -> type[Collect | Deposit | Decide | Done]:
        robot, plan = self.context, self.outer(Competition)
        pickup = robot.next_pickup() if robot.held < rules.MOST_PUCKS_HELD else None
        if pickup and not (robot.held and robot.time_left < LAST_CALL):
            plan.pickup = pickup
            return Collect
        if not robot.held:
            return Done
        if site := robot.next_site():
            plan.site = site
            return Deposit
        await self.sleep(1.0)
        return Decide


class Collect(State[Builder], parent=Competition, initial="GoToPuck"):
    def on_move_failed(self, failure: MoveFailed) -> type[Recover]:
        self.context.put_off(self.outer(Competition).pickup.stop)
        return Recover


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


class Deposit(State[Builder], parent=Competition, initial="GoToSite"):
    def on_move_failed(self, failure: MoveFailed) -> type[Recover]:
        self.context.put_off(self.outer(Competition).site.stop)
        return Recover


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


class Recover(State[Builder], parent=Competition):
    """Something failed: let things settle, and return to the transport pose."""

    async def run(self) -> type[Resume]:
        await self.context.stop()
        await self.sleep(0.3)
        return Resume


class Done(State[Builder], parent=Competition, final=True):
    """No puck is left to take."""
