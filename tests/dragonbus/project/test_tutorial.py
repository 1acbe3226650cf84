"""Follows docs/tutorial.md, block by block.

A block's fence says what to do with it: `save=FILE`, `add=FILE` (under its first line), or
`on=robot` for commands that need devices, which are only parsed.
"""

import contextlib
import re
import shlex
import sys
import urllib.request
from unittest import mock

import pytest
from typer.testing import CliRunner

from dragonbus.cli.app import build_app
from tests.dragonbus.running import COMMAND, parse, run
from tests.paths import ROOT

BLOCK = re.compile(r"^```(\w+) ?(\w*)=?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def follow(shell, *, in_full):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    for language, action, name, text in BLOCK.findall(page):
        if action == "save":
            (shell.folder / name).write_text(text)
        elif action == "add":
            file = shell.folder / name
            file.write_text(file.read_text().replace(text.splitlines(keepends=True)[0], text))
        elif "(Pdb)" in text:
            debug(shell, text.splitlines())
        elif language == "sh":
            for line in text.splitlines():
                words = shlex.split(line, comments=True)
                if action == "on" or (words[1] == "demo" and not in_full):
                    parse(words)
                else:
                    type_in(shell, words, in_full)
        else:
            assert "pip install" in text, "only the installation is left to test_install.py"
    assert {"match.png", "patrol.svg", "report.html"} <= {p.name for p in shell.folder.iterdir()}


def shortened(words):
    if words[1] == "tournament":
        return [*words, "--matches", "1", "--set", "match.duration=2"]
    seconds = 12 if "patrol" in words else 2
    return [*words, "--set", f"match.duration={seconds}"] if words[1] == "match" else words


def in_this_process(folder, words):
    """Spares each command its start-up, which takes longer than a short match."""
    with contextlib.chdir(folder), mock.patch.object(sys, "path", list(sys.path)):
        try:
            result = CliRunner().invoke(build_app(), words[1:], catch_exceptions=False)
        finally:
            for file in folder.glob("*.py"):
                sys.modules.pop(file.stem, None)
    assert result.exit_code == 0, result.output
    return result.stdout


def type_in(shell, words, in_full):
    if words[0] == "cd":
        shell.folder /= words[1]
    elif words[1] == "monitor":
        monitor = shell.start(*words[1:], "--port", "0")
        address = monitor.stdout.readline().split()[-1]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
            assert b"<html" in page.read()
        monitor.terminate()
    else:
        if in_full:
            printed = run(COMMAND, *words[1:], cwd=shell.folder, env=shell.env, timeout=1500).stdout
        else:
            printed = in_this_process(shell.folder, shortened(words))
        assert words[1:3] != ["fsm", "check"] or "0 errors, 0 warnings" in printed


def debug(shell, lines):
    _, _, *arguments = shlex.split(lines[0])
    typed = "".join(f"{line[6:]}\n" for line in lines if line.startswith("(Pdb) "))
    printed = run(sys.executable, *arguments, cwd=shell.folder, input=typed).stdout
    assert "***" not in printed and "Pose(x=" in printed, printed
    for shown in lines[1:]:
        assert shown.startswith("(Pdb)") or shown in printed


@pytest.mark.timeout(900)
def test_the_tutorial_with_short_matches_and_no_demo(shell):
    follow(shell, in_full=False)


@pytest.mark.slow
def test_the_tutorial_as_it_is_written(shell):
    follow(shell, in_full=True)
