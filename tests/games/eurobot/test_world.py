"""The simulated bay, jaws and lift."""

import pytest

from bus import InputError
from dragonbus.config import load_config
from games.eurobot import jaws
from games.eurobot2011.world.simulator import make_piece
from tests.games.eurobot.table import JawBench


@pytest.fixture
def bench():
    return JawBench("eurobot2011", bare=True)


def add(bench, kind, x=1.5, y=1.0):
    return bench.world.add(make_piece(kind, x, y))


@pytest.mark.parametrize("left", [0.0, 0.012, -0.04])
def test_the_bay_guides_a_piece_to_the_jaws(bench, left):
    bench.take(add(bench, "pawn"), left=left)
    assert bench.held == ["pawn"]
    assert bench.frames("PuckSwitch")[-1]["pressed"]


def test_a_piece_far_off_centre_is_pushed_aside(bench):
    pawn = add(bench, "pawn")
    bench.take(pawn, left=0.15)
    assert (bench.held, bench.frames("PuckSwitch")[-1]["pressed"]) == ([], False)
    assert pawn.shoved > 0.05


def test_shut_jaws_push_a_piece_away(bench):
    pawn = add(bench, "pawn")
    bench.jaws(jaws.SHUT)
    bench.enter(pawn)
    assert bench.held == []
    assert bench.body.locate(pawn)[0] == pytest.approx(jaws.FRONT + pawn.radius, abs=0.005)


def test_a_raised_load_passes_over_a_pawn_and_both_are_taken_up(bench):
    bench.take(add(bench, "king"))
    bench.lift(0.058)
    pawn = add(bench, "pawn", y=1.5)
    bench.enter(pawn)
    assert not bench.lift(0.0), "the pawn is in the way of shut jaws"
    bench.jaws(jaws.OPEN)
    assert bench.lift(0.0)
    bench.jaws(jaws.SHUT)
    assert (bench.held, pawn.shoved) == (["pawn", "king"], 0.0)


def test_a_piece_that_is_dropped_topples_and_cannot_be_taken(bench):
    king = add(bench, "king")
    bench.take(king)
    bench.lift(0.058)
    bench.jaws(jaws.OPEN)
    bench.lift(0.0)
    bench.jaws(jaws.SHUT)
    assert (king.flat, bench.held) == (False, [])


def test_a_footprint_with_no_room_for_the_bay_is_refused():
    narrow = "robot.footprint=[[-0.1, -0.1], [0.2, -0.1], [0.2, 0.1], [-0.1, 0.1]]"
    with pytest.raises(InputError, match="straight front"):
        load_config("eurobot2012", [narrow]).check()
