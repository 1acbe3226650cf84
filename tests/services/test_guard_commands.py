"""Match commands are answered, and those sent while the guard was down still count."""

import pytest

from services import topics
from tests.services.test_guard import Rig


def answered(rig):
    rig.runner.act("outside", lambda: rig.outside.subscribe(topics.COMMAND_ANSWER))
    rig.runner.run(0.2)
    return rig.outside.latest(topics.COMMAND_ANSWER)


def while_down(rig, *actions):
    rig.runner.kill("guard", restart_after=0.5)
    for action in actions:
        rig.command(action)
        rig.runner.run(0.001)
    moved = []
    rig.runner.taps.append(lambda sent: moved.append(sent.publication.topic == topics.WHEELS.name))
    rig.runner.run(2.0, until=lambda: any(moved))
    return rig.outside.latest(topics.MATCH)


@pytest.mark.parametrize("after", [(), ("select",), ("start",) * 50])
def test_a_stop_that_no_guard_heard_holds_from_the_first_command_on(after):
    rig = Rig().pull_cord()
    rig.runner.run(0.3)
    assert any(rig.wheels)
    assert while_down(rig, "stop", *after).emergency
    assert rig.wheels == (0, 0)


def test_a_stop_that_was_reset_does_not_come_back():
    rig = Rig()
    for action in ("stop", "reset", "start"):
        rig.command(action)
    match = while_down(rig)
    assert (match.phase, match.round, match.emergency) == ("running", 1, False)


def test_a_start_that_no_guard_heard_is_refused():
    rig = Rig()
    assert while_down(rig, "start").phase == "waiting"
    assert "no guard" in answered(rig).refusal


def test_the_answer_gives_the_reason_for_a_refusal():
    rig = Rig()
    rig.command("select", team="mauve")
    assert "mauve" in answered(rig).refusal
    rig.command("stop")
    assert answered(rig) == topics.CommandAnswer("stop", pytest.approx(rig.runner.now - 0.2))
