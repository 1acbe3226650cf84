"""Strategies that break the rules on purpose, and a guard that lets them."""

from __future__ import annotations

import math

from bus import Service, every, on
from fsm import State
from games.eurobot2009 import rules
from games.eurobot2009.strategy import act
from services import topics
from services.strategy import Player, arrive_along


class NoGuard(Service[None]):
    """Starts the match, and then passes on everything for ever."""

    def start(self):
        self.velocity = topics.Velocity(0.0, 0.0)
        self.state = topics.MatchState("waiting", 0, "green", "bad", 1000.0)
        self.publish(topics.MATCH, self.state)

    @on(topics.START_CORD)
    def follow_cord(self, cord):
        if not cord.inserted and self.state.started is None:
            self.state = topics.MatchState("running", 0, "green", "bad", 1000.0, self.now)
            self.publish(topics.MATCH, self.state)

    @on(topics.VELOCITY)
    def note(self, velocity):
        self.velocity = velocity

    @every(0.02)
    def drive(self):
        speed, turn = self.velocity.speed, self.velocity.turn_rate * 0.11
        self.publish(topics.WHEELS, topics.Wheels(speed - turn, speed + turn))
        self.publish(topics.POWER, topics.PowerControl(self.state.started is not None))
        self.publish(topics.GUARD, topics.GuardState(1.0, "none"))


async def command(state, speed, turn_rate):
    while True:
        state.context.service.publish(
            topics.VELOCITY, topics.Velocity(speed, turn_rate), strength=9
        )
        await state.sleep(0.02)


class Ram(State[Player]):
    async def run(self):
        await command(self, 1.0, 0.0)


class RamBackward(State[Player]):
    async def run(self):
        await command(self, -1.0, 0.0)


class Spin(State[Player]):
    async def run(self):
        await self.context.move_by(0.3)
        await command(self, 0.0, 3.0)


class Raise(State[Player]):
    async def run(self):
        self.hold(self.context.move_by(1.5))
        await self.sleep(0.8)
        raise RuntimeError("a slip of the pen")


async def collect(robot, count):
    for _ in range(count):
        pickup = robot.next_pickup()
        await robot.go_to_stop(pickup.stop)
        await robot.move_by(0.02)
        await robot.command(act.Load())
        robot.note_visit(pickup.cell, found=True)


class Greedy(State[Player]):
    """Miscounts, and so takes a fifth puck."""

    async def run(self):
        await collect(self.context, 2)
        self.context.remember(held=1)
        await collect(self.context, 3)


class Overhang(State[Player]):
    """Unloads 30 mm short."""

    async def run(self):
        robot = self.context
        await collect(robot, 1)
        await robot.go_to((1.5, 1.05 + 0.55), arrive_along(-math.pi / 2, 0.1))
        await robot.command(act.PrepareUnload(2))
        await robot.move_by(0.55 - rules.PUSHED_X - 0.13, 0.2)
        await robot.command(act.Unload(2))
        await robot.move_by(-0.15)
