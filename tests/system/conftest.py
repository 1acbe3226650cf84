import contextlib

import pytest

from tests.bus.conftest import processes
from tests.system.live import live_robot
from tests.system.processes import Shell

__all__ = ["processes"]


@pytest.fixture
def shell(tmp_path):
    with contextlib.closing(Shell(tmp_path)) as opened:
        yield opened


@pytest.fixture
def launch():
    """`launch(config, *overrides)` gives a ready `LiveRobot`, which waits for its cord."""
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(live_robot(*arguments))
