"""The direct path under a whole live robot."""

import os
import signal
from pathlib import Path

import pytest

from services import topics
from tests.bus.marks import needs_memfd
from tests.bus.programs import pattern
from tests.bus.support import PLAIN, Number
from tests.system.live import live_robot
from tests.system.processes import living, wait_for
from tests.system.test_replay import assert_replays

pytestmark = pytest.mark.slow


def test_a_match_in_which_the_broker_is_killed_replays_byte_for_byte(tmp_path):
    overrides = ("sim.opponent=roaming", "match.duration=20", f"recorder.folder={tmp_path}")
    with live_robot("eurobot2009", *overrides) as live:
        live.client.subscribe(topics.GUARD, (decisions := []).append)
        live.pull_cord()
        live.wait_moving()
        before, restarts = len(decisions), live.restarts()
        for _ in range(2):
            live.kill("broker")
        causes = {decision.cause for decision in decisions[before:]}
        live.verdict()
        assert live.restarts() == {**restarts, "broker": 2}
    assert causes and "stale" not in causes
    (path,) = tmp_path.glob("*.mcap")
    verdict = assert_replays(path)
    assert verdict.complete and not verdict.gaps


@needs_memfd
def test_nothing_is_left_in_dev_shm_after_kill_9_and_a_new_up(shell, processes):
    before = set(os.listdir("/dev/shm"))
    shell.run("up", "--sim")
    checker = processes.program("checker", shell.robot.address)
    assert checker.stdout.readline() == "ready\n"
    for n in range(3):
        shell.robot.client.publish(PLAIN, Number(n, pattern(n, 1_000_000)))
        assert checker.stdout.readline() == f"{n} True\n"
    family = shell.family()
    maps = [Path(f"/proc/{process.pid}/maps").read_text() for process in (checker, *family)]
    assert "memfd:dragonbus" in maps[0]
    assert not any("/dev/shm" in text for text in maps)
    for process in (*family, checker):
        process.send_signal(signal.SIGKILL)
    wait_for(lambda: not living(family), "the end of the robot")
    shell.run("up", "--sim")
    assert all(process["ready"] for process in shell.status().values())
    assert set(os.listdir("/dev/shm")) <= before
