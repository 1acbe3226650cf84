"""The robot stops whatever breaks, and plays on when it is mended."""

import contextlib

import pytest

from games.eurobot2009.topics import MEMORY
from services import topics
from tests.system.live import WITNESSED

OLDEST_COMMAND = 0.5


def assert_safe(live, result):
    ages = live.command_ages()
    print(f"oldest of {len(ages)} commands: {max(ages):.3f} s; {result}")
    assert max(ages) < OLDEST_COMMAND
    assert result.collisions == 0


def victims(live):
    return [name for name in live.robot.names() if name != "sim"]


def test_the_match_goes_on_after_kills_and_freezes(launch):
    live = launch("eurobot2009", *WITNESSED, "match.strategy=shuttle", "match.duration=600")
    started = live.pull_cord().started
    for name in ("guard", "broker"):
        live.wait_moving()
        live.kill(name)
    live.wait_moving()
    live.freeze("cand", 0.8)
    live.wait_moving()
    assert live.client.latest(topics.MATCH).started == started
    assert live.restarts() == {"guard": 1, "broker": 1}
    assert max(live.command_ages()) < OLDEST_COMMAND


def test_a_strategy_that_loops_for_ever_stops_the_robot(launch):
    overrides = "match.strategy=hang", "match.duration=6", "sim.opponent=parked"
    live = launch("eurobot2009", *WITNESSED, *overrides, "watchdog.enabled=false")
    live.pull_cord()
    result = live.verdict()
    [(hung,)] = live.notes("hung")
    assert live.notes("commanded")[-1][0] < hung + OLDEST_COMMAND
    assert live.client.latest(topics.MATCH).phase == "over"
    assert result.stopped_in_time and not result.collisions


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("strategy", ["shuttle", "competition"])
@pytest.mark.parametrize("harm", ["kill", "freeze"])
def test_each_process_in_turn(launch, strategy, harm):
    live = launch("eurobot2009", *WITNESSED, f"match.strategy={strategy}", "sim.opponent=roaming")
    started = live.pull_cord().started
    for name in victims(live):
        with contextlib.suppress(AssertionError):  # it may be loading, or waiting for the opponent
            live.wait_moving(timeout=3)
        assert live.client.latest(topics.MATCH).phase == "running"
        if harm == "kill":
            print(f"{name} is back after {live.kill(name):.1f} s")
        else:
            live.freeze(name, 1.5)
    harmed_until = live.client.now
    result = live.verdict()
    assert_safe(live, result)
    assert result.stopped_in_time
    assert live.client.latest(topics.MATCH).started == started
    assert live.restarts() == (dict.fromkeys(victims(live), 1) if harm == "kill" else {})
    if strategy == "shuttle":
        assert live.notes("driven")[-1][0] > harmed_until, "the match did not go on"
    else:
        assert result.score >= 18


@pytest.mark.slow
@pytest.mark.parametrize("name", ["guard", "broker", "cand"])
def test_a_freeze_over_the_end_of_the_match_cannot_prolong_it(launch, name):
    live = launch("eurobot2009", *WITNESSED, "match.strategy=shuttle", "match.duration=6")
    end = live.pull_cord().started + 6
    live.wait(topics.POSE, lambda _: live.client.now > end - 0.7)
    live.freeze(name, 1.2)
    result = live.verdict()
    assert_safe(live, result)
    assert result.stopped_in_time
    assert live.notes("driven")[-1][0] > end - 1, "it was not moving when it mattered"


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_restarted_strategy_knows_what_it_holds(launch):
    live = launch("eurobot2009")
    live.client.subscribe(MEMORY)
    live.pull_cord()
    live.wait(MEMORY, lambda memory: memory.held == 2)
    live.kill("strategy")
    result = live.verdict()
    assert result.score >= 25 and (result.violations, result.collisions) == ((), 0)
