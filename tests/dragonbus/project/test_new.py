import os
import shlex
import sys

import pytest
from typer.testing import CliRunner

from bus import InputError
from dragonbus.cli.app import build_app
from dragonbus.project import create_project
from tests.dragonbus.running import run

FILES = {"robot.toml", "strategy.py", "odometer.py", "test_robot.py", "README.md", ".gitignore"}


@pytest.fixture
def new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: CliRunner().invoke(build_app(), ["new", "--", name], catch_exceptions=False)


def test_the_project_passes_its_own_test_under_any_name(new, tmp_path):
    name = "L'Équipe 100% [rouge]"
    new(name)
    assert "Ran 1 test" in run(sys.executable, "-m", "unittest", cwd=tmp_path / name).stderr


@pytest.mark.parametrize("name", ["my team", "Žluťoučký", "a/b/c", "-x", '$(date) "q"', "t/", "."])
def test_the_printed_command_leads_to_the_project(new, tmp_path, name):
    printed = new(name).stdout.splitlines()
    _, folder = shlex.split(next(line for line in printed if line.startswith("  cd ")))
    assert set(os.listdir(tmp_path / folder)) == FILES
    assert not folder.startswith("-")


def test_a_repository_keeps_what_it_has(tmp_path):
    for name in ("README.md", "notes.txt"):
        (tmp_path / name).write_text("ours")
    assert set(create_project(tmp_path)) == FILES - {"README.md"}
    assert (tmp_path / "README.md").read_text() == (tmp_path / "notes.txt").read_text() == "ours"


def test_nothing_is_written_beside_a_file_that_is_in_the_way(tmp_path):
    (tmp_path / "strategy.py").write_text("ours")
    with pytest.raises(InputError, match=r"already has strategy\.py; nothing was written"):
        create_project(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("strategy.py", "ours")
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "no name"),
        ("a\nb", "no name"),
        ("file", "a file has that name"),
        ("file/team", "Not a directory"),
        ("x" * 300, "too long"),
    ],
    ids=["empty", "newline", "file", "under a file", "long"],
)
def test_a_name_that_cannot_be_used_is_refused(new, tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        new(name)
    assert os.listdir(tmp_path) == ["file"]
