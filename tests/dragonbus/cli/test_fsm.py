import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import typer.testing

from bus import InputError
from dragonbus.cli.commands.fsm import app
from fsm import describe
from fsm.analysis.diagram import to_mermaid, to_svg
from tests.fsm import classics

FAULTY = """\
from __future__ import annotations
from fsm import Event, State
class Go(Event): ...
class Chart(State, initial="A"): ...
class A(State, parent=Chart): ...
class Lost(State, parent=Chart, final=True): ...
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("faulty.py").write_text(FAULTY)


def run(*arguments):
    return typer.testing.CliRunner().invoke(app, ["fsm", *arguments], catch_exceptions=False)


def groups(svg):
    return {g.get("id"): g for g in ElementTree.fromstring(svg).iterfind(".//{*}g")}


def test_an_error_exits_1_in_a_compilers_form():
    command = [sys.executable, "-m", "dragonbus", "fsm", "check", "faulty.py"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, "")
    assert result.stdout.splitlines() == [
        "faulty.py:5: warning: A has no way out and is not marked final",
        "faulty.py:6: error: nothing leads to state Lost",
        "1 chart, 1 error, 1 warning, 0 notes",
    ]


def test_a_warning_fails_only_when_strict():
    Path("warned.py").write_text(FAULTY.rsplit("class", 1)[0])
    assert run("check", "warned.py").exit_code == 0
    assert run("check", "warned.py", "--strict").exit_code == 1


@pytest.mark.parametrize("target", ["tests.fsm.classics", classics.__file__])
def test_several_charts_in_one_module_or_file(target):
    names = ["Stopwatch", "Keyboard", "Camera", "TrafficLight", "Player"]
    assert json.loads(run("check", target, "--json").stdout) == {"charts": names, "findings": []}


@pytest.mark.parametrize("command", [["check"], ["table"], ["draw", "-o", "x.svg"]])
def test_a_file_with_no_chart_is_no_fault(command):
    Path("plain.py").write_text("print('hello')\n")
    result = run(*command, "plain.py")
    assert result.exit_code == 0 and "hello" not in result.stdout


@pytest.mark.parametrize("name", ["planner.py", "my chart.v2.py", "UPPER.PY"])
def test_a_file_of_any_name_with_a_bom_and_crlf(name):
    Path(name).write_bytes(b"\xef\xbb\xbf" + FAULTY.replace("\n", "\r\n").encode())
    assert f"{name}:6: error" in run("check", name).stdout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "bad.py: no such file"),
        (b"x = 1\nclass A(:\n", "bad.py:2: "),
        (b"\nimport sys; sys.exit(3)\n", "bad.py:2: SystemExit"),
        (b"def f() -> Later: ...\n", "from __future__ import annotations"),
        (FAULTY.encode("utf-16"), "saved as UTF-8"),
    ],
)
def test_a_file_that_cannot_be_imported_is_bad_input(content, message):
    if content:
        Path("bad.py").write_bytes(content)
    with pytest.raises(InputError, match=message):
        run("check", "bad.py")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "referense"], "did you mean 'reference'"),
        (["check", "fsm.nothing"], "No module named"),
        (["draw", "faulty.py", "-o", "x.doc"], "must end in one of"),
        (["draw", "faulty.py", "-o", "faulty.py/x.svg"], "cannot be written"),
        (["table", "faulty.py", "--chart", "Chard"], "did you mean 'chart'"),
    ],
)
def test_bad_usage_names_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments)


def test_a_config_stands_for_its_services_and_strategies():
    Path("own_service.py").write_text(
        "from services.charts import ChartService\nfrom tests.fsm.classics import Camera\n"
        "class Eye(ChartService[None]): ...\n"
    )
    Path("own.toml").write_text(
        '[services]\neye = "own_service:Eye"\n[match.strategies]\nlight = "tests.fsm.classics:'
        'TrafficLight"\n'
    )
    assert json.loads(run("check", "own.toml", "--json").stdout)["charts"] == [
        "Camera",
        "TrafficLight",
    ]


def test_svg_needs_no_system_graphviz_and_shows_faults_and_sources(monkeypatch):
    monkeypatch.setenv("PATH", "")
    run("draw", "faulty.py", "-o", "out/charts.svg")
    drawn = groups(Path("out/charts.svg").read_text())
    lost = ElementTree.tostring(drawn["state-Chart.Lost"]).decode()
    assert "#d00000" in lost and "../faulty.py#L6" in lost
    assert "faulty" not in drawn["state-Chart"].get("class")


def test_every_state_and_arrow_has_its_id():
    layouts = describe([classics.Stopwatch, classics.Keyboard, classics.Camera, classics.Player])
    svg = to_svg(layouts)
    wanted = {f"state-{state.id}" for layout in layouts for state in layout.states}
    wanted |= {f"edge-{t.source}-{t.target}" for layout in layouts for t in layout.transitions}
    assert wanted <= groups(svg).keys()
    assert "FullPress / defer" in svg and "FullPress / on_full_press" in svg


def test_charts_of_one_name_stay_apart():
    Path("twins.py").write_text(FAULTY + "First = Chart\n" + FAULTY.split("\n", 3)[3])
    assert run("draw", "twins.py", "-o", "out").stdout.split() == [
        "out/Chart.svg",
        "out/Chart_2.svg",
    ]


def test_mermaid_shows_regions_and_initial_states():
    lines = [line.strip() for line in to_mermaid(describe([classics.Keyboard])).splitlines()]
    assert lines[0] == "stateDiagram-v2"
    assert {"--", "[*] --> s_Keyboard_CapsOff"} <= set(lines)
    assert "s_Keyboard_CapsOn --> s_Keyboard_CapsOff : CapsKey, AllOff" in lines


def test_the_table_counts_and_lists():
    lines = run("table", "tests.fsm.classics", "--chart", "camera").stdout.splitlines()
    assert lines[0] == "Camera: 4 states, 4 events, 3 transitions"
    assert [cell.strip() for cell in lines[4].split("|")[1:4]] == ["Idle", "HalfPress", "Shooting"]
