"""The draw, the scoring and the protected zones."""

import math
from collections import Counter

import pytest

from bus import InputError
from dragonbus.config import load_config
from games.eurobot import jaws
from games.eurobot2011 import rules
from games.eurobot2011.world.simulator import make_piece
from tests.games.eurobot.table import JawBench

DOWN = -math.pi / 2


def stand(bench, kinds, x, y):
    pieces = [bench.world.add(make_piece(kind, x, y), loose=False) for kind in kinds]
    bench.world.put(pieces, x, y, 0.0)
    return pieces[0]


def test_the_cards_place_the_pieces():
    world = JawBench("eurobot2011", game={"cards": [[4, 1], [0, 2], [3, 4]]}).world
    kinds = {(round(p.x, 3), round(p.y, 3)): p.kind for p in world.pieces}
    assert Counter(kinds.values()) == {"pawn": 15, "king": 2, "queen": 2}
    assert all(kinds[round(3 - x, 3), y] == kind for (x, y), kind in kinds.items())
    assert (kinds[0.2, 0.28], kinds[0.2, 1.12]) == ("king", "queen")
    board = sorted(place for place in kinds if 0.4 < place[0] <= 1.5)
    assert board == [(0.8, 1.05), (0.8, 1.75), (1.15, 0.35), (1.15, 0.7), (1.5, 1.05)]


def test_each_seed_draws_three_different_cards():
    draws = [tuple(JawBench("eurobot2011", seed=seed).sim.cards) for seed in range(5)]
    assert len(set(draws)) == 5
    assert all(len(set(cards)) == 3 for cards in draws)


@pytest.mark.parametrize(
    "cards", ["[[0,1],[0,1],[2,3]]", "[[1,1],[0,1],[2,3]]", "[[0,5],[0,1],[2,3]]"]
)
def test_impossible_cards_are_refused(cards):
    with pytest.raises(InputError, match="three different pairs"):
        load_config("eurobot2011", [f"game.cards={cards}"]).check()


@pytest.mark.parametrize(
    ("kinds", "place", "scores"),
    [
        (["pawn"], (0.975, 0.525), (10, 0)),
        (["queen"], (1.325, 0.525), (0, 20)),
        (["pawn"], (0.975 + 0.074, 0.525), (10, 0)),
        (["pawn"], (0.975 + 0.076, 0.525), (0, 0)),
        (["king"], (0.2, 0.525), (0, 0)),
        (["pawn", "queen"], (0.975, 0.525), (40, 0)),
        (["pawn", "pawn", "king"], (1.325, 0.175), (120, 0)),
        (["pawn"], (0.975, 1.575), (0, 40)),
        (["pawn"], (2.025, 0.875), (40, 0)),
        (["pawn", "pawn"], (0.975, 0.525), (0, 0)),
        (["queen", "king"], (0.975, 0.525), (0, 0)),
        (["pawn", "pawn", "pawn", "king"], (0.975, 0.525), (0, 0)),
    ],
)
def test_points(kinds, place, scores):
    bench = JawBench("eurobot2011", bare=True)
    stand(bench, kinds, *place)
    assert bench.sim.referee.scores() == scores


def test_one_figure_a_square_counts():
    bench = JawBench("eurobot2011", "match.team=blue", bare=True)
    for kind, shift in (("king", -0.074), ("pawn", 0.074)):
        stand(bench, [kind], 1.325 + shift, 0.525 + shift)
    assert bench.sim.referee.scores() == (30, 0)


def test_placing_a_pawn_in_a_protected_zone_is_clean_and_taking_it_back_is_not():
    bench = JawBench("eurobot2011", bare=True)
    pawn = stand(bench, ["pawn"], 0.665, 0.5)
    bench.take(pawn, heading=DOWN)
    bench.forward(0.5 - rules.site_on((0, 0))[1])
    bench.jaws(jaws.OPEN)
    bench.forward(-0.25)
    verdict = bench.verdict()
    assert (verdict.score, verdict.details["protected"], verdict.violations) == (10, 1, ())
    bench.take(pawn, heading=DOWN)
    assert "protected zone" in bench.verdict().violations[0]


def test_pushing_the_opponents_protected_pawn_is_a_violation():
    bench = JawBench("eurobot2011", bare=True)
    pawn = stand(bench, ["pawn"], *rules.site_on((1, 0)))
    bench.run(0.1)
    bench.face(pawn, heading=DOWN, left=0.2)
    bench.forward(0.2)
    assert "protected zone" in bench.verdict().violations[0]


def test_a_tower_shows_its_head_and_its_height():
    world = JawBench("eurobot2011", bare=True).world
    stack = [world.add(make_piece(kind, 1.0, 1.0), loose=False) for kind in ("pawn", "king")]
    world.put(stack, 1.0, 1.0, 0.0)
    assert [figure.label for figure in world.figures()] == ["", "K2"]
