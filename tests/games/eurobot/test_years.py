"""What holds for every year."""

import sys

import pytest
from shapely import Polygon

from configs.sections import Table
from dragonbus.config import load_config
from dragonbus.tournament import Entry, run_tournament
from games.eurobot2009 import rules as atlantis
from games.eurobot2011 import rules as chess
from games.eurobot2012 import rules as treasure
from services.topics import MARKERS
from sim.topics import RESULT, SCENE
from tests.games.eurobot.table import JawBench
from tests.games.matches import assert_clean, played

YEARS = ["eurobot2009", "eurobot2011", "eurobot2012"]


@pytest.mark.parametrize(
    ("game", "size", "obstacles"),
    [
        ("eurobot2009", atlantis.SIZE, atlantis.RAISED_AREAS),
        ("eurobot2011", chess.SIZE, chess.FIXTURES),
        ("eurobot2012", treasure.SIZE, treasure.FIXTURES),
    ],
    ids=YEARS,
)
def test_the_config_has_the_table_of_the_rules(game, size, obstacles):
    table = load_config(game).section(Table)
    assert (table.size, table.obstacles) == (size, obstacles)


@pytest.mark.parametrize(
    ("game", "team", "least"),
    [("eurobot2011", "red", 30), ("eurobot2011", "blue", 30), ("eurobot2012", "red", 3)],
)
def test_the_rival_scores_for_itself(game, team, least):
    bench = JawBench(game, f"match.team={team}", "match.duration=45", opponent="rival")
    bench.run(47)
    result = bench.latest(RESULT)
    assert result.opponent_score >= least
    assert (result.score, result.contacts, result.violations) == (0, (), ())


def test_the_monitor_is_shown_what_the_robot_believes_in_the_frame_of_the_table():
    _, traffic = played("eurobot2012", "match.team=red", "match.duration=14")
    markers, pieces = traffic[MARKERS][-1][1].markers, traffic[SCENE][-1][1].pieces
    (bar,) = (marker for marker in markers if marker.label == "bar")
    (truth,) = (piece for piece in pieces if piece.kind == "bar")
    assert truth.x > 2.5
    assert (bar.x, bar.y) == pytest.approx((truth.x, truth.y), abs=0.03)


# 2009 against `roaming` is among the tournament's tests, with 200 matches.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "opponent"),
    [("eurobot2011", "roaming"), ("eurobot2012", "roaming"), *((game, "rival") for game in YEARS)],
)
def test_fifty_matches_with_no_collision_and_no_violation(game, opponent):
    standings = run_tournament(Entry(game, opponent=opponent, alternate_teams=True), range(1, 51))
    print(standings.sides[0].summary)
    assert standings.complete
    assert [match for match in standings.sides[0].matches if not match.clean] == []


@pytest.mark.parametrize(
    ("game", "parking"),
    [
        pytest.param("eurobot2011", ["sim.opponent_at=[1.1, 1.35]"], marks=pytest.mark.slow),
        ("eurobot2012", []),
    ],
)
def test_homologation_scores_and_avoids_a_robot_that_is_parked_on_its_route(game, parking):
    _, alone = played(game, "match.strategy=homologation", "match.duration=8")
    result, traffic = played(
        game, "match.strategy=homologation", "match.duration=15", "sim.opponent=parked", *parking
    )
    assert_clean(result)
    assert result.score > 0
    parked = Polygon(traffic[SCENE][0][1].robots[1].corners())

    def least_gap(run):
        return min(parked.distance(Polygon(scene.robots[0].corners())) for _, scene in run[SCENE])

    assert least_gap(alone) == 0
    assert least_gap(traffic) > 0.04


@pytest.mark.slow
@pytest.mark.parametrize("when", [5.0, 7.5, 10.0, 13.0, 16.0])
@pytest.mark.parametrize(("game", "least"), [("eurobot2011", 10), ("eurobot2012", 3)])
def test_a_restarted_strategy_plays_on(game, least, when, monkeypatch):
    def kill_strategy(runner, config, faults):
        runner.at(when, lambda: runner.kill("strategy", 2.0))

    monkeypatch.setattr(sys.modules["dragonbus.matches.play"], "inject", kill_strategy)
    result, _ = played(game, "match.seed=1", "match.duration=30")
    assert_clean(result)
    assert result.score >= least
