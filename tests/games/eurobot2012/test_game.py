"""The scoring, the recogniser and whole matches."""

import math

import pytest

from bus import Lockstep
from dragonbus.config import load_config
from games.eurobot2012 import rules
from games.eurobot2012.recognizer import find_treasure
from games.eurobot2012.world.simulator import make_treasure, set_table
from planner.geometry import Pose
from services.topics import MARKERS, MATCH_COMMAND, MatchCommand
from sim.topics import RESULT
from tests.games.eurobot.table import JawBench, Photographer, truth_of
from tests.games.matches import Traffic, assert_clean, played


@pytest.mark.parametrize(
    ("kind", "place", "scores"),
    [
        ("bar", (0.2, 1.0), (3, 0)),
        ("coin", (0.39, 1.45), (1, 0)),
        ("coin", (0.39, 0.8), (0, 0)),
        ("coin", (0.335, 0.1), (1, 0)),
        ("coin", (0.2, 1.55), (0, 0)),
        ("coin", (2.8, 0.3), (0, 1)),
        ("black coin", (0.2, 1.0), (0, 0)),
    ],
)
def test_points(kind, place, scores):
    bench = JawBench("eurobot2012", bare=True)
    bench.world.add(make_treasure(kind, *place))
    assert bench.sim.referee.scores() == scores


def test_a_bar_in_the_jaws_is_not_aboard():
    bench = JawBench("eurobot2012", bare=True)
    bench.take(bench.world.add(make_treasure("bar", 0.2, 1.0)), heading=math.pi)
    assert (bench.held, bench.sim.referee.scores()) == (["bar"], (0, 0))


@pytest.mark.parametrize("index", range(13))
def test_each_treasure_is_found_and_named(index):
    camera = Photographer("eurobot2012")
    world = set_table(camera.table, black=(1, 4))
    target = world.pieces[index]
    pose = Pose(target.x, target.y, -math.pi / 2 if index else 0.3).moved(-0.35)
    sighting = find_treasure(camera.view(world, pose, index), camera.table, rules.COLOURS)
    (seen,) = (s for s in sighting.pieces if math.hypot(s.x - target.x, s.y - target.y) < 0.1)
    assert seen.kind == truth_of(seen, world).kind
    assert not any(sighting.is_bare(piece.x, piece.y) for piece in world.pieces)


def test_the_strategy_is_switched_and_the_match_played_again_with_no_restart():
    config = load_config("eurobot2012", ["match.duration=20", "match.strategy=homologation"])
    runner, traffic = Lockstep(seed=1), Traffic()
    runner.taps.append(traffic)
    for spec in config.specs():
        runner.add(spec)

    def command(action, **choice):
        runner.run(1.0)
        order = MatchCommand(action, **choice)
        runner.act("display", lambda: runner.service("display").publish(MATCH_COMMAND, order))

    for team, strategy in (("purple", "homologation"), ("red", "central_bullion")):
        command("select", team=team, strategy=strategy)
        command("start")
        runner.run(22.0)
        assert traffic[MARKERS][-1][1].markers
        command("reset")
        runner.run(0.1)
        assert not traffic[MARKERS][-1][1].markers
    first, second = (result for _, result in traffic[RESULT])
    assert (first.team, first.details["coins"], first.details["bars"]) == ("purple", 1, 0)
    assert (second.team, second.details["bars"]) == ("red", 1)
    assert not any(r.collisions or r.violations for r in (first, second))


@pytest.mark.slow
@pytest.mark.parametrize("team", rules.TEAMS)
@pytest.mark.parametrize(
    ("strategy", "bars", "coins"), [("homologation", 0, 1), ("central_bullion", 1, 4)]
)
def test_both_strategies_score_for_both_colours(team, strategy, bars, coins):
    result, _ = played("eurobot2012", f"match.team={team}", f"match.strategy={strategy}")
    assert_clean(result)
    assert (result.details["bars"], result.details["black_coins"]) == (bars, 0)
    assert result.details["coins"] >= coins
