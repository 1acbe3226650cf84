"""Installs what is committed into a new venv, and uses it far from the checkout."""

import json
import os
import shlex
import sys
import zipfile

import pytest

from services.support.shadowing import PACKAGES
from tests.dragonbus.running import run
from tests.paths import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3600)]

PIP = ("-m", "pip", "--disable-pip-version-check", "--quiet")
DEVELOPMENT = {"pytest", "hypothesis", "mypy", "ruff", "playwright", "shapely", "import-linter"}


def wheel(folder):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
    run(sys.executable, *PIP, "wheel", "--no-deps", "./clone", cwd=folder, timeout=1000)
    (built,) = folder.glob("*.whl")
    tracked = run("git", "ls-files", *PACKAGES, "dragonbus", cwd=folder / "clone").stdout
    with zipfile.ZipFile(built) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == set(tracked.splitlines())
    return built


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_fresh_install_plays(source, shell, tmp_path):
    venv, desk = tmp_path / "venv", tmp_path / "mon bureau"
    desk.mkdir()
    environment = {k: v for k, v in shell.env.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}

    def use(program, *words, cwd=desk, status=0):
        program = venv / "bin" / program
        return run(program, *words, cwd=cwd, env=environment, status=status, timeout=1500)

    def compiled():
        return {path: os.stat(path).st_mtime_ns for path in venv.rglob("*.nbc")}

    run(sys.executable, "-m", "venv", venv, cwd=tmp_path)
    use("python", *PIP, "install", "--no-compile", source(tmp_path))
    listed = json.loads(use("python", *PIP[:-1], "list", "--format=json").stdout)
    assert not {package["name"].lower() for package in listed} & DEVELOPMENT

    assert json.loads(use("dragonbus", "match", "eurobot2009", "--json").stdout)["score"] > 0
    kernels = compiled()
    assert kernels, "numba keeps its cache in site-packages"
    demo = use("dragonbus", "demo", "--headless", "--set", "match.duration=4")
    assert "At rest in time: yes" in demo.stdout
    assert kernels.items() <= compiled().items(), "and compiles nothing twice"

    use("dragonbus", "new", "team")
    assert json.loads(use("dragonbus", "match", "team/robot.toml", "--json").stdout)["seed"] == 0
    assert "Ran 1 test" in use("python", "-m", "unittest", cwd=desk / "team").stderr

    advice = use("dragonbus", "monitor", status=2).stderr
    run(*shlex.split(advice.partition("install it with: ")[2]), "--no-compile", cwd=desk)
    use("python", "-c", "import dragonbus.monitor.server")
    use("dragonbus", "fsm", "draw", "team/strategy.py", "-o", "tour.svg")

    (desk / "planner.py").touch()
    assert "planner.py shadows" in use("python", "-m", "dragonbus", "status", status=2).stderr
