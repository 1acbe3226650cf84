"""An awaitable that is dropped is named with its line: by the checker, and when it happens."""

import textwrap
import warnings

import pytest

from dragonbus.tools.chart_targets import load_charts
from fsm import Machine, check

CHART = """\
from __future__ import annotations
import fsm
from fsm import Event, Failure, Next, Pending, State, await_optional

class Go(Event): ...

class Arm:
    def lift(self) -> Pending[None]:
        return Pending()

class Robot:
    def __init__(self):
        self.arm = Arm()

    def go(self) -> Pending[None]:
        arrival = Pending()
        self.moving = arrival
        return arrival

    @await_optional
    def stop(self) -> Pending[None]:
        return self.go()

    async def grab(self): ...

async def helper(): ...

class Tour(State[Robot], sequence=["First", "Last"], events=[Go]):
    def on_failure(self, failure: Failure) -> type[Next]:
        return Next

class Last(State[Robot], parent=Tour):
    async def run(self) -> type[Next]:
        await self.wait(Go)
        return Next

class First(State[Robot], parent=Tour{options}):
    async def run(self) -> {answer}:
{body}
"""
FIRST_LINE = CHART.count("\n")


def chart_with(tmp_path, body, answer="type[Next]", options=""):
    file = tmp_path / f"chart_{abs(hash(tmp_path))}.py"
    body = textwrap.indent(body, " " * 8)
    file.write_text(CHART.format(body=body, answer=answer, options=options))
    (chart,) = load_charts(str(file))
    return chart


def warnings_of(chart):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        Machine(chart, chart.on_failure.__globals__["Robot"]()).start().stop()
    return [(str(each.message), each.lineno) for each in warned]


@pytest.mark.parametrize(
    "line",
    [
        "self.context.go()",
        "self.context.arm.lift()",
        "self.context.grab()",
        "robot, _ = self.context, 1; robot.go()",
        "move = self.context.go()",
        "[self.context.go() for _ in range(1)]",
        "self.sleep(1)",
        "self.wait(Go)",
        "self.until(lambda: False)",
        "fsm.sleep(1)",
        "helper()",
    ],
)
def test_a_dropped_awaitable_is_found_both_ways(tmp_path, line):
    chart = chart_with(tmp_path, f"{line}\nreturn Next")
    (finding,) = check([chart])
    assert (finding.level, finding.line) == ("error", FIRST_LINE)
    assert "never awaited; write `await`" in finding.message
    ((text, at),) = warnings_of(chart)
    assert "never awaited" in text and at == FIRST_LINE


def test_what_the_checker_cannot_see_is_found_when_it_happens(tmp_path):
    chart = chart_with(tmp_path, "getattr(self.context, 'g' + 'o')()\nreturn Next")
    assert not check([chart])
    assert warnings_of(chart) == [
        ("the result of go was never awaited; write `await` before the call", FIRST_LINE)
    ]


@pytest.mark.parametrize(
    "line",
    [
        "await self.context.go()",
        "self.hold(self.context.go())",
        "self.spawn(fsm.within(1, helper()))",
        "self.context.stop()",
        "self.after(1, Go())",
        "self.context.kept = self.context.go()",
        "move = self.context.go(); await self.until(lambda: move.done)",
        "move = self.context.go(); await self.sleep(1); move.cancel()",
    ],
)
def test_what_is_kept_or_needs_no_await_passes(tmp_path, line):
    chart = chart_with(tmp_path, f"{line}\nreturn Next")
    assert not [finding for finding in check([chart]) if finding.level == "error"]
    assert not warnings_of(chart)


@pytest.mark.parametrize(
    ("body", "answer", "options", "stuck"),
    [
        ("await self.context.go()", "type[Next]", "", True),
        ("await self.context.go()", "None", "", True),
        ("if self.now:\n    return Next", "type[Next]", "", True),
        ("for _ in self.context.places:\n    return Next", "type[Next]", "", True),
        ("try:\n    return Next\nexcept Failure:\n    pass", "type[Next]", "", True),
        ("while True:\n    break", "type[Next]", "", True),
        ("await self.context.go()", "None", ", timeout=5", False),
        ("while True:\n    await self.context.go()", "None", "", False),
        ("if self.now:\n    return Next\nraise Failure", "type[Next]", "", False),
    ],
)
def test_a_failure_reaction_hides_no_dead_end(tmp_path, body, answer, options, stuck):
    said = [finding.message for finding in check([chart_with(tmp_path, body, answer, options)])]
    text = "First has no way out once its `run` ends with no answer; end it with `return Next`"
    assert said == [text] * stuck


def test_the_checker_warns_of_an_await_in_finally(tmp_path):
    chart = chart_with(tmp_path, "try:\n    return Next\nfinally:\n    await self.sleep(1)")
    (finding,) = check([chart])
    assert "cut short" in finding.message and finding.line == FIRST_LINE + 3
