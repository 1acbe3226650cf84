"""Whole matches. Each takes a while, so all but a short one are slow."""

import subprocess
import sys

import numpy as np
import pytest

from dragonbus.config import load_config
from dragonbus.project import create_project
from services.topics import POSE
from sim.topics import SCENE
from tests.games.matches import assert_clean, played

SEEDS = range(3000, 3050)


def match(seed, *settings):
    """Colours alternate. Gives the result, and the 95th percentile of the pose's error."""
    team = ("yellow", "blue")[seed % 2]
    result, traffic = played("eurobot2027", f"match.seed={seed}", f"match.team={team}", *settings)
    assert_clean(result)
    assert result.details["penalty"] == 0
    times, xs, ys = np.array([(sent, pose.x, pose.y) for sent, pose in traffic[POSE]]).T
    errors = [
        np.hypot(np.interp(sent, times, xs) - us.x, np.interp(sent, times, ys) - us.y)
        for sent, scene in traffic[SCENE]
        for us in scene.robots[:1]
        if scene.time
    ]
    return result, np.percentile(errors, 95)


def own_points(result):
    """Without those of the small robots, which the strategy does not drive."""
    return result.score - result.details["moats"]


def test_homologation_builds_a_wall():
    result, _ = match(1001, "match.strategy=homologation", "match.duration=31")
    assert (result.details["walls"], result.details["throne_room"]) == (5, 10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("strategy", "least"), [("walls", 55), ("competition", 90)])
def test_alone(strategy, least, seed):
    result, pose_error = match(seed, f"match.strategy={strategy}")
    assert own_points(result) >= least, result.details
    assert pose_error < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_against_itself(seed):
    result, _ = match(seed, "sim.opponent=self")
    assert result.score >= 70, result.details


@pytest.mark.slow
@pytest.mark.xfail(reason="on some seeds the robot is still moving when the other reaches it")
@pytest.mark.parametrize("seed", SEEDS)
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
