"""The help of every command, and what is said of a missing extra."""

import re
import shlex
import sys

import pytest
from typer.testing import CliRunner

from bus import InputError
from dragonbus.cli.app import build_app
from dragonbus.support import extras
from fsm import ChartError
from fsm.analysis.diagram import render
from tests.dragonbus.running import COMMANDS, parse, run
from tests.paths import ROOT

ALL_HELP = """
import contextlib, sys
from dragonbus.cli import main
for words in sys.argv[1:]:
    sys.argv[1:] = [*words.split()[1:], "--help"]
    with contextlib.suppress(SystemExit):
        main()
print("loaded:", *sorted({"numba", "cv2", "numpy"} & set(sys.modules)))
"""


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command_has_help_and_an_example_that_parses(words):
    command = COMMANDS[words]
    assert command.help
    example = command.epilog.removeprefix("Example: ")
    assert example != command.epilog and words in example
    parse(shlex.split(example[example.index(words) :]))


def test_help_shows_the_example_and_loads_no_heavy_library(tmp_path):
    printed = run(sys.executable, "-c", ALL_HELP, *COMMANDS, cwd=tmp_path).stdout
    assert printed.count("Example:") == len(COMMANDS)
    assert printed.endswith("loaded:\n")


@pytest.mark.parametrize(
    ("extra", "module", "wanted"),
    [
        ("monitor", "aiohttp", ["aiohttp", "pygraphviz"]),
        ("cluster", "distributed", ["distributed"]),
    ],
)
def test_a_missing_extra_is_installed_by_its_parts(monkeypatch, extra, module, wanted):
    assert extras.missing(extra) is None
    monkeypatch.setitem(sys.modules, module, None)
    named, _, command = extras.missing(extra).partition("install it with: ")
    words = shlex.split(command)
    assert f"dragonbus[{extra}]" in named
    assert words[:4] == [sys.executable, "-m", "pip", "install"]
    assert [word.partition(">=")[0] for word in words[4:]] == wanted


def test_the_monitor_and_the_drawings_name_their_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    with pytest.raises(InputError, match=r"dragonbus\[monitor\].*pip install 'aiohttp"):
        CliRunner().invoke(build_app(), ["monitor"], catch_exceptions=False)
    with pytest.raises(ChartError, match=r"dragonbus\[monitor\].*pip install 'pygraphviz"):
        render("digraph {}", "svg")


def test_the_core_names_no_game():
    named = re.compile("|".join(path.parent.name for path in ROOT.glob("games/*/rules.py")))
    for package in ("bus", "fsm", "drivers", "dragonbus"):
        for path in (ROOT / package).rglob("*.*"):
            if path.suffix != ".pyc":
                assert not named.search(path.read_text(encoding="utf-8")), path
