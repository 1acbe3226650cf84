"""A robot's store of balls, and the hand that fills and empties it."""

import math

from games.sick2018 import rules, topics
from games.sick2018.world.transporter import Transporter
from sim import Boards, Body, CustomMechanisms, Piece, Signals, Solid, World


class Store:
    """The balls that one robot holds, and those in its team's box."""

    def __init__(self, world: World, robot: Solid, second_team: bool) -> None:
        self.held = self.boxed = 0
        self._world, self._robot = world, robot
        self._box = left, bottom, right, top = rules.box_of(world.table, second_team)
        x, y, z = (left + right) / 2, (bottom + top) / 2, world.table.obstacles[second_team].height
        self._heap = world.add(Piece("heap", rules.BALL_COLOUR, x, y, radius=0.2, z=z), loose=False)
        self._heap.carried = True  # inside the box, where no sensor sees it
        self._show()

    def at_box(self) -> bool:
        robot, (left, bottom, right, top) = self._robot, self._box
        nearest = min(max(robot.x, left), right), min(max(robot.y, bottom), top)
        gap = math.dist((robot.x, robot.y), nearest) - robot.reach
        return gap <= rules.HAND_REACH and rules.faces(robot.pose, nearest)

    def pick_up(self, transporter: Transporter) -> None:
        if transporter.serves(self._robot):
            self.held += transporter.unload(rules.MOST_BALLS - self.held)
            self._show()

    def drop_off(self) -> None:
        """Balls that are dropped anywhere else are lost."""
        self.boxed += self.held * self.at_box()
        self.held = 0
        self._show()

    def _show(self) -> None:
        self._heap.label, self._robot.label = str(self.boxed), str(self.held or "")
        self._world.changed()


class BallHand(CustomMechanisms):
    """A task takes three seconds at rest. To pick up, the transporter must be there throughout."""

    def __init__(self, body: Body, store: Store, transporter: Transporter) -> None:
        self.store = store
        self._body, self._transporter = body, transporter
        self._task = self._finished = topics.REST
        self._worked = 0.0
        self._missed = False

    def command(self, frame: str, signals: Signals) -> None:
        if frame == "Hand":
            self._task, self._finished = signals["task"], topics.REST
            self._worked, self._missed = 0.0, False

    def step(self, dt: float, powered: bool, driving: bool) -> None:
        self.moving = powered and self._task != self._finished
        if not self.moving:
            return
        if driving:
            self._worked, self._missed = 0.0, False
            return
        self._worked += dt
        self._missed |= not self._transporter.serves(self._body)
        if self._worked >= rules.HAND_TIME - 1e-6:
            self._finished = self._task
            if self._task == topics.DROP_OFF:
                self.store.drop_off()
            elif self._task == topics.PICK_UP and not self._missed:
                self.store.pick_up(self._transporter)

    def report(self, boards: Boards) -> None:
        boards.report("HandStatus", finished=self._finished, balls=self.store.held)
