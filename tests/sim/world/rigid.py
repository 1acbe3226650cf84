"""A robot with mechanisms among rigid pieces, moved by hand with no services."""

import math

import msgspec

from configs.mechanisms import MechanismTable
from configs.sections import Robot, Table
from sim.robots.declared_mechanisms import DeclaredMechanisms
from sim.world.rigid_world import RigidWorld
from sim.world.solids import Mover

DT = 0.02
TEAMS = ("blue", "yellow")


class NoBus:
    def subscribe(self, *arguments, **options):
        pass


class Floor:
    def __init__(self, pieces, mechanisms=None, at=(0.5, 1.0, 0.0), footprint=None, **table):
        table = msgspec.convert({"pieces": pieces, **table}, Table)
        self.world = RigidWorld(table, teams=TEAMS)
        outline = footprint or Robot().footprint
        self.robot = Mover("robot", "#000000", *at[:2], heading=at[2], points=outline, height=0.35)
        self.world.robot = self.robot
        declared = msgspec.convert({"by_name": mechanisms or {}}, MechanismTable)
        self.declared = DeclaredMechanisms(NoBus(), declared, self.robot)
        self.declared.reset()
        self.pieces, self.speed, self.rolled = self.world.pieces, 0.0, 0.0
        self.wait(0.2)

    def step(self, turn_rate=0.0):
        robot = self.robot
        goal = (*robot.ahead(self.speed * DT), robot.heading + turn_rate * DT)
        self.rolled += self.speed * DT * self.world.move(robot, goal)
        self.declared.advance(DT, True)
        self.world.step(DT)
        self.declared.handle_pieces(self.world)

    def wait(self, seconds):
        for _ in range(round(seconds / DT)):
            self.step()

    def drive(self, speed, seconds):
        """Speeds up and brakes at 1 m/s²."""
        for target, steps in ((speed, round(seconds / DT)), (0.0, math.ceil(abs(speed) / DT))):
            for _ in range(steps):
                self.speed += min(max(target - self.speed, -DT), DT)
                self.step()
        self.speed = 0.0

    def move(self, name, position):
        part = self.robot.mechanisms[name]
        part.command(part.settings.positions[position], "drive")
        self.wait(part.settings.seconds + 0.2)
        return part
