"""The scoring of SICK Robot Day 2018, the right of way, and stand-offs."""

import math
from collections import deque
from typing import Any, NamedTuple

from games.sick2018 import rules
from games.sick2018.world.hand import BallHand, Store
from games.sick2018.world.transporter import Transporter
from sim import Body, Contact, Mover, Referee, Solid, World
from sim.referee import CREEP, DOCKING_SPEED
from sim.world.geometry import wrap

_SAME_WAY = math.radians(30)
_HEAD_ON = math.radians(150)
_SWERVE = math.radians(10)
_HISTORY_STEPS = 50  # a second
_STAND_OFF_GAP = 1.0
_STAND_OFF_ROOM = 0.5


class Movement(NamedTuple):
    """How one robot came to a collision."""

    x: float
    y: float
    vx: float
    vy: float
    earlier: float | None = None
    """The direction in which it moved a second before, if it did."""

    @property
    def course(self) -> float:
        return math.atan2(self.vy, self.vx) if self.earlier is None else self.earlier

    @property
    def moving(self) -> bool:
        return math.hypot(self.vx, self.vy) > CREEP

    @property
    def went_right(self) -> bool:
        return wrap(math.atan2(self.vy, self.vx) - self.course) < -_SWERVE

    def closes_on(self, other: "Movement") -> bool:
        dx, dy = other.x - self.x, other.y - self.y
        return self.vx * dx + self.vy * dy > CREEP * math.hypot(dx, dy)


def at_fault(robot: Movement, other: Movement) -> bool:
    """Whether `robot` caused the collision. Head on, both may have."""
    turn = wrap(other.course - robot.course)
    if not (robot.moving and other.moving) or abs(turn) < _SAME_WAY:
        return robot.closes_on(other)
    if abs(turn) <= _HEAD_ON:
        return turn > 0  # the other came from the right
    if robot.went_right != other.went_right:
        return other.went_right
    return robot.closes_on(other)


class StandOffs:
    """One lasts while the opponent is near, we get nowhere, and our store does not change."""

    def __init__(self) -> None:
        self.longest = 0.0
        self._began, self._at, self._held = 0.0, (math.inf, math.inf), 0

    def watch(self, time: float, at: tuple[float, float], gap: float, held: int) -> None:
        if gap > _STAND_OFF_GAP or held != self._held or math.dist(at, self._at) > _STAND_OFF_ROOM:
            self._began, self._at, self._held = time, at, held
        self.longest = max(self.longest, time - self._began)


class ArenaReferee(Referee):
    def __init__(
        self,
        world: World,
        body: Body,
        hand: BallHand,
        team: str,
        duration: float,
        transporter: Transporter,
        their_store: Store | None,
    ) -> None:
        super().__init__(world, body, hand, team, duration)
        self._transporter, self._ours, self._theirs = transporter, hand.store, their_store
        self._opponent = next((a for a in world.actors if a.kind == "opponent"), None)
        robots = (body, self._opponent) if self._opponent else ()
        self._velocities = {robot: deque([(0.0, 0.0)], _HISTORY_STEPS) for robot in robots}
        self._disqualified: set[Solid] = set()
        self._stand_offs = StandOffs()
        self._penalties = 0

    def scores(self) -> tuple[int, int]:
        return self._score(self.body, self._ours), self._score(self._opponent, self._theirs)

    def check(self) -> None:
        for robot, velocities in self._velocities.items():
            velocities.append((robot.vx, robot.vy))
        penalties = sum(map(self._penalty, self._transporter.held_up))
        if penalties != self._penalties:
            self._penalties = penalties
            self.world.changed()
        if self._opponent and self.running:
            body, opponent = self.body, self._opponent
            gap = body.distance(opponent) - body.reach - opponent.reach
            self._stand_offs.watch(self.time, (body.x, body.y), gap, self._ours.held)

    def to_blame(self, contact: Contact) -> bool:
        if contact.other is self._transporter:  # any harder touch would move it
            return self.body.closing_speed(contact) > DOCKING_SPEED
        if self._opponent and contact.other is self._opponent:
            return at_fault(self._movement(self.body), self._movement(self._opponent))
        return super().to_blame(contact)

    def touch(self, mover: Mover, contact: Contact) -> None:
        noted, caused = len(self.contacts), self.collisions
        super().touch(mover, contact)
        opponent = self._opponent
        if not (opponent and len(self.contacts) > noted and opponent in (mover, contact.other)):
            return
        if at_fault(self._movement(opponent), self._movement(self.body)):
            self._disqualified.add(opponent)
        if self.collisions > caused:
            self._disqualified.add(self.body)
            self.violate("disqualified for causing a collision")
            self.call_off()
        self.world.changed()

    def details(self) -> dict[str, Any]:
        return {
            "balls": self._ours.boxed,
            "aboard": self._ours.held,
            "held_up_seconds": round(self._transporter.held_up[self.body], 1),
            "longest_stand_off": round(self._stand_offs.longest, 1),
            "disqualified": self.body in self._disqualified,
            "opponent_disqualified": self._opponent in self._disqualified,
        }

    def _movement(self, robot: Mover) -> Movement:
        vx, vy = self._velocities[robot][0]
        earlier = math.atan2(vy, vx) if math.hypot(vx, vy) > CREEP else None
        return Movement(robot.x, robot.y, robot.vx, robot.vy, earlier)

    def _penalty(self, robot: Solid) -> int:
        return int(self._transporter.held_up[robot] / rules.HOLD_UP_TIME)

    def _score(self, robot: Solid | None, store: Store | None) -> int:
        if robot is None or store is None or robot in self._disqualified:
            return 0
        return max(0, store.boxed - self._penalty(robot))
