"""A process that supervisord forks, with no new Python, behaves as one that was started afresh."""

import os
import shutil
import signal
import sys

import psutil
import pytest

from tests.dragonbus.launch.test_up import log
from tests.paths import ROOT
from tests.system.processes import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

PROBE = """
import atexit, sys
from bus import Service
from services import lamps

class Probe(Service):
    def start(self):
        forked = "supervisord" in sys.modules["__main__"].__spec__.name
        self.log(f"OWN forked={forked} {getattr(lamps, 'MARK', 'old')} hash={hash('a')}")
        atexit.register(print, "tidied up")
"""


def last_start(shell):
    return [line for line in log(shell, "probe").splitlines() if "forked=" in line][-1].split()[-4:]


def test_a_restart_runs_the_present_code_whichever_file_has_changed(shell, home):
    copy = home.parent.parent / "copy"
    ignored = shutil.ignore_patterns("*.nb?", "page")
    for package in ("bus", "configs", "dragonbus", "drivers", "fsm", "planner", "services"):
        shutil.copytree(ROOT / package, copy / package, ignore=ignored)
    for package in ("games", "sim"):
        (copy / package).symlink_to(ROOT / package)
    shell.env["PYTHONPATH"] = str(copy)
    (home / "probe.py").write_text(PROBE.replace("OWN", "first"))
    (home / "probe.toml").write_text('[services]\nprobe = "probe:Probe"')
    shell.run("up", "probe.toml", "--without", "recorder")
    *said, seed = last_start(shell)
    assert said == ["first", "forked=True", "old"]
    forked = psutil.Process(shell.process("probe").pid)
    assert forked.ppid() == shell.robot.pid()
    assert forked.cmdline()[-2:] == ["dragonbus.launch.worker", "probe"]

    (home / "probe.py").write_text(PROBE.replace("OWN", "second"))
    os.kill(forked.pid, signal.SIGTERM)
    wait_for(lambda: last_start(shell) == ["second", "forked=True", "old", seed])
    assert "tidied up" in log(shell, "probe")

    with (copy / "services" / "lamps.py").open("a") as shared:
        shared.write("MARK = 'new'\n")
    shell.run("restart", "probe")
    assert last_start(shell) == ["second", "forked=False", "new", seed]
