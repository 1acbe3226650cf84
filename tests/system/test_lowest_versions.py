"""Installs the lowest declared version of each dependency, and plays with them."""

import json
import os
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.dragonbus.running import run
from tests.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3600)]

CRATE = "table.pieces.crate={box=[0.08, 0.08, 0.05], at=[[0.8, 0.3]]}"


def lowest_versions():
    """With `.*`, pip takes a release such as OpenCV's 4.13.0.90 for 4.13.0."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for each in map(Requirement, project["dependencies"]):
        (least,) = (bound.version for bound in each.specifier if bound.operator == ">=")
        yield f"{each.name}=={least}{'.0' * (2 - least.count('.'))}.*"


def test_a_match_is_played_recorded_and_replayed_with_the_lowest_versions(tmp_path):
    own = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}

    def python(*words):
        program = tmp_path / "venv" / "bin" / "python"
        return run(program, *words, cwd=tmp_path, env=os.environ | own, timeout=1500).stdout

    def dragonbus(*words):
        return python("-m", "dragonbus", *words)

    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    pip = (sys.executable, "-m", "pip", "--python", "venv", "install", "--quiet", "--no-compile")
    run(*pip, *lowest_versions(), cwd=tmp_path, timeout=1500)
    assert "--opponent" in dragonbus("match", "--help")
    files = ("--record", "a.mcap", "--png", "a.png")
    result = json.loads(dragonbus("match", "eurobot2009", "--json", *files))
    assert result["score"] > 0 and result["details"]["recognised_card"] == result["details"]["card"]
    assert "are identical" in dragonbus("verify", "a.mcap")
    dragonbus("export", "a.mcap", "b.mcap", "--end", 5)
    dragonbus("match", "reference", "--set", CRATE, "--set", "match.duration=4")
    dragonbus("firmware", "reference", "-o", "firmware")
