"""Follows docs/tutorial.md, block by block.

A block's fence says what to do with it:

- `save=FILE`: write it, as the reader does.
- `show=FILE`: it must equal the file that is there.
- `output`: the command before it must have printed these lines, in this order.
- `exits=N`: its commands end with this status.
- `on=robot`: its commands need devices, so they are only parsed.
- `slow`: only the slow test runs its commands; the quick one parses them.
"""

import contextlib
import io
import re
import shlex
import sys
import unittest
import urllib.request
from unittest import mock

import pytest
from typer.testing import CliRunner

from dragonbus.cli.app import build_app
from dragonbus.project import create_project
from tests.dragonbus.running import COMMAND, parse, run
from tests.paths import ROOT

BLOCK = re.compile(r"^```(\w+) ?(\w*)=?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks():
    return BLOCK.findall((ROOT / "docs/tutorial.md").read_text(encoding="utf-8"))


def follow(shell, *, in_full):
    steps, shown, printed = blocks(), {}, ""
    for index, (language, action, value, text) in enumerate(steps):
        if action in ("save", "show"):
            if action == "save":
                (shell.folder / value).write_text(text, encoding="utf-8")
            shown[value] = text
        elif action == "output":
            if printed is not None:
                lines = iter(printed.splitlines())
                assert all(line in lines for line in text.splitlines()), printed
        elif "(Pdb)" in text:
            debug(shell, text.splitlines())
        elif language == "sh":
            quoted = any(step[1] == "output" for step in steps[index + 1 : index + 2])
            status = int(value) if action == "exits" else 0
            for line in text.splitlines():
                words = shlex.split(line, comments=True)
                if action == "on" or (action == "slow" and not in_full):
                    parse(words)
                    printed = None
                else:
                    typed = words if in_full or quoted else shortened(words)
                    printed = type_in(shell, typed, status, in_full)
        else:
            assert "pip install" in text, "only the installation is left to test_install.py"
        assert {name: (shell.folder / name).read_text("utf-8") for name in shown} == shown
    names = {file.name for file in shell.folder.iterdir()}
    assert {name for name in names if name.endswith((".py", ".toml"))} == set(shown)
    assert {"match.png", "strategy.svg", "report.html"} <= names


def shortened(words):
    """Only for a command whose output the tutorial does not quote."""
    if words[1] == "tournament":
        return [*words, "--matches", "1", "--set", "match.duration=2"]
    return [*words, "--set", "match.duration=2"] if words[1] == "match" else words


@contextlib.contextmanager
def in_this_process(folder):
    """Spares each command its start-up, which takes longer than a short match."""
    with contextlib.chdir(folder), mock.patch.object(sys, "path", list(sys.path)):
        try:
            yield
        finally:
            for file in folder.glob("*.py"):
                sys.modules.pop(file.stem, None)


def type_in(shell, words, status, in_full):
    """Gives what the command printed."""
    printed = ""
    if words[0] == "cd":
        shell.folder /= words[1]
    elif words[0] == "python":
        assert words[1:] == ["-m", "unittest"]
        run_unit_tests(shell, in_full)
    elif words[1] == "monitor":
        monitor = shell.start(*words[1:], "--port", "0")
        address = monitor.stdout.readline().split()[-1]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
            assert b"<html" in page.read()
        monitor.terminate()
    elif in_full:
        options = {"cwd": shell.folder, "env": shell.env, "status": status, "timeout": 1500}
        printed = run(COMMAND, *words[1:], **options).stdout
    else:
        with in_this_process(shell.folder):
            result = CliRunner().invoke(build_app(), words[1:], catch_exceptions=False)
        assert result.exit_code == status, result.output
        printed = result.stdout
    assert words[1:3] != ["fsm", "check"] or "0 errors, 0 warnings" in printed, printed
    return printed


def run_unit_tests(shell, in_full):
    if in_full:
        report = run(sys.executable, "-m", "unittest", cwd=shell.folder, env=shell.env).stderr
    else:
        stream = io.StringIO()
        with in_this_process(shell.folder):
            unittest.TextTestRunner(stream).run(unittest.TestLoader().discover("."))
        report = stream.getvalue()
    assert "Ran 1 test" in report and "\nOK\n" in report, report


def debug(shell, lines):
    _, _, *arguments = shlex.split(lines[0])
    typed = "".join(f"{line[6:]}\n" for line in lines if line.startswith("(Pdb) "))
    printed = run(sys.executable, *arguments, cwd=shell.folder, input=typed).stdout
    assert "***" not in printed and "Pose(x=" in printed, printed
    for shown in lines[1:]:
        assert shown.startswith("(Pdb)") or shown in printed


def test_its_board_is_the_template_that_test_boards_tries(tmp_path):
    """No simulation runs a team's board class, so following the tutorial does not try it."""
    create_project(tmp_path, "text")
    (board,) = (text for _, _, name, text in blocks() if name == "our_board.py")
    assert board == (tmp_path / "our_board.py").read_text("utf-8")


@pytest.mark.timeout(900)
def test_the_tutorial_without_its_slow_parts(shell):
    follow(shell, in_full=False)


@pytest.mark.slow
def test_the_tutorial_as_it_is_written(shell):
    follow(shell, in_full=True)
