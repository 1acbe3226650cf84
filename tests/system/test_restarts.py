"""What must survive a restart does, and a process that hangs is given one."""

import itertools
import math
import os
import signal
import time

import pytest

from dragonbus.config import load_config
from dragonbus.launch.process_list import process_names
from services import topics
from sim.topics import SCENE
from tests.system.live import WITNESSED
from tests.system.processes import descendants, living, wait_for

SHUTTLE = (*WITNESSED, "match.strategy=shuttle", "match.duration=600", "table.beacons=[]")
STOP = ("pub", "guard/command", '{"action": "stop"}')


def kill_together(live, *names):
    victims = {live.process(name).pid for name in names}
    for pid in victims:
        os.kill(pid, signal.SIGKILL)

    def replaced():
        now = [p for p in live.robot.processes() if p.name in names]
        return all(p.ready and p.pid not in victims for p in now)

    wait_for(replaced, f"new {names}")


def pose_error(live):
    """At a moment when the robot is slow, so that the ages of the two messages do not matter."""
    since = live.client.now

    def error():
        pose, robot = live.client.latest(topics.POSE), live.client.latest(SCENE).robots[0]
        fresh = live.client.now - max(map(live.client.age, (topics.POSE, SCENE))) > since
        if fresh and abs(pose.speed) < 0.03:
            return math.hypot(pose.x - robot.x, pose.y - robot.y) + 1e-9
        return None

    return wait_for(error, "a pose at rest")


def assert_stays_at_rest(live):
    since = live.client.now
    live.wait(topics.MATCH, lambda match: match.emergency)
    driven = len(live.notes("driven"))
    live.client.subscribe(topics.GUARD)
    live.wait(topics.GUARD, lambda _: live.client.now - live.client.age(topics.GUARD) > since + 1)
    assert len(live.notes("driven")) == driven


def test_pose_clock_and_stop_outlive_the_broker(launch, shell):
    live = launch("eurobot2009", *SHUTTLE, "watchdog.enabled=false")
    started = live.pull_cord().started
    live.wait(topics.POSE, lambda pose: pose.x > 0.7)
    kill_together(live, "broker", "localizer", "guard")
    assert pose_error(live) < 0.05
    live.wait_moving()
    assert live.client.latest(topics.MATCH).started == started

    os.kill(live.process("guard").pid, signal.SIGSTOP)
    assert "no guard has answered" in shell.run(*STOP, "--bus", live.address, status=1)
    live.robot.restart("guard")
    assert_stays_at_rest(live)
    shell.run(*STOP, "--bus", live.address)


@pytest.mark.slow
def test_a_stop_holds_when_the_frozen_guard_and_the_broker_both_die(launch):
    live = launch("eurobot2009", *SHUTTLE, "watchdog.enabled=false")
    live.pull_cord()
    live.wait_moving()
    os.kill(live.process("guard").pid, signal.SIGSTOP)
    live.client.publish(topics.MATCH_COMMAND, topics.MatchCommand("stop"))
    live.client.flush()
    frozen = time.monotonic()
    wait_for(lambda: time.monotonic() > frozen + 2.5 and not live.process("guard").ready)
    assert live.restarts() == {}
    driven = len(live.notes("driven"))
    kill_together(live, "broker", "guard")
    assert_stays_at_rest(live)
    assert len(live.notes("driven")) == driven


@pytest.mark.slow
def test_the_robot_does_not_slow_down_when_the_broker_is_killed(launch):
    live = launch("eurobot2009", *SHUTTLE)
    live.client.subscribe(topics.GUARD, (decisions := []).append)
    live.pull_cord()
    live.wait_moving()
    before, since = len(decisions), live.client.now
    os.kill(live.process("broker").pid, signal.SIGKILL)
    wait_for(lambda: not live.client.connected, "the loss of the broker")
    wait_for(lambda: live.client.connected and live.client.now > since + 3, "a new broker")
    assert len(decisions) > before + 3
    assert {decision.cause for decision in decisions[before:]} == {"none"}


def test_a_hung_process_is_restarted_and_its_line_logged(launch):
    live = launch("eurobot2009", *WITNESSED, "match.strategy=hang", "match.duration=600")
    hung = live.process("strategy").pid
    live.pull_cord()
    wait_for(lambda: live.process("strategy").pid not in (hung, None), "a new strategy")
    log = live.robot.folder.log("strategy").read_text()
    assert 1.0 < float(log.split("has hung for ")[1].split()[0]) < 2.5
    assert 'witness.py", line' in log.split("Current thread")[1].splitlines()[1]


@pytest.mark.slow
def test_status_and_down_end_when_supervisord_is_stopped(shell):
    shell.run("up", "--only", "broker,guard")
    supervisord = shell.robot.pid()
    family = descendants(supervisord)
    os.kill(supervisord, signal.SIGSTOP)
    try:
        assert "does not answer" in shell.run("status", status=1)
        assert "Stopped" in shell.run("down")
    finally:
        if shell.robot.folder.is_taken():
            os.kill(supervisord, signal.SIGCONT)
    assert not living(family)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_broker_dies_together_with_each_other_process(launch):
    live = launch("eurobot2009", *SHUTTLE, "sim.opponent=roaming")
    started = live.pull_cord().started
    names = process_names(load_config("eurobot2009"), sim=True)
    for name in itertools.filterfalse({"broker", "sim"}.__contains__, names):
        live.wait_moving()
        kill_together(live, "broker", name)
        live.wait_moving()
        assert live.client.latest(topics.MATCH).started == started, name
        assert pose_error(live) < 0.1, name
    assert live.client.latest(SCENE).collisions == 0
    assert max(live.command_ages()) < 0.5
