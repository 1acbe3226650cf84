"""A newcomer's slips in a fresh project are refused with their place and their cause."""

import re
import sys

import pytest

from bus import InputError
from dragonbus.cli.arguments import require_folder_of
from dragonbus.config import load_config
from dragonbus.tools.chart_targets import load_charts
from fsm import check

TOUR = """\
from fsm import Next, State
from services.strategy import MoveFailed, Player

class Tour(State[Player], sequence=["Leave", "GoHome"]):
    def on_move_failed(self, failure: MoveFailed) -> type[Next]:
        return Next

class Leave(State[Player], parent=Tour):
    async def run(self) -> type[Next]:
        return Next

class GoHome(State[Player], parent=Tour):
    async def run(self) -> type[Next]:
        return Next
"""


@pytest.fixture
def project(project):
    """With a strategy of several states."""
    (project / "strategy.py").write_text(TOUR)
    mistype(project / "robot.toml", "strategy:Collect", "strategy:Tour")
    return project


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("odometer", "strategy"):
        sys.modules.pop(name, None)


def mistype(file, right, wrong):
    text = file.read_text()
    assert right in text
    file.write_text(text.replace(right, wrong))


@pytest.mark.parametrize(
    ("file", "right", "wrong", "said"),
    [
        ("odometer.py", "def start", "def __init__", r"odometer.py:\d+: .*set up in `def start"),
        ("odometer.py", "def start", "async def start", "start cannot be `async def`"),
        ("odometer.py", "def add_step", "async def add_step", "add_step cannot be `async def`"),
        ("odometer.py", "(MATCH,)", "(MATCH)", "reads is a tuple"),
        ("odometer.py", "@on(POSE,", "@on('localizer/pose',", "@on takes a Topic"),
        ("odometer.py", "Service[OdometerSettings]", "Service", "Odometer has no settings"),
        ("odometer.py", "rate: Positive =", "rate =", "odometer.rate: .*a field needs a type"),
        ("strategy.py", '"GoHome"]', '"GoHom"]', r"strategy.py:\d+: Tour has no child named GoHom"),
        ("strategy.py", "failure: MoveFailed", "failure", "no annotation for its event"),
        ("robot.toml", "strategy:Tour", "strategy:GoHome", "is a state of Tour, not a chart"),
        ("robot.toml", "strategy:Tour", "odometer:Odometer", "collect: .* is no statechart"),
        ("robot.toml", "[display]", "[match.strategies]", "heading that is already there"),
    ],
)
def test_a_slip_is_refused_before_anything_starts(project, file, right, wrong, said):
    mistype(project / file, right, wrong)
    with pytest.raises(InputError, match=said):
        load_config(project)


def test_the_checker_still_reads_a_strategy_that_cannot_start(project):
    mistype(project / "strategy.py", '"GoHome"]', '"GoHom"]')
    said = [finding.message for finding in check(load_charts(str(project)))]
    assert {"Tour has no child named GoHom", "nothing leads to state GoHome"} <= set(said)


def test_the_checker_refuses_a_mistyped_key_like_any_other_command(project):
    mistype(project / "robot.toml", "[display]", "[dispaly]")
    with pytest.raises(InputError, match="dispaly: unknown section"):
        load_charts(str(project))


@pytest.mark.parametrize("typed", ["team/robot.tml", "team/robot", "robot.toml"])
def test_a_mistyped_config_is_guessed(project, typed):
    with pytest.raises(InputError, match=re.escape(f"did you mean {project / 'robot.toml'}?")):
        load_config(project.parent / typed)


def test_a_folder_is_no_picture(project):
    with pytest.raises(InputError, match="is a folder"):
        require_folder_of(project)
