"""The life of the match clock, with only the cord, the colour switch and the stop button."""

import itertools
import math

import pytest
from msgspec.structs import replace

from services import topics
from services.guard.clock import MatchClock
from tests.services.test_guard import MATCH, Rig

CORD, BUTTON = topics.START_CORD, topics.EMERGENCY_STOP
IN, OUT = topics.StartCord(True), topics.StartCord(False)
DOWN, UP = topics.EmergencyStop(True), topics.EmergencyStop(False)
DRIVING = (0.5, 0.5)


def flip(rig, second):
    rig.set(topics.SWITCHES, topics.Switches(False, second, False, False))


def bounce(rig, states, apart):
    rig.outside.values[CORD] = None
    for state in states:
        rig.send(CORD, state, then=apart)
    rig.set(CORD, states[-1], then=0.3)


@pytest.mark.parametrize("apart", [0.002, 0.02, 0.05, 0.1])
@pytest.mark.parametrize("bounces", [1, 2, 7])
def test_a_cord_that_bounces_as_it_is_put_in_starts_nothing(apart, bounces):
    rig = Rig()
    rig.pull_cord().command("reset")
    bounce(rig, [OUT, IN] * (bounces + 1), apart)
    assert (rig.match.phase, rig.wheels) == ("waiting", (0, 0))
    assert rig.pull_cord().wheels == DRIVING


def test_a_knock_on_the_cord_starts_nothing_and_is_not_the_start():
    rig = Rig()
    bounce(rig, [OUT, IN], 0.04)
    assert rig.match.phase == "waiting"
    pulled = rig.runner.now
    assert rig.pull_cord().match.started == pytest.approx(pulled, abs=0.021)


@pytest.mark.parametrize("states", [[OUT], [OUT, IN, OUT], [OUT, IN, OUT, IN, IN, IN, IN, OUT]])
def test_the_match_counts_from_the_first_edge_of_a_pull(states):
    rig = Rig()
    first_edge = rig.runner.now
    bounce(rig, states, 0.02)
    assert (rig.match.started, rig.wheels) == (first_edge, DRIVING)


def test_a_cord_that_was_pulled_while_its_board_was_silent_does_not_end_the_match_late():
    rig = Rig()
    silent_from = rig.runner.now
    rig.set(CORD, None, then=3)
    assert rig.pull_cord().match.started == pytest.approx(silent_from, abs=0.021)


def press_and_release(rig):
    rig.set(BUTTON, DOWN)
    rig.set(BUTTON, UP)


def restart_and_run_out(rig):
    rig.runner.kill("guard", restart_after=11)
    rig.runner.run(12)


ENDINGS = {
    "time": lambda rig: rig.runner.run(10),
    "button": press_and_release,
    "button still down": lambda rig: rig.set(BUTTON, DOWN),
    "button, then time": lambda rig: (press_and_release(rig), rig.runner.run(10)),
    "time, then button": lambda rig: (rig.runner.run(10), press_and_release(rig)),
    "command": lambda rig: rig.command("stop"),
    "time while the guard is down": restart_and_run_out,
}
STEPS = {
    "flip": lambda rig: flip(rig, True),
    "insert": lambda rig: rig.set(CORD, IN, then=0.2),
    "release": lambda rig: rig.set(BUTTON, UP),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_after_any_end_the_next_match_starts_in_the_colour_of_the_switch(ending):
    for order in itertools.permutations(STEPS):
        rig = Rig()
        flip(rig, False)
        rig.pull_cord().outside.values[topics.SCAN] = None  # it is quicker without
        ENDINGS[ending](rig)
        for step in order:
            STEPS[step](rig)
            assert not rig.powered, order
        pulled = rig.runner.now
        match = rig.pull_cord().match
        assert (match.phase, match.team, match.round) == ("running", "red", 1), order
        assert match.started > pulled - 1e-6 and rig.powered, order


def test_the_switch_is_followed_across_a_restart_but_does_not_overrule_the_display():
    rig = Rig()
    flip(rig, True)
    rig.command("select", team="green")
    rig.runner.kill("guard", restart_after=0.2)
    rig.runner.run(0.6)
    assert rig.match.team == "green"
    rig.command("select", team="red")
    rig.runner.kill("guard", restart_after=0.2)
    flip(rig, False)
    rig.runner.run(0.6)
    assert rig.match.team == "green"


def test_neither_switch_nor_cord_changes_a_match_that_is_running():
    rig = Rig()
    before = rig.pull_cord().match
    flip(rig, True)
    rig.set(CORD, IN, then=0.5)
    assert (rig.pull_cord().match, rig.wheels) == (before, DRIVING)


def test_a_stop_before_the_start_holds_until_the_cord_is_put_in_again():
    rig = Rig()
    press_and_release(rig)
    assert (rig.pull_cord().match.phase, rig.wheels) == ("waiting", (0, 0))
    rig.set(CORD, IN, then=0.2)
    assert rig.pull_cord().wheels == DRIVING


def test_releasing_the_button_clears_no_stop_that_came_after_the_cord():
    rig = Rig()
    rig.pull_cord().set(BUTTON, DOWN)
    rig.set(CORD, IN, then=0.2)
    rig.command("stop")
    rig.set(BUTTON, UP)
    assert rig.pull_cord().match.emergency


def test_a_button_that_falls_silent_stops_wheels_and_mechanisms_until_it_returns():
    rig = Rig()
    rig.pull_cord().set(BUTTON, UP)
    rig.set(BUTTON, None, then=0.56)
    assert (rig.wheels, rig.powered, rig.verdict.detail) == ((0, 0), False, "no fresh stop button")
    rig.set(BUTTON, UP)
    assert (rig.wheels, rig.powered) == (DRIVING, True)


def test_a_button_may_report_slowly_or_only_its_changes_unless_it_is_needed():
    rig = Rig()
    rig.pull_cord().send(BUTTON, UP, then=3)
    for _ in range(4):
        assert rig.wheels == DRIVING
        rig.send(BUTTON, UP, then=1)
    assert Rig(needs=("button",)).pull_cord().wheels == (0, 0)


@pytest.mark.parametrize("command", ["start", "practice"])
def test_a_command_that_cannot_take_is_refused_with_the_reason(command):
    clock = MatchClock(MATCH, 0.5)
    clock.obey(topics.MatchCommand("stop"), 0.0)
    with pytest.raises(ValueError, match="emergency stop"):
        clock.obey(topics.MatchCommand(command), 0.0)


@pytest.mark.parametrize(
    "change",
    [{"started": each} for each in (None, math.nan, math.inf, -math.inf, 101.0)]
    + [{"duration": each, "started": 0.0} for each in (math.nan, math.inf, -1.0, 1e9)],
    ids=str,
)
def test_a_resumed_match_with_a_senseless_time_is_over(change):
    clock = MatchClock(MATCH, 0.5)
    clock.state = replace(clock.state, phase="running", started=99.0)
    assert clock.time_left(100.0) == 8.5
    clock.state = replace(clock.state, **change)
    clock.advance(100.0)
    assert (clock.time_left(100.0), clock.state.phase) == (0.0, "over")
