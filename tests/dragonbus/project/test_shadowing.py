"""Each way in which a team's module can meet one of our packages."""

import os
import sys
import tomllib

import pytest

from bus import InputError
from dragonbus.config import load_config
from services.support.shadowing import PACKAGES
from tests.dragonbus.running import COMMAND, run
from tests.paths import ROOT


def own(folder, path):
    (folder / path).parent.mkdir(exist_ok=True)
    (folder / path).write_text("class Mine: ...\n")


def test_every_shipped_package_is_watched():
    found = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {name.rstrip("*") for name in found["find"]["include"]} == {*PACKAGES, "dragonbus"}


@pytest.mark.parametrize("path", [*(f"{name}.py" for name in PACKAGES), "services/__init__.py"])
def test_python_m_in_that_folder(tmp_path, path):
    own(tmp_path, path)
    said = run(sys.executable, "-m", "dragonbus", "status", cwd=tmp_path, status=2).stderr
    assert said.startswith(f"error: {tmp_path / path.removesuffix('/__init__.py')} shadows")
    assert said.count("\n") == 1


def test_the_command_with_that_folder_on_the_path(tmp_path):
    own(tmp_path, "fsm.py")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    said = run(COMMAND, "--help", cwd=tmp_path, status=2, env=environment).stderr
    assert "fsm.py shadows dragonbus's package 'fsm'" in said


def test_the_command_in_that_folder_warns_and_works(tmp_path):
    own(tmp_path, "planner.py")
    done = run(COMMAND, "new", "team", cwd=tmp_path)
    assert "planner.py has the name of dragonbus's package" in done.stderr


@pytest.mark.parametrize("first", ["dragonbus.config", "services.strategy"])
def test_a_script_in_that_folder(tmp_path, first):
    own(tmp_path, "planner.py")
    (tmp_path / "script.py").write_text(f"import {first}\n")
    said = run(sys.executable, "script.py", cwd=tmp_path, status=1).stderr
    assert f"ImportError: {tmp_path / 'planner.py'} shadows" in said


def test_a_script_that_begins_with_the_shadowed_name_is_told_the_file(tmp_path):
    own(tmp_path, "fsm.py")
    (tmp_path / "script.py").write_text("from fsm import State\n")
    said = run(sys.executable, "script.py", cwd=tmp_path, status=1).stderr
    assert f"cannot import name 'State' from 'fsm' ({tmp_path / 'fsm.py'})" in said


def test_pytest_in_that_folder(project):
    own(project, "fsm.py")
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = run(COMMAND.with_name("pytest"), cwd=project, status=2, env=environment)
    assert "fsm.py shadows dragonbus's package 'fsm'" in done.stdout


@pytest.mark.parametrize(
    ("path", "module"),
    [
        ("planner.py", "planner"),
        ("fsm/__init__.py", "fsm"),
        ("services/pump.py", "services.pump"),
        ("random.py", "random"),
        ("time.py", "time"),
    ],
)
def test_a_config_that_names_it(tmp_path, monkeypatch, path, module):
    monkeypatch.setattr(sys, "path", list(sys.path))
    own(tmp_path, path)
    (tmp_path / "robot.toml").write_text(f'extends = "reference"\nservices.mine = "{module}:Mine"')
    with pytest.raises(InputError, match=r"robot\.toml:2: services\.mine: .* would shadow"):
        load_config(tmp_path)


def test_a_config_beside_it_warns_once_but_not_of_a_plain_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", list(sys.path))
    own(tmp_path, "fsm.py")
    own(tmp_path, "configs/notes.txt")
    (tmp_path / "robot.toml").write_text('extends = "reference"')
    load_config(tmp_path)
    load_config(tmp_path)
    (warning,) = capsys.readouterr().err.splitlines()
    assert "fsm.py has the name of dragonbus's package 'fsm'" in warning
