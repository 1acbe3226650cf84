"""The game that `dragonbus new` starts a team with."""

import json
import sys

import pytest

from tests.dragonbus.running import COMMAND, run

POINTS = {"nest": 20, "home": 10}


def match(project, *options):
    words = ("match", "robot.toml", "--json", *options)
    return json.loads(run(COMMAND, *words, cwd=project, timeout=900).stdout)


def replays(project):
    said = run(COMMAND, "verify", "m.mcap", "--json", cwd=project, timeout=900).stdout
    return json.loads(said)["identical"]


def test_it_needs_no_simulator_code_and_a_short_strategy(project):
    assert len((project / "strategy.py").read_text().splitlines()) < 30
    assert not any("sim" in file.read_text().split() for file in project.glob("*.py"))


def test_only_a_simulator_with_such_pieces_imports_mujoco(project):
    script = """if True:
        import sys
        from bus import Lockstep
        from dragonbus.config import load_config
        load_config("robot.toml")
        Lockstep([load_config("reference", check=False).spec("sim")]).run(0.1)
        assert "mujoco" not in sys.modules"""
    run(sys.executable, "-c", script, cwd=project)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("live", [(), ("--live",)], ids=["lockstep", "live"])
@pytest.mark.parametrize("team", ["blue", "yellow"])
def test_it_scores_the_same_in_both_colours_and_replays(project, shell, team, live):
    shell.folder = project
    words = ("match", "robot.toml", "--json", "--team", team, "--record", "m.mcap", *live)
    result = json.loads(shell.run(*words, timeout=900))
    assert (result["score"], result["details"]["zones"]) == (30, POINTS)
    assert replays(project)


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_toppling_has_the_same_digest_in_a_new_process_and_on_a_dask_worker(project):
    from distributed import LocalCluster

    ram = [
        "match.strategy=line",
        "match.duration=5",
        "table.pieces.crate={box = [0.1, 0.1, 0.15], at = [[0.9, 0.33], [0.9, 0.33], [0.9, 0.33]]}",
        "mechanisms.gripper.plate={box = [0.02, 0.2, 0.03], x = 0.35, z = 0.02}",
    ]
    options = ["--seed", "3", *(word for setting in ram for word in ("--set", setting))]
    first, second = (match(project, *options)["digest"] for _ in range(2))
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **local) as cluster:
        words = ("--matches", "1", "--json", "--scheduler", cluster.scheduler_address, *options)
        said = run(COMMAND, "tournament", "robot.toml", *words, cwd=project, timeout=900).stdout
    assert first == second == json.loads(said)["matches"][0]["digest"]
