"""Code that never runs, never ends or does not replay is named once, with its line."""

import json
import os
import signal
import subprocess
import sys
import textwrap

import pytest

from bus.own_code import own_place
from dragonbus.matches.troubles import with_counts
from tests.dragonbus.running import run

COMMAND = [sys.executable, "-m", "dragonbus"]
MATCH = ["match", "robot.toml", "--set", "match.duration=3"]
STRATEGY = """\
from __future__ import annotations
import random, sys, time
from bus import Topic
from fsm import Failure, Next, State
from services import topics
from services.strategy import Player

ODOMETRY = Topic("can/odometry", topics.ODOMETRY.type)
PLACES = {f"place {n}": (0.6 + n / 20, 0.4 + n / 50) for n in range(20)}

class Collect(State[Player], sequence=["Work"]):
    def on_failure(self, failure: Failure) -> type[Next]:
        return Next

class Work(State[Player], parent=Collect):
    async def run(self) -> type[Next]:
"""
PLACE = f"strategy.py:{STRATEGY.count(chr(10)) + 1}"


@pytest.fixture
def dragonbus(project):
    def command(body, *words, status=0, **variables):
        if body:
            code = textwrap.indent(f"{body}\nreturn Next\n", " " * 8)
            (project / "strategy.py").write_text(STRATEGY + code)
        return run(*COMMAND, *words, cwd=project, status=status, env=os.environ | variables)

    return command


def test_a_dropped_move_or_coroutine_makes_the_match_bad(dragonbus):
    body = "for _ in 1, 2: self.context.go_to((1.0, 0.5))\nlater = self.until(lambda: False)"
    result = json.loads(dragonbus(body, *MATCH, "--json", status=1).stdout)
    coroutine, move = sorted(result["dropped_awaits"], key=lambda text: "go_to" in text)
    assert move.startswith(f"{PLACE}: the result of go_to was never awaited")
    assert move.endswith("(2 times)") and coroutine.startswith("strategy.py:18: coroutine 'until'")


@pytest.mark.parametrize(
    "body",
    [
        "while self.context.pose.x < 1: pass",
        pytest.param("time.sleep(100)", marks=pytest.mark.slow),
        pytest.param("while self.context.pose.x < 1: time.sleep(0.01)", marks=pytest.mark.slow),
    ],
)
def test_a_hang_is_named_by_itself(dragonbus, body):
    done = dragonbus(body, *MATCH, status=2, DRAGONBUS_HANG_SECONDS="1")
    assert "hung for 1 s in service strategy" in done.stderr and PLACE in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.mark.slow
def test_a_hang_is_named_in_a_tournament_and_in_replay(dragonbus):
    dragonbus("await self.sleep(1)", *MATCH, "--record", "a.mcap")
    for words, status in (
        (["verify", "a.mcap"], 2),
        (["tournament", *MATCH[1:], "--matches", 1, "--jobs", 1], 1),
    ):
        done = dragonbus("while True: pass", *words, status=status, DRAGONBUS_HANG_SECONDS="1")
        assert "in service strategy" in done.stdout + done.stderr
        assert PLACE in done.stdout + done.stderr


@pytest.mark.slow
def test_ctrl_c_names_the_line(project):
    loop = "        while self.context.pose.x < 1: print('spinning', flush=True); time.sleep(1)\n"
    (project / "strategy.py").write_text(STRATEGY + loop)
    with subprocess.Popen([*COMMAND, *MATCH], cwd=project, stderr=subprocess.PIPE) as match:
        assert match.stderr.readline() == b"spinning\n"
        match.send_signal(signal.SIGINT)
        said = match.stderr.read().decode()
    assert "interrupted in service strategy" in said and PLACE in said and match.returncode


def test_sys_exit_is_a_crash_that_is_told_once_with_its_count(dragonbus):
    done = dragonbus("sys.exit()", *MATCH, "--set", "match.duration=5", status=1)
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("crashed"))
    assert "sys.exit" in line and line.endswith(f"({PLACE}) (3 times)")
    assert done.stderr.count("Traceback") == 1


@pytest.mark.slow
def test_a_crash_before_the_start_stops_the_match_at_once(dragonbus, project):
    world = "from sim import Simulator\nclass World(Simulator):\n    def advance(self): ...\n"
    (project / "world.py").write_text(world)
    done = dragonbus("", *MATCH, "--set", "services.sim=world:World", status=2)
    assert done.stderr.count("Traceback") == 1
    assert "not played: sim at 0.0" in done.stderr and "World.advance() takes" in done.stderr


def test_crashes_at_one_line_are_counted_together():
    crashes = [f"a at {n}.0 s: KeyError: {n} (a.py:{line})" for n, line in enumerate((7, 9, 7))]
    assert with_counts(crashes) == [f"{crashes[0]} (2 times)", crashes[1]]


@pytest.mark.slow
def test_a_loop_over_a_set_replays_and_latest_needs_no_declaration(dragonbus, project):
    body = (
        "assert self.context.service.latest(ODOMETRY).uptime\n"
        "for name in set(PLACES): await self.context.go_to(PLACES[name])"
    )
    dragonbus(body, *MATCH, "--record", "a.mcap", DRAGONBUS_HASH_SEED="5")
    dragonbus("", "verify", "a.mcap", "--service", "strategy", PYTHONHASHSEED="random")
    script = "from dragonbus.recordings import *; assert_replays('a.mcap', 'strategy')"
    run(sys.executable, "-c", script, cwd=project, env=os.environ | {"PYTHONHASHSEED": "6"})


@pytest.mark.slow
def test_verify_names_a_clock_and_a_generator_as_likely_causes(dragonbus):
    body = "await self.context.go_to((1 + random.random(), 0.5 + time.time() % 0.1))"
    dragonbus(body, *MATCH, "--record", "a.mcap")
    said = dragonbus("", "verify", "a.mcap", "--service", "strategy", status=1).stdout
    assert f"Likely cause: {PLACE}: random.random() draws random numbers" in said
    assert f"Likely cause: {PLACE}: time.time() reads a clock" in said


@pytest.mark.slow
def test_a_topic_that_is_made_on_the_spot_is_explained(dragonbus):
    body = "self.context.service.latest(Topic('can/gripper', ODOMETRY.type))"
    said = dragonbus(body, *MATCH, status=1).stdout
    assert "does not read can/gripper" in said and "Strategy.reads" not in said


def test_generated_code_is_never_named_as_the_place():
    assert own_place([("<string>", 1), (__file__, 7)]).endswith("test_faulty_code.py:7")
