"""Whole matches, recorded and run again."""

import pytest

from bus.recording import Recording
from dragonbus.config import load_config
from dragonbus.matches import play
from dragonbus.recordings import assert_replays, verify
from services import topics
from tests.system.live import live_robot

SLOWER = "robot.max_acceleration=0.5"


def assert_a_changed_setting_is_found(path):
    difference = verify(path, services=["motion"], overrides=[SLOWER]).services["motion"]
    moving = (
        m for m in Recording(path).messages([topics.VELOCITY.name]) if any(m.decode().values())
    )
    first = difference.first_difference
    assert first.topic in (topics.VELOCITY.name, topics.REFERENCE.name)
    assert first.time == pytest.approx(next(moving).envelope.sent, abs=1.5)


@pytest.mark.parametrize("duration", [10, pytest.param(90, marks=pytest.mark.slow)])
def test_a_lockstep_match_with_faults_replays(tmp_path, duration):
    config = load_config("eurobot2009", [f"match.duration={duration}", "sim.opponent=roaming"])
    faults = ["message_loss", "message_delay", "service_crash:localizer", "wheel_slip"]
    play(config, faults, record=tmp_path / "match.mcap")
    services = assert_replays(tmp_path / "match.mcap").services
    assert set(services) == set(config.services) and services["localizer"].runs == 2
    assert_a_changed_setting_is_found(tmp_path / "match.mcap")


@pytest.mark.parametrize(("game", "opponent"), [("sick2018", "spoiler"), ("canhunt", "none")])
def test_the_round_robots_games_replay(tmp_path, game, opponent):
    config = load_config(game, ["match.duration=8", f"sim.opponent={opponent}"])
    play(config, record=tmp_path / "match.mcap")
    assert set(assert_replays(tmp_path / "match.mcap").services) == set(config.services)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_live_match_with_restarted_services_replays(tmp_path):
    with live_robot("eurobot2009", "sim.opponent=roaming", f"recorder.folder={tmp_path}") as robot:
        robot.pull_cord()
        robot.wait_moving()
        robot.kill("mapper")
        robot.wait_moving()
        robot.kill("localizer")
        robot.verdict()
    (path,) = tmp_path.glob("*.mcap")
    verdict = assert_replays(path)
    print(sum(service.outputs for service in verdict.services.values()), "outputs")
    print(f"{path.stat().st_size / 1e6:.1f} MB")
    assert verdict.complete and not verdict.gaps
    assert {name: service.runs for name, service in verdict.services.items()} == {
        **dict.fromkeys(robot.config.services, 1),
        "mapper": 2,
        "localizer": 2,
    }
    assert_a_changed_setting_is_found(path)
