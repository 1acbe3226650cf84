"""Each case is a faulty chart whose line at fault ends in `#!`, and the edit that mends it."""

import re
from textwrap import dedent

import pytest

from dragonbus.tools.chart_targets import load_charts
from fsm import check

HEAD = """\
from __future__ import annotations
from contextlib import suppress
from fsm import *
class Go(Event): ...
class Stop(Event): ...
"""
TWO = """
class Chart(State, initial="A"): ...
class B(State, parent=Chart, final=True): ...
class A(State, parent=Chart):
"""
GO = "    def on_go(self, event: Go) -> type[B]: return B\n"
OTHER = "class Other(State): ...\n"


def marked(text, part):
    """Marks the line that holds `part`."""
    return re.sub(f"({re.escape(part)}.*)", r"\1  #!", text, count=1)


def activity(*lines):
    body = "".join(f"        {line}\n" for line in lines)
    return f"{TWO}    async def run(self) -> type[B]:\n{body}        return B\n"


DRIVE = activity("await self.context.drive()  #!")
ENDLESS = "warning: A waits with no time-out or failure reaction"
REGIONS = """
class Chart(State, parallel=True): ...
class Left(State, parent=Chart, initial="A"): ...
class Right(State, parent=Chart, initial="C"): ...
class C(State, parent=Right, final=True): ...
class A(State, parent=Left, final=True):
    def on_go(self, event: Go) -> type[C]: return C  #!
"""
TASKS = """
class Chart(State, initial="Tasks"): ...
class Tasks(State, parent=Chart, sequence=["A"]):  #!
    pass
class A(State, parent=Tasks):
    def on_go(self, event: Go) -> type[Next]: return Next
"""

CASES = {
    "unreachable": (
        TWO + GO + "class C(State, parent=Chart, final=True): ...  #!",
        "error: nothing leads to state C",
        ("type[B]: return B", "type[B | C]: return C"),
    ),
    "unreachable by a loop of its own": (
        TWO + GO + "class C(State, parent=Chart):  #!\n" + GO.replace("[B]", "[B | C]"),
        "error: nothing leads to state C",
        ("type[B]:", "type[B | C]:"),
    ),
    "reached only by shallow history": (
        'class Chart(State, initial="Out"): ...\n'
        'class Out(State, parent=Chart):\n' + GO.replace("[B]", "[B | Resume]")
        + 'class Work(State, parent=Chart, initial="Idle"):\n' + GO.replace("B", "Out")
        + 'class Resume(State, parent=Work, history="deep"): ...\n'
        'class Idle(State, parent=Work): ...\n'
        'class Busy(State, parent=Work, initial="A"): ...\n'
        'class A(State, parent=Busy): ...  #!\n'
        'class B(State, parent=Busy): ...\n',
        "error: nothing leads to state A",
        ("deep", "shallow"),
    ),
    "state of another chart": (
        OTHER + TWO + marked(GO.replace("[B]", "[B | Other]"), "def"),
        "error: Other is no state of Chart",
        ("Other(State): ...\n\nclass Chart(State, initial=\"A\"): ...",
         "Chart(State, initial=\"A\"): ...\nclass Other(State, parent=Chart, final=True): ..."),
    ),
    "misspelt target": (
        TWO + marked(GO.replace("[B]", "[Bee]"), "def"),
        "error: in an annotation of A.on_go: name 'Bee' is not defined",
        ("Bee", "B"),
    ),
    "no initial child": (
        marked(TWO.replace(', initial="A"', ""), "class Chart") + GO,
        "error: nested state Chart has no initial child",
        ("Chart(State)", 'Chart(State, initial="A")'),
    ),
    "misspelt initial child": (
        marked(TWO.replace('"A"', '"a"'), "class Chart") + GO,
        "error: Chart has no child named a",
        ('"a"', '"A"'),
    ),
    "across regions": (
        REGIONS,
        "error: the transition from A to C crosses regions",
        ("type[C]: return C", "type[A]: return A"),
    ),
    "two reactions": (
        TWO + GO + "    def on_more(self, event: Go) -> None: ...  #!",
        "error: A has two reactions to Go",
        ("event: Go) -> None", "event: Stop) -> None"),
    ),
    "two reactions of one name": (
        TWO + "    def on_go(self, event: Stop) -> None: ...\n" + marked(GO, "def"),
        "error: A has two reactions named on_go",
        ("on_go(self, event: Stop)", "on_stop(self, event: Stop)"),
    ),
    "undeclared event": (
        TWO.replace('"A"', '"A", events=[]') + marked(GO, "def"),
        "error: A reacts to Go, which Chart does not declare",
        ("[]", "[Go]"),
    ),
    "undeclared wait": (
        activity("await self.wait(Go, timeout=1)  #!").replace('"A"', '"A", events=[]'),
        "error: A reacts to Go, which Chart does not declare",
        ("[]", "[Go]"),
    ),
    "return left out of the annotation": (
        activity("if self.context:", "    return A  #!"),
        "error: A.run returns A, which its annotation leaves out",
        ("type[B]", "type[A] | type[B]"),
    ),
    "return through a variable": (
        activity("goal = A if self.context else B", "return goal  #!"),
        "error: A.run returns A, which its annotation leaves out",
        ("type[B]", "type[A | B]"),
    ),
    "no annotation": (
        TWO + marked(GO.replace(" -> type[B]", ""), "def"),
        "error: A.on_go has no annotation for what it returns",
        ("Go):", "Go) -> type[B]:"),
    ),
    "Next with no sequence": (
        TWO + GO + "    def on_stop(self, event: Stop) -> type[Next]: return Next  #!",
        "error: A returns Next but is in no sequence",
        ('initial="A"', 'sequence=["A", "B"]'),
    ),
    "no way out": (
        marked(TWO.replace(", final=True", ""), "class B") + GO,
        "warning: B has no way out and is not marked final",
        ("B(State, parent=Chart", "B(State, parent=Chart, final=True"),
    ),
    "only a way back in": (
        TWO.replace(", final=True): ...", "):  #!\n" + GO) + GO,
        "warning: B has no way out and is not marked final",
        ('"A"): ...', '"A"):\n    def on_stop(self, event: Stop) -> type[A]: return A'),
    ),
    "nothing after the last task": (
        TASKS,
        "warning: Tasks has no way out and is not marked final",
        ("pass", "def on_done(self, event: Done) -> Finish: return Finish()"),
    ),
    "unused event": (
        marked(TWO.replace('"A"', '"A", events=[Go, Stop]'), "class Chart") + GO,
        "warning: Chart declares Stop, but no state reacts to it",
        (GO, GO + "    def on_stop(self, event: Stop) -> None: ...\n"),
    ),
    "lost timer": (
        TWO.replace("Chart):\n", "Chart, timers={Stop: 1}):  #!\n") + GO,
        "warning: nothing handles Stop from the timer of A",
        ("{Stop", "{Go"),
    ),
    "lost timer set in code": (
        TWO + GO + "    def enter(self) -> None:\n        self.after(1, Stop())  #!",
        "warning: nothing handles Stop from the timer of A",
        ("Stop())", "Go())"),
    ),
    "lost time-out": (
        TWO.replace("Chart):\n", "Chart, timeout=1):  #!\n") + GO,
        "warning: nothing handles TimedOut from the timer of A",
        ("event: Go", "event: Go | Failure"),
    ),
    "deferred for ever": (
        TWO.replace("Chart):\n", "Chart, defer=[Stop]):  #!\n") + GO,
        "warning: Stop is deferred in A and never handled",
        ("True): ...", "True):\n    def on_stop(self, event: Stop) -> None: ..."),
    ),
    "goal with no failure reaction": (
        DRIVE,
        ENDLESS,
        ('"A"): ...', '"A"):\n    def on_failure(self, failure: Failure) -> type[B]: return B'),
    ),
    "goal with no limit": (DRIVE, ENDLESS, ("self.context.drive()", "within(1, self.goal)")),
    "goal with no handler": (DRIVE, ENDLESS, ("await", "with suppress(Failure): await")),
    "endless wait": (activity("await self.wait(Go)  #!"), ENDLESS, ("Go)", "Go, timeout=1)")),
    "wait in a helper": (
        "async def helper() -> None: await wait(Go)\n" + activity("await helper()  #!"),
        ENDLESS,
        ("wait(Go)", "sleep(1)"),
    ),
    "callee whose caller has no failure reaction": (
        DRIVE + "class Caller(State):\n    def enter(self) -> None: self.call(Chart)\n",
        ENDLESS,
        ("Caller(State):", "Caller(State):\n    def on_it(self, failure: Failure) -> None: ..."),
    ),
    "alike events": (
        marked(TWO, "class Chart") + GO + GO.replace("go", "stop").replace("Go", "Stop"),
        "note: every state treats Go and Stop alike",
        ("Stop) -> type[B]: return B", "Stop) -> type[A]: return A"),
    ),
}  # fmt: skip


def findings(tmp_path, name, text):
    path = tmp_path / name
    path.write_text(text)
    return [str(finding).removeprefix(f"{path}:") for finding in check(load_charts(str(path)))]


@pytest.mark.parametrize("case", CASES)
def test_a_fault_is_found_at_its_line_and_not_in_its_twin(case, tmp_path):
    chart, message, (old, new) = CASES[case]
    faulty, twin = HEAD + chart + "\n", HEAD + chart.replace(old, new, 1) + "\n"
    line = faulty[: faulty.index("#!")].count("\n") + 1
    assert findings(tmp_path, "faulty.py", faulty) == [f"{line}: {message}"]
    assert findings(tmp_path, "twin.py", twin) == []


def test_a_chart_chosen_at_run_time_may_handle_any_event(tmp_path):
    text = """
    class Match(State, events=[Go]):
        async def run(self) -> None:
            await self.call(self.outer(Match).strategy, Match.limit)
    """
    assert findings(tmp_path, "match.py", HEAD + dedent(text)) == []
    device = dedent(text).replace("self.call", "self.context.lift.call")
    assert len(findings(tmp_path, "device.py", HEAD + device)) == 2


def test_checking_runs_no_state(tmp_path):
    text = TWO + GO + "    def enter(self) -> None: raise SystemExit\n"
    assert findings(tmp_path, "quiet.py", HEAD + text) == []
