"""The can-sized things that scans have shown, and what the camera made of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from games.canhunt import rules
from planner.beams import Beams
from planner.geometry import Point, Pose, wrap
from planner.maps.arcs import Arc

Verdict = Literal["candidate", "decoy", "can", "home"]

SURE_RANGE = 2.0
"""The camera is trusted to show any can that is this near and in clear view."""

_SAME = 0.07
_LEAST_ARCS = 3
_SETTLING = 0.3  # the share by which a new arc moves a place
_BEARING_ERROR = 0.02
_RANGE_ERROR = 0.08  # for each square metre of range: a far band is seen at a flat angle
_MOST_FAILURES = {"candidate": 4, "can": 6}


@dataclass(eq=False)
class Candidate:
    x: float
    y: float
    verdict: Verdict = "candidate"
    arcs: int = 0
    seen: float = -math.inf
    failed_from: list[Point] = field(default_factory=list)
    """Where the robot stood, or meant to, when it got nowhere with this one."""

    @property
    def place(self) -> Point:
        return self.x, self.y

    @property
    def is_real(self) -> bool:
        return self.arcs >= _LEAST_ARCS or self.verdict != "candidate"

    @property
    def is_open(self) -> bool:
        return self.is_real and len(self.failed_from) < _MOST_FAILURES.get(self.verdict, 0)


class Candidates:
    def __init__(self, home: Point) -> None:
        self.all: list[Candidate] = []
        self._home = home

    @property
    def open(self) -> list[Candidate]:
        """The cans to fetch and the things to look at."""
        return [each for each in self.all if each.is_open]

    def note_arcs(self, arcs: Iterable[Arc], now: float) -> None:
        for arc in arcs:
            known = self.at((arc.x, arc.y))
            known.arcs, known.seen = known.arcs + 1, now
            share = max(1 / known.arcs, _SETTLING)
            known.x += share * (arc.x - known.x)
            known.y += share * (arc.y - known.y)
        self.all = [each for each in self.all if each.is_real or now - each.seen < 2.0]

    def note_picture(
        self, lens: Pose, half_field: float, cans: Iterable[Point], beams: Beams
    ) -> list[Candidate]:
        """Judges all that the picture must show, and returns those."""
        found = [each for can in cans if (each := self._shown_at(lens, can, beams))]
        missing = [
            each
            for each in self.all
            if each.is_real
            and _is_framed(lens, half_field, each.place)
            and _is_clear(beams, each.place)
        ]
        for each in (*found, *missing):
            if each.verdict != "home":
                each.verdict = "can" if each in found else "decoy"
        return [*found, *missing]

    def at(self, place: Point) -> Candidate:
        """The one that stands there; a new one if none does."""
        nearest = min(self.all, key=lambda each: math.dist(each.place, place), default=None)
        if nearest and math.dist(nearest.place, place) < _SAME:
            return nearest
        default_domain = math.dist(place, self._home) < rules.HOME_RADIUS
        self.all.append(Candidate(*place, "home" if default_domain else "candidate"))
        return self.all[-1]

    def remove(self, taken: Candidate) -> None:
        self.all = [each for each in self.all if each is not taken]

    def reconsider(self) -> None:
        """Gives everything a new chance."""
        for each in self.all:
            each.failed_from.clear()
            if each.verdict == "decoy":
                each.verdict = "candidate"

    def _shown_at(self, lens: Pose, can: Point, beams: Beams) -> Candidate | None:
        """A picture gives a good bearing and a poor range, so an arc on that bearing is better."""
        sight, far = lens._replace(heading=lens.bearing_to(*can)), lens.distance_to(*can)

        def misfit(each: Candidate) -> float:
            ahead, left = sight.local(*each.place)
            aside = abs(left) / (rules.CAN_RADIUS + _BEARING_ERROR * far)
            return max(aside, abs(ahead - far) / (_SAME + _RANGE_ERROR * far**2))

        if fitting := [each for each in self.all if each.arcs and misfit(each) < 1]:
            return min(fitting, key=lambda each: (not _is_clear(beams, each.place), misfit(each)))
        if far > SURE_RANGE:
            return None
        known = self.at(can)
        known.x, known.y = can
        return known


def _is_clear(beams: Beams, place: Point) -> bool:
    """Whether nothing hides a can there from a robot at rest."""
    ahead, left = beams.last.local(*place)
    far, angles = math.hypot(ahead, left), np.arange(len(beams.ranges)) * beams.angle_step
    off = np.abs(np.angle(np.exp(1j * (angles + beams.first_angle - math.atan2(left, ahead)))))
    across = beams.ranges[off < math.atan2(rules.CAN_RADIUS, far)]
    return len(across) > 0 and not (across < far - _SAME).any()


def _is_framed(lens: Pose, half_field: float, place: Point) -> bool:
    """Whether a can there would be whole in the picture, and near enough."""
    far, off = lens.distance_to(*place), abs(wrap(lens.bearing_to(*place) - lens.heading))
    return far <= SURE_RANGE and off + math.atan2(2 * rules.CAN_RADIUS, far) < half_field
