import subprocess
import sys

from fsm import Machine, Scheduler, check
from tests.fsm import classics as c
from tests.paths import DOCS


def test_stopwatch_resumes_where_it_was():
    watch = c.Watch()
    machine = Machine(c.Stopwatch, watch).start()
    for event, seconds in [(c.StartStop, 2), (c.Sleep, 100), (c.Wake, 3), (c.StartStop, 50)]:
        machine.send(event())
        machine.scheduler.advance(seconds)
    assert watch.elapsed == 5
    machine.send(c.Sleep())
    machine.send(c.Wake())
    assert machine.active == (c.Stopwatch, c.Active, c.Stopped)


def test_lock_lights_are_independent_and_each_gets_the_event():
    machine = Machine(c.Keyboard).start()
    machine.send(c.CapsKey())
    assert machine.active == (c.Keyboard, c.Caps, c.CapsOn, c.Num, c.NumOff)
    machine.send(c.NumKey())
    assert machine.active == (c.Keyboard, c.Caps, c.CapsOn, c.Num, c.NumOn)
    machine.send(c.AllOff())
    assert machine.active == (c.Keyboard, c.Caps, c.CapsOff, c.Num, c.NumOff)


def test_camera_keeps_presses_in_order_until_it_has_focused():
    pictures = []
    machine = Machine(c.Camera, pictures).start()
    for event in (c.HalfPress(), c.FullPress(1), c.FullPress(2)):
        machine.send(event)
    assert pictures == []
    machine.send(c.InFocus())
    assert pictures == [1, 2]


def test_traffic_light_keeps_time():
    machine, changes = Machine(c.TrafficLight), []
    machine.observe(lambda step: changes.append((step.time, step.active[-1])))
    machine.start().scheduler.advance(89)
    assert changes == [(0, c.Red), (30, c.Green), (55, c.Amber), (60, c.Red)]
    assert machine.scheduler.next_due == 90


def test_two_machines_play_ping_pong_in_turn():
    table, scheduler = c.Table(), Scheduler()
    for name, other in (("ping", "pong"), ("pong", "ping")):
        table.players[name] = Machine(c.Player, table, scheduler, name=name, argument=other).start()
    table.players["ping"].send(c.Ball(0))
    assert table.rally == [(("ping", "pong")[hits % 2], hits) for hits in range(5001)]


def test_the_classics_are_clean():
    assert check([c.Stopwatch, c.Keyboard, c.Camera, c.TrafficLight, c.Player]) == []


def test_the_manuals_first_chart_is_short_and_well_typed(tmp_path):
    text = (DOCS / "explanation/statecharts.md").read_text().split("```python\n")[1].split("```")[0]
    assert len(text.splitlines()) <= 15
    (tmp_path / "door.py").write_text(text)
    (tmp_path / "wrong.py").write_text(text.replace("return Open", "return Closed"))
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--config-file=",
        f"--cache-dir={tmp_path}",
    ]
    files = [tmp_path / "door.py", tmp_path / "wrong.py"]
    report = subprocess.run([*command, *files], capture_output=True, text=True, cwd=DOCS.parent)
    (error,) = [line for line in report.stdout.splitlines() if ": error:" in line]
    assert "wrong.py" in error and "Incompatible return value" in error


def test_the_package_needs_only_the_standard_library():
    probe = (
        "import sys; before = set(sys.modules);"
        "import fsm, fsm.analysis.diagram, fsm.analysis.table;"
        "print({m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "{'fsm'}\n"
