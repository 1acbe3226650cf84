import contextlib
import shutil
from pathlib import Path

import pytest

from tests.system.processes import Shell

TOY = """
[services]
beat = "toy:Beat"
cand = "toy:Beat"
sim = "toy:Table"
starter = "toy:Starter"

[beat]
word = "100%(here)s ; žluť"

[recorder]
enabled = false
"""


@pytest.fixture
def home(tmp_path):
    """A team's folder, with a name that is long and would upset a careless config writer."""
    folder = tmp_path / "100% tým ; #1 'a' \"b\"" / ("deep" * 30)
    folder.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("toy.py"), folder)
    (folder / "toy.toml").write_text(TOY, encoding="utf-8")
    return folder


@pytest.fixture
def shell(home):
    with contextlib.closing(Shell(home)) as opened:
        yield opened


@pytest.fixture
def other_shell(home):
    with contextlib.closing(Shell(home)) as opened:
        yield opened
