"""The survey and the lanes, as pure functions."""

import math

import numpy as np
import pytest
from shapely import Point, Polygon, box, unary_union

from configs.sections import Robot, Table
from games.eurobot import jaws
from games.eurobot.strategy import Approach, Layout
from games.eurobot.strategy.lanes import Lanes, rows_of
from games.eurobot.strategy.survey import revise
from games.eurobot.topics import Known, Seen
from games.eurobot2012.rules import FIXTURES
from planner.geometry import Pose

LAYOUT = Layout((), lambda kind: 0.1, {"head": ("king", "queen")}, 0.06)
TWINS = (Known("head", 0.5, 1.0, 0.0, sure=False), Known("head", 2.5, 1.0, 0.0, sure=False))


def revised(pieces, *seen, gone=(), as_drawn=False):
    return revise(LAYOUT, pieces, seen, gone.__contains__, as_drawn=as_drawn)


def test_a_piece_keeps_its_starting_place_and_tells_its_twins_kind():
    after = revised(TWINS, Seen("king", 0.56, 1.02, 0.08))
    assert after == (Known("king", 0.5, 1.0, 0.0), Known("king", 2.5, 1.0, 0.0))


def test_a_piece_that_has_moved_tells_nothing_of_its_twin():
    after = revised(TWINS, Seen("king", 0.56, 1.02, 0.015))
    assert after == (Known("king", 0.56, 1.02, 0.015), TWINS[1])


@pytest.mark.parametrize(
    ("kind", "error", "kept"),
    [("head", 0.01, "king"), ("queen", 0.1, "king"), ("queen", 0.01, "queen")],
)
def test_only_a_close_look_contradicts_a_known_kind(kind, error, kept):
    assert revised([Known("king", 1, 1, 0.0)], Seen(kind, 1, 1, error))[0].kind == kept


def test_an_empty_place_clears_its_twin_only_until_robots_may_have_moved_pieces():
    assert revised(TWINS, gone=TWINS[:1], as_drawn=True) == ()
    assert revised(TWINS, gone=TWINS[:1]) == TWINS[1:]


def test_a_stranger_is_added_and_what_is_hidden_is_kept():
    assert revised(TWINS, Seen("queen", 1.0, 1.0, 0.02)) == (Known("queen", 1, 1, 0.02), *TWINS)


def test_gaps_agree_with_shapely():
    robot, random = Robot(), np.random.default_rng(0)
    lanes = Lanes(robot, Table(size=(3.0, 2.0), obstacles=FIXTURES), jaws.FRONT - jaws.JAW_X)
    solid = unary_union([*(Polygon(f.corners(200)) for f in FIXTURES), box(0, 0, 3, 2).exterior])
    free = 0
    for x, y, heading, u, v in random.uniform(0, 1, (200, 5)) * (3, 2, math.tau, 3, 2):
        approach = Approach((x, y), heading, 0.35)
        ends = (approach.stop, approach.stop.moved(0.35 - jaws.JAW_X))
        swept = unary_union([Polygon(end.place(np.array(robot.footprint))) for end in ends])
        rows = rows_of([approach])
        gap = lanes.gaps(rows, [(u, v, 0.1), (x, y, 0.1)])[0]
        assert gap == pytest.approx(swept.distance(Point(u, v)) - 0.1, abs=1e-5)
        fixed = max(lanes.fixed_gaps(rows)[0], 0.0)
        assert fixed == pytest.approx(swept.distance(solid), abs=0.008)
        free += fixed > 0
    assert 30 < free < 170


def test_a_straight_way_takes_as_long_as_its_estimate():
    lanes, start = Lanes(Robot(), Table(), 0.1), Pose(0.5, 1.0, 0.0)
    approach = Approach((2.85, 1.0), 0.0, 0.35)
    assert lanes.direct_times(rows_of([approach]), start)[0] == pytest.approx(3.0)
    assert lanes.time_along([start, approach.stop]) == pytest.approx(3.0)
