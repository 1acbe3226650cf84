"""In what order to take the pucks, from which side, and where to build."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from games.eurobot.strategy.lanes import Approach, Lanes, rows_of
from games.eurobot2009 import rules
from planner.geometry import FloatArray, Point, Pose

STRETCH = 0.1
"""Each approach ends with this much driving straight."""
CREEP = 0.02
BACK_OFF = 0.15
SLOW = 0.2
"""m/s, next to a puck or a tower."""
RUN_IN = 0.11
"""From the end of the approach to where a tower is unloaded."""

_HEADINGS = [math.tau * step / 24 for step in range(24)]
_CLEARANCE = rules.PUCK_RADIUS + 0.045  # a map cell's diagonal, and a little for the follower
_TIGHT_TURN = 2.0  # seconds: the robot may have to shuffle to get onto a stretch with no room
_SPEED, _TURN_RATE = 0.45, 1.6  # on average over a short move; only their ratio matters much
_TURNING_ROOM = 0.04
_MOST_TARGETS = 6


class Pickup(NamedTuple):
    cell: rules.Cell
    stop: Pose


class Site(NamedTuple):
    """A place for a tower, and the heading on which the robot comes to it."""

    tower: Point
    heading: float
    floor: int

    @property
    def regular(self) -> bool:
        """It is one of the six that fill the acropolis, three in each team's half."""
        return abs(math.remainder(self.heading, math.tau / 6)) < 1e-6

    @property
    def stop(self) -> Pose:
        return Pose(*self.tower, self.heading).moved(-rules.PUSHED_X - RUN_IN)


def _sites() -> list[Site]:
    inset = rules.ACROPOLIS_RADIUS - rules.PUCK_RADIUS - 0.015
    round_acropolis = [
        Site(Pose(*rules.ACROPOLIS_CENTRE, h).moved(-inset)[:2], h, rules.ACROPOLIS_FLOOR)
        for h in _HEADINGS
    ]
    return round_acropolis + [Site((x, 0.05), -math.pi / 2, 1) for x in (1.3, 1.5, 1.7)]


SITES = _sites()


def travel_time(start: Pose, stop: Pose) -> float:
    """A rough estimate, for choosing between options."""
    return float(_travel_times(np.array([start]), np.array([stop]))[0, 0])


def _travel_times(starts: FloatArray, stops: FloatArray) -> FloatArray:
    """Turn, drive, turn and come in along the stretch: from each start to each stop."""
    entries = stops[:, 0] + 1j * stops[:, 1] - STRETCH * np.exp(1j * stops[:, 2])
    ways = entries[None, :] - (starts[:, 0] + 1j * starts[:, 1])[:, None]
    first_turn = np.abs(np.angle(ways * np.exp(-1j * starts[:, 2])[:, None]))
    last_turn = np.abs(np.angle(ways * np.exp(-1j * stops[:, 2])[None, :]))
    times: FloatArray = np.abs(ways) / _SPEED + (first_turn + last_turn) / _TURN_RATE
    return times


def lanes_to(stops: Iterable[Pose], further: float = 0.0) -> FloatArray:
    """Rows for `Lanes`, whose targets are the robot's axis: the stretch, and `further` beyond."""
    return rows_of(Approach(s.moved(further)[:2], s.heading, STRETCH + further) for s in stops)


def delays(lanes: Lanes, rows: FloatArray, pucks: Iterable[Point]) -> FloatArray:
    """Seconds that pucks which must stay where they are add to each approach."""
    total = np.zeros(len(rows))
    for puck in pucks:
        centre = [(*puck, 0.0)]
        total += _TIGHT_TURN * (lanes.turning_gaps(rows, centre) < _CLEARANCE)
        total[lanes.gaps(rows, centre) < _CLEARANCE] = math.inf
    return total


@functools.lru_cache(maxsize=64)
def pickups(lanes: Lanes, cell: rules.Cell) -> list[Pickup]:
    """Those that leave room to turn onto their stretch."""
    puck = rules.cell_position(cell)
    stops = [Pose(*puck, h).moved(-rules.CATCH_X - CREEP) for h in _HEADINGS]
    roomy = lanes.turning_room(lanes_to(stops), [rules.ACROPOLIS_DISC]) > _TURNING_ROOM
    return [Pickup(cell, stop) for stop in itertools.compress(stops, roomy)]


def next_pickup(
    lanes: Lanes,
    start: Pose,
    targets: Sequence[rules.Cell],
    others: Iterable[Point],
    held: int,
    penalties: Mapping[Pickup, float],
) -> Pickup | None:
    """The first step of the quickest way to take all targets without touching any other puck.

    Dynamic programming over the subsets of targets that are left. `penalties` are seconds
    added to a pickup if it is the first.
    """
    fixed = [*others, *map(rules.cell_position, targets[_MOST_TARGETS:])]
    targets = targets[:_MOST_TARGETS]
    options = [p for cell in targets for p in pickups(lanes, cell)]
    if not options:
        return None
    stops = np.array([option.stop for option in options])
    bits = np.array([1 << targets.index(option.cell) for option in options])
    rows = lanes_to((option.stop for option in options), CREEP)
    by_fixed = delays(lanes, rows, fixed)
    by_target = [
        np.where(bits == 1 << index, 0.0, delays(lanes, rows, [rules.cell_position(cell)]))
        for index, cell in enumerate(targets)
    ]
    between = _travel_times(stops, stops)
    to_build = np.hypot(*(stops[:, :2] - rules.ACROPOLIS_CENTRE).T) / _SPEED
    given_up = 30.0  # for each puck that no approach reaches

    @functools.cache
    def cost_from(left: int) -> FloatArray:
        """For each option: its delay, plus all that follows if it is taken next."""
        costs = by_fixed + sum(d for i, d in enumerate(by_target) if left >> i & 1)
        builds_next = (held + len(targets) - left.bit_count() + 1) % rules.MOST_PUCKS_HELD == 0
        for bit in (1 << index for index in range(len(targets))):
            these, rest = bits == bit, left & ~bit
            if not left & bit:
                costs[these] = math.inf
            elif not rest:
                costs[these] += to_build[these]
            else:
                ways = to_build[these, None] + to_build if builds_next else between[these]
                onward = (ways + cost_from(rest)).min(axis=1)
                costs[these] += np.minimum(onward, given_up * rest.bit_count())
        return np.asarray(costs)

    totals = _travel_times(np.array([start]), stops)[0] + cost_from((1 << len(targets)) - 1)
    totals += [penalties.get(option, 0.0) for option in options]
    best = int(totals.argmin())
    return options[best] if math.isfinite(totals[best]) else None
