"""Scenes in which two whole robots want the same place."""

import itertools
import json
import math

import pytest

from dragonbus.tournament.statistics import mean_interval
from games.sick2018.topics import Found
from tests.games.sick2018.arena import CIRCUIT, Arena

RUN_UP = 1.8
CROSSINGS = list(itertools.product((40, 65, 90, 120, 150, 180), (-0.3, -0.15, 0.0, 0.15, 0.3)))


def two_robots(ours, theirs, *overrides, held=0):
    """The poses are in the table's frame, with headings in degrees."""
    mirrored = [f"table.start=[{13 - theirs[0]}, {theirs[1]}]"]
    mirrored += [f"table.start_heading_deg={180 - theirs[2]}"]
    start = f"table.start=[{ours[0]}, {ours[1]}]", f"table.start_heading_deg={ours[2]}"
    second = "sim.opponent=self", f"sim.opponent_set={json.dumps(mirrored)}"
    return Arena(*start, *second, *overrides, held=held)


def cross(degrees, lead, *overrides):
    """Both carry a load through the middle, on courses that far apart. Theirs is `lead` m ahead."""
    course = math.radians(180 + degrees)
    start, goal = (
        (6.5 + way * math.cos(course), 3.5 + way * math.sin(course)) for way in (lead - RUN_UP, 2.6)
    )
    left, y = goal[0] + 0.385, goal[1]
    boxes = [(0.0, 3.2, 0.6, 3.8), (left, y - 0.1, left + 0.2, y + 0.1)]
    listed = ", ".join(f"{{rect={list(box)}, height=0.3}}" for box in boxes)
    scene = f"table.obstacles=[{listed}]", "sim.transporter_at=0.05"
    arena = two_robots(
        (6.5 + RUN_UP, 3.5, 180), (*start, 180 + degrees), *scene, *overrides, held=9
    )
    ours, theirs = (robot.body for robot in arena.robots)

    def are_past():
        return ours.x < 5.7 and math.dist(theirs.pose[:2], goal) < 1.8

    arena.run(20, until=lambda: are_past() or arena.sim.referee.contacts)
    return arena, are_past()


def test_two_robots_that_would_meet_at_right_angles_both_get_past():
    arena, past = cross(90, 0.0)
    assert past and arena.sim.referee.time < 12
    assert not arena.sim.referee.contacts


@pytest.mark.slow
def test_right_of_way_shortens_crossings():
    """`pytest -s` shows the seconds that it saves."""
    saved = []
    for crossing in CROSSINGS:
        (without, _), (arena, past) = (
            cross(*crossing, f"strategy.improvements.right_of_way={on}") for on in ("false", "true")
        )
        assert past and not (arena.sim.referee.contacts or without.sim.referee.contacts), crossing
        saved.append(without.sim.referee.time - arena.sim.referee.time)
    low, high = mean_interval(saved)
    print(f"saved {low:.1f} to {high:.1f} s")
    assert low > 0


@pytest.mark.slow
@pytest.mark.parametrize("lead", [0.0, 0.1, 0.4])
def test_of_two_robots_that_race_for_the_place_past_a_station_one_gets_the_load(lead):
    x, y, _ = CIRCUIT.pose(0.875)
    ours, theirs = (x - 1.5, y - 2, 53), (x + 1.5 + 0.6 * lead, y - 2 - 0.8 * lead, 127)
    arena = two_robots(ours, theirs, "sim.transporter_at=0.8")
    transporter = arena.sim.transporter
    transporter.unload(9)
    for name in ("strategy", "opponent.strategy"):
        tracker = arena.runner.service(name).player.tracker
        tracker.note_sighting(Found(transporter.x, transporter.y, 0), arena.runner.now)
    assert arena.run(40, until=lambda: any(robot.hand.store.held for robot in arena.robots))
    for robot in arena.robots:
        assert not robot.referee.contacts and robot.referee.details()["longest_stand_off"] < 20
