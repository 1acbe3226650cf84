import math

import pytest

from configs.sections import Robot, Table
from games.eurobot.strategy.lanes import Lanes
from games.eurobot2009 import rules
from games.eurobot2009.strategy.jaws import about_to_push, fit_at, free_ahead
from games.eurobot2009.strategy.nudges import guesses, nudged
from games.eurobot2009.strategy.room import way_back, way_clear, way_to_room
from planner.geometry import Pose

FOOTPRINT = Robot().footprint
LANES = Lanes(Robot(), Table(), overrun=0.2)
SIDE = 0.15 + rules.PUCK_RADIUS


def test_a_puck_goes_before_the_side_that_met_it_however_far_the_pose_jumps():
    start, end = Pose(1.0, 1.0, 0.0), Pose(1.0, 1.3, 0.0)
    assert nudged((1.05, 1.2), start, end, FOOTPRINT) == pytest.approx(
        (1.05, 1.3 + SIDE), abs=0.003
    )
    assert nudged((1.4, 1.2), start, end, FOOTPRINT) == (1.4, 1.2)


def test_a_puck_that_a_corner_met_may_be_ahead_or_beside_so_the_way_clear_is_backward():
    start, end = Pose(1.0, 1.0, 0.0), Pose(1.1, 1.1, 0.0)
    places = [nudged(guess, start, end, FOOTPRINT) for guess in guesses((1.27, 1.225))]
    assert end.local(*places[0])[1] == pytest.approx(SIDE, abs=0.003)
    assert any(end.local(*place)[1] < SIDE - 0.02 for place in places)
    assert way_clear(LANES, end, places) < 0


@pytest.mark.parametrize(
    ("x", "pucks", "least", "most"),
    [
        (1.0, [(1.0, 1.3)], 0.0, 0.0),
        (1.0, [(0.95, 1.0 + SIDE)], 0.05, 0.2),
        (1.0, [(1.2 + rules.PUCK_RADIUS, 1.0)], -0.1, -0.05),
        (1.0, [(0.95, 1.0 + SIDE), (1.28, 1.0)], -0.4, -0.25),
        (2.78, [(2.73, 1.0 + SIDE)], -0.4, -0.25),
    ],
    ids=["none touches", "beside", "ahead", "another ahead", "the wall ahead"],
)
def test_the_way_clear_is_the_shortest_that_moves_nothing(x, pucks, least, most):
    assert least <= way_clear(LANES, Pose(x, 1.0, 0.0), pucks) <= most


def test_it_backs_away_from_a_dispenser_that_it_was_pushed_against_and_else_stays():
    pose = Pose(0.2, 1.45, math.radians(-78))
    assert abs(way_clear(LANES, pose, [])) > 0.1
    assert way_clear(LANES, pose, [pose.moved(0.241)[:2], pose.moved(-0.115)[:2]]) is None


@pytest.mark.parametrize(
    ("pose", "pucks", "robots", "least", "most"),
    [
        (Pose(1.0, 1.6, 0.0), [], [], 0.0, 0.0),
        (Pose(1.0, 1.6, 0.0), [], [(1.5, 1.6, 0.15)], -0.46, -0.4),
        (Pose(1.0, 1.6, 0.0), [(0.5, 1.6)], [(1.5, 1.6, 0.15)], -0.38, -0.1),
        (Pose(1.0, 1.6, 0.0), [(0.87, 1.6)], [(1.5, 1.6, 0.15)], 0.0, 0.0),
        (Pose(0.25, 1.35, math.pi / 2), [], [], 0.1, 0.46),
    ],
    ids=["room enough", "a robot ahead", "and a puck behind", "hemmed in", "beside a dispenser"],
)
def test_the_way_to_room_gains_some_and_touches_nothing(pose, pucks, robots, least, most):
    assert least <= way_to_room(LANES, pose, pucks, robots) <= most


@pytest.mark.parametrize(("behind", "drive"), [(0.5, 0.15), (0.225, 0.09), (0.125, 0.0)])
def test_the_way_back_ends_before_a_puck(behind, drive):
    assert way_back(LANES, Pose(1.0, 1.6, 0.0), [(1.0 - behind, 1.6)], 0.15) == pytest.approx(drive)


def test_with_shut_jaws_it_stops_that_much_farther_from_a_puck():
    pose, pucks, behind = Pose(1.0, 1.6, 0.0), [(1.6, 1.65), (1.4, 1.9)], [(0.6, 1.6, 0.15)]
    reached = 1.0 + rules.JAW_PUSH_X
    assert reached + way_to_room(LANES, pose, pucks, behind) > 1.6
    assert 1.4 < reached + way_to_room(LANES, pose, pucks, behind, free_ahead(pose, pucks)) < 1.6
    assert free_ahead(pose, [(1.25, 1.6)]) == 0
    assert free_ahead(pose, [(0.7, 1.6), (1.5, 1.7)]) == math.inf
    assert fit_at(pose, pucks) and not fit_at(pose, [(1.0, 1.3)])


@pytest.mark.parametrize(
    ("speed", "gap", "brakes"),
    [
        (0.5, 0.15, True),
        (0.5, 0.25, False),
        (0.05, 0.01, True),
        (0.0, 0.0, False),
        (-0.2, 0.0, False),
    ],
)
def test_it_brakes_in_time_for_a_puck_before_its_shut_jaws(speed, gap, brakes):
    puck = (1.0 + rules.JAW_PUSH_X + gap, 1.6)
    assert about_to_push(Robot(), Pose(1.0, 1.6, 0.0), speed, [puck]) == brakes
