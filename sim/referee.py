"""Judges a round from the truth alone."""

import math
from typing import Any

from sim.robots.body import Body
from sim.robots.mechanisms import CustomMechanisms
from sim.scoring import zone_points
from sim.topics import Result
from sim.world.solids import Contact, Mover, Piece, Solid
from sim.world.world import World

WATCH_AFTER_END = 1.5
"""Seconds for which it keeps watching after the end."""
CREEP = 0.01
"""m/s. A robot that closes more slowly than this is not moving into anything."""
DOCKING_SPEED = 0.15
DOCKING_HEIGHT = 0.1
_SAME_CONTACT = 1.0


class Referee:
    """Scores a simulated match, and notes collisions and broken rules.

    As it is, it scores the config's zones. For other rules, override `scores`, `check`, `details`
    or `to_blame`, and return your class from `Simulator.make_referee`.
    """

    def __init__(
        self, world: World, body: Body, mechanisms: CustomMechanisms, team: str, duration: float
    ) -> None:
        self.world, self.body, self.mechanisms = world, body, mechanisms
        self.team, self.duration = team, duration
        self.started: float | None = None
        self.time = 0.0
        """Seconds since the start cord was pulled."""
        self.collisions = 0
        self.contacts: list[str] = []
        self.violations: dict[str, str] = {}
        self.stopped_in_time = True
        self._called_off = False
        self._touched: dict[Solid, float] = {}
        self._now = 0.0

    def scores(self) -> tuple[int, int]:
        """Returns our score and the opponent's, for the table as it is now."""
        world = self.world
        if not world.table.zones:
            return 0, 0
        rival = next((actor for actor in world.actors if actor.kind == "opponent"), None)
        ours = zone_points(world, self.team, self.body)
        theirs = zone_points(world, world.team_of(self.team == world.team_of(False)), rival)
        return sum(ours.values()), sum(theirs.values())

    def check(self) -> None:
        """Override it to look for broken rules, and call `violate`. It runs after each step."""

    def details(self) -> dict[str, Any]:
        """Returns the `details` of the match's result. By default these are our points by zone."""
        points = zone_points(self.world, self.team, self.body)
        return {"zones": points} if points else {}

    def to_blame(self, contact: Contact) -> bool:
        """Whether a contact counts as our collision: by default, if we were moving into it.

        Touching a wall or another low fixed thing slowly is allowed.
        """
        other = contact.other
        low = not isinstance(other, Mover) and other.top <= DOCKING_HEIGHT
        return self.body.closing_speed(contact) > (DOCKING_SPEED if low else CREEP)

    def violate(self, rule: str) -> None:
        """Adds a broken rule to the result, with the time. The same text is added only once."""
        when = "" if self.started is None else f" at {self.time:.2f} s"
        self.violations.setdefault(rule, rule + when)

    def call_off(self) -> None:
        """Ends the round now, as for a disqualification. The robot is not expected to know."""
        self._called_off = True

    @property
    def running(self) -> bool:
        """Whether the match has started, and has neither run out of time nor been called off."""
        return self.started is not None and self.time < self.duration and not self._called_off

    @property
    def finished(self) -> bool:
        """Whether the result is final: the match was called off, or ended 1.5 s ago."""
        return self._called_off or self.time >= self.duration + WATCH_AFTER_END - 1e-6

    def watch(self, now: float) -> None:
        self._now = now
        self.time = 0.0 if self.started is None else now - self.started
        if self.started is None or self.time > self.duration + 1e-6:
            moving = {"wheels": self.body.wheels_turn, "mechanisms": self.mechanisms.moving}
            moving |= {f"mechanism {name}": m.moving for name, m in self.body.mechanisms.items()}
            for part in filter(moving.get, moving):
                early = self.started is None
                self.violate(f"{part} moved {'before the start' if early else 'after the end'}")
                self.stopped_in_time &= early
        self.check()

    def touch(self, mover: Mover, contact: Contact) -> None:
        """Is told of every move that something stopped."""
        if contact.other is self.body:
            contact = self.body.contact(mover)
        elif mover is not self.body or isinstance(contact.other, Piece):
            return
        other = contact.other
        ours = self.to_blame(contact)
        if not (ours or isinstance(other, Mover)):
            return
        if self._now - self._touched.get(other, -math.inf) > _SAME_CONTACT:
            self.collisions += ours
            what = "we hit the" if ours else "we were hit by the"
            place = f"({contact.x:.2f}, {contact.y:.2f})"
            name = "placed obstacle" if other.kind == "placed" else other.kind
            self.contacts.append(f"{what} {name} near {place} at {self.time:.2f} s")
        self._touched[other] = self._now

    def result(self, round_number: int) -> Result:
        return Result(
            round_number,
            self.team,
            *self.scores(),
            self.collisions,
            tuple(self.violations.values()),
            self.stopped_in_time,
            round(self.time, 3),
            self.details(),
            tuple(self.contacts),
        )
