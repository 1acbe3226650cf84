import json
import re

import pytest


def test_a_short_live_match_is_recorded_and_replays_exactly(shell):
    options = "--live", "--json", "--record", "m.mcap", "--png", "m.png", "--set", "game.card=3"
    result = json.loads(shell.run("match", "eurobot2009", *options, "--set", "match.duration=3"))
    assert result["stopped_in_time"] and not result["crashes"]
    assert result["details"]["recognised_card"] == 3
    assert (shell.folder / "m.png").stat().st_size
    verified = json.loads(shell.run("verify", "m.mcap", "--service", "guard", "--json"))
    assert verified["identical"] and verified["services"]["guard"]["outputs"] > 50


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize(("team", "seed"), [("green", 1), ("red", 2)])
def test_a_live_match_builds_two_full_towers(shell, team, seed):
    options = "--live", "--json", "--team", team, "--seed", seed
    result = json.loads(shell.run("match", "eurobot2009", *options, timeout=600))
    assert result["score"] >= 36 and (result["collisions"], result["violations"]) == (0, [])
    assert result["stopped_in_time"]


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_demo_scores_with_cold_caches(shell):
    shell.env["NUMBA_CACHE_DIR"] = str(shell.folder / "cold")
    assert int(re.findall(r"Score: (\d+)", shell.run("demo", "--headless", timeout=800))[-1]) >= 36


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("game", "setting", "score"),
    [("canhunt", "match.seed=11", 1), ("sick2018", "match.duration=55", 9)],
)
def test_the_demo_scores_in_the_round_robots_games(shell, game, setting, score):
    said = shell.run("demo", game, "--headless", "--set", setting, timeout=600)
    assert f"Score: {score} " in said and "Collisions: 0" in said
