"""Exit actions always run, whatever the activity or another exit action does."""

from __future__ import annotations

import contextlib
import gc
import sys

import pytest

import fsm
from fsm import ChartError, Machine, Pending, State
from tests.fsm.logged import Back, Logged, started
from tests.fsm.test_activities import running


def goal(state):
    return Pending(lambda: state.context.append("goal cancelled"))


async def in_a_helper(state):
    await fsm.sleep(1)


@pytest.mark.parametrize(
    "late",
    [
        lambda state: state.sleep(1),
        lambda state: state.wait(Back),
        lambda state: state.until(lambda: False),
        lambda state: fsm.within(1, Pending()),
        lambda state: Pending(),
        in_a_helper,
    ],
)
def test_an_await_in_finally_is_cut_short_and_outer_blocks_still_run(late):
    async def activity(state):
        try:
            try:
                await state.sleep(10)
            finally:
                await late(state)
        finally:
            state.context.append("outer finally")

    machine, log = running(activity)
    with pytest.warns(RuntimeWarning, match="cut short") as warned:
        machine.send(Back())
    assert log == ["outer finally", "-Work", "+Rest"]
    assert warned[0].filename == __file__


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_goal_that_finally_starts_does_not_outlive_the_state():
    async def activity(state):
        try:
            await state.sleep(10)
        finally:
            await goal(state)

    machine, log = running(activity)
    machine.send(Back())
    assert log == ["goal cancelled", "-Work", "+Rest"]


@pytest.mark.filterwarnings("ignore")
def test_an_activity_that_swallows_its_cancellation_is_left_all_the_same():
    async def activity(state):
        while True:
            with contextlib.suppress(BaseException):
                await state.sleep(1)

    machine, log = running(activity)
    machine.send(Back())
    assert log == ["-Work", "+Rest"]
    del machine
    gc.collect()  # Python complains of such a coroutine when it goes


@pytest.mark.parametrize("where", ["finally", "on_cancel", "exit", "enter", "reaction"])
@pytest.mark.parametrize("slip", [lambda: 1 / 0, sys.exit])
def test_every_exit_action_runs_whatever_raises(where, slip):
    def at(place):
        if place == where:
            slip()

    class Chart(Logged, initial="Both"):
        def on_back(self, event: Back):
            at("reaction")
            return Rest

    class Both(Logged, parent=Chart, parallel=True): ...

    class Pump(Logged, parent=Both): ...

    class Arm(Logged, parent=Both):
        async def run(self):
            self.hold(Pending(lambda: at("on_cancel")))
            self.hold(goal(self))
            try:
                await self.sleep(10)
            finally:
                at("finally")

        def exit(self):
            super().exit()
            at("exit")

    class Rest(State, parent=Chart):
        def enter(self):
            at("enter")

    machine, log = started(Chart)
    with pytest.raises(ChartError, match=r"ZeroDivisionError|sys\.exit"):
        machine.send(Back())
    assert log == ["goal cancelled", "-Arm", "-Pump", "-Both", "-Chart"]
    assert machine.active == ()


def test_an_exit_action_that_could_never_run_is_refused():
    class Chart(State):
        async def exit(self): ...

    with pytest.raises(ChartError, match=r"Chart\.exit would never run"):
        Machine(Chart)
