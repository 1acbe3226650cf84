"""Whole matches. Each takes a while, so all but a short one are slow."""

import subprocess
import sys

import numpy as np
import pytest

from dragonbus.config import load_config
from dragonbus.project import create_project
from games.eurobot2027.strategy import walls
from services.topics import KNOWN_PIECES, POSE
from sim.topics import SCENE
from tests.games.matches import assert_clean, played

SEEDS = range(5100, 5150)
TABLES = "services.sim=tests.games.eurobot2027.tables:"


def match(seed, *settings):
    """Colours alternate. Gives the result, and the 95th percentile of the pose's error."""
    settings += f"match.seed={seed}", f"match.team={('yellow', 'blue')[seed % 2]}"
    result, traffic = played("eurobot2027", *settings)
    times, xs, ys = np.array([(sent, pose.x, pose.y) for sent, pose in traffic[POSE]]).T
    errors = [
        np.hypot(np.interp(sent, times, xs) - us.x, np.interp(sent, times, ys) - us.y)
        for sent, scene in traffic[SCENE]
        for us in scene.robots[:1]
        if scene.time
    ]
    pose_error = np.percentile(errors, 95)
    print(f"pose within {1000 * pose_error:.1f} mm", result)
    assert_clean(result)
    assert result.details["penalty"] == 0
    return result, pose_error


def own_points(result):
    """Without those of the small robots, which the strategy does not drive."""
    return result.score - result.details["moats"]


def test_blue_builds_a_wall_by_its_own_beacons_though_its_quarry_is_empty():
    settings = ("match.strategy=homologation", "match.duration=43", "sim.wheel_error=[0.01, 0]")
    result, pose_error = match(1001, TABLES + "Emptied", *settings)
    assert (result.details["walls"], result.details["throne_room"]) == (5, 10)
    assert pose_error < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "strategy", "least"),
    [(0, "walls", 31), (0, "competition", 70), (1, "competition", 50)],
)
def test_with_disturbed_quarries(seed, strategy, least):
    """Blue meets the loose stone head on, and the way round it costs the gate."""
    result, _ = match(seed, TABLES + "Disturbed", f"match.strategy={strategy}")
    assert own_points(result) >= least, result.details


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "strategy", "least"), [(0, "walls", 55), (1, "competition", 82)])
def test_a_restarted_strategy_knows_its_walls_and_builds_on(seed, strategy, least):
    settings = f"match.seed={seed}", f"match.strategy={strategy}"
    result, traffic = played("eurobot2027", *settings, faults=["service_crash:strategy"])
    assert (result.collisions, result.violations) == (0, ())
    assert own_points(result) >= least, result.details
    assert all(piece[1:3] != (0.75, 0.055) for piece in traffic[KNOWN_PIECES][-1][1].pieces)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("strategy", "least"), [("walls", 55), ("competition", 90)])
def test_alone(strategy, least, seed):
    result, pose_error = match(seed, f"match.strategy={strategy}")
    assert own_points(result) >= least, result.details
    assert pose_error < 0.02


@pytest.mark.slow
@pytest.mark.timeout(7200)
def test_against_itself():
    """The mean, because a robot that the other shuts out of its castle loses half its points."""
    results, pose_errors = zip(*(match(seed, "sim.opponent=self") for seed in SEEDS), strict=True)
    assert not [r.seed for r in results if r.opponent_collisions or r.opponent_violations]
    assert max(pose_errors) < 0.02
    assert np.mean([result.score for result in results]) >= 70


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5200, 5250))
def test_against_a_reckless_robot(seed):
    match(seed, "sim.opponent=reckless")


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("base", ["robot.drive=omni3", "robot.control=goals"])
def test_on_other_bases(base, seed):
    result, _ = match(seed, base)
    assert result.score >= 70, result.details


def test_a_new_project_has_its_own_robot_board_and_strategy(tmp_path):
    create_project(tmp_path, game="Eurobot2027")
    file = tmp_path / "robot.toml"
    text = file.read_text()
    assert "[mechanisms.lift]" in text and "[table" not in text
    config = load_config(file, check=False)
    assert config.match.strategies[config.match.strategy] == "strategy:Walls"
    assert "class Walls" in (tmp_path / "strategy.py").read_text()
    assert config.services["board"] == "our_board:SerialBoard"
    sys.path.remove(str(tmp_path.resolve()))


@pytest.mark.slow
def test_a_new_projects_own_test_passes(tmp_path):
    create_project(tmp_path, game="eurobot2027")
    subprocess.run([sys.executable, "-m", "unittest"], cwd=tmp_path, check=True, timeout=280)


@pytest.mark.parametrize(("x", "gets_home"), [(1.0, True), (1.8, False)])
def test_once_a_small_robot_could_reach_it_outside_its_castle_it_stands(x, gets_home, monkeypatch):
    monkeypatch.setattr(walls, "SIEGE", -0.5)
    late = ("match.strategy=walls", "match.duration=6", f"table.start=[{x}, 1.0]")
    result, traffic = played("eurobot2027", *late, "table.start_heading_deg=180")
    assert (result.details["throne_room"] == 10) == gets_home
    assert traffic[SCENE][-1][1].robots[0].x < x - 0.3
