"""Whole dances in lockstep."""

import random

import pytest

import fsm
from bus import InputError, Lockstep
from dragonbus.config import load_config
from dragonbus.matches import play
from dragonbus.recordings import assert_replays
from dragonbus.tools.chart_targets import load_charts
from games.dance.strategy.main_chart import Dancing, Finished, GoingHome, Halted, Waiting
from games.dance.topics import PRINTED, TYPED, ConsoleText
from games.dance.world.floor import Floor
from services.topics import WHEELS
from sim.topics import RESULT, SIM_COMMAND, SimCommand
from tests.games.dance.dances import random_dance
from tests.games.matches import Traffic, assert_clean, played


@pytest.fixture
def from_file(tmp_path):
    """The override that plays this text."""

    def write(text):
        (tmp_path / "dance.txt").write_text(str(text))
        return f"game.choreography={tmp_path / 'dance.txt'}"

    return write


def test_crossings_in_order_and_none_left_early(from_file):
    result, traffic = played("dance", from_file("B2E C2 T25 C2 T10 D2 T0 E2 T5 3D T0"))
    assert_clean(result)
    details = result.details
    assert details["crossings"] == ["B2", "C2", "D2", "E2", "E3", "D3"]
    assert (result.score, details["end"], details["home"]) == (5, "D3W", False)
    began = next(state["started"] for _, state in traffic["guard/match"] if state["started"])
    driven = [time - began for time, wheels in traffic[WHEELS] if wheels.left or wheels.right]
    assert driven[0] < 0.1  # the cord is debounced for 0.06 s
    assert 2.5 <= min(time for time in driven if time > 2.0) < 2.55
    late = details["visits"][2]
    assert late["left"] - late["arrived"] < 0.4  # it rolled straight through


def test_a_start_with_no_steps_ends_at_once(from_file):
    result, _ = played("dance", from_file("I9N"))
    assert_clean(result)
    assert result.details["end"] == "I9N" and result.sim_seconds < 1


def test_the_sensors_keep_it_on_the_line_where_the_wheels_would_not(from_file):
    """Left to these wheels, it would be 0.3 m off the line after five squares."""
    errors = ("sim.drive_error=[0.05,0.005]", "sim.wheel_error=[0.05,0.005]")
    result, _ = played("dance", from_file("A1E F1 T0"), *errors)
    assert_clean(result)
    assert result.details["off_line"] < 0.015 and result.details["end_error"] < 0.015


def test_it_stops_where_the_line_is_missing(from_file, monkeypatch):
    whole = Floor.darkness
    monkeypatch.setattr(Floor, "darkness", lambda floor, x, y: whole(floor, x, y) * (x < 0.6))
    result, traffic = played("dance", from_file("A1E F1 T0"))
    assert result.details["crossings"] == ["A1", "B1"]
    assert result.violations[0].startswith("did not finish")
    assert traffic["strategy/status"][-1][1]["note"] == "on the way to C1E: the line is gone"


@pytest.mark.parametrize("fault", ["message_loss", "message_delay", "wheel_slip", "board_reset"])
def test_it_gets_home_despite(fault, from_file):
    result, _ = played("dance", from_file("A1S B2 T0"), "game.button=end", faults=[fault])
    assert_clean(result)
    assert result.details["crossings"] == ["A1", "B1", "B2", "B1", "A1"]
    assert result.details["end"] == "A1S"


def test_a_crossing_that_passes_unread_is_still_counted(from_file):
    robot = DanceContext(from_file("A1E C1 T0"))
    body = robot.sim.body
    robot.runner.interfere = lambda envelope, _: (
        None if envelope.publication.topic == "can/line_sensors" and 0.41 < body.x < 0.45 else 0.0
    )
    robot.press()
    robot.reach(Finished)
    assert body.x == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize(
    "seeds", [range(5), pytest.param(range(200), marks=pytest.mark.slow)], ids=["5", "200"]
)
@pytest.mark.timeout(3600)
def test_called_home_at_a_random_moment(seeds, from_file):
    for seed in seeds:
        dance = random_dance(random.Random(seed))
        overrides = [from_file(dance), "game.button=random", f"match.seed={seed}"]
        result = play(load_config("dance", overrides), survive_crashes=False)
        print(seed, dance, result.sim_seconds, result.details, sep="\t")
        assert_clean(result)
        assert result.details["button_at"] and result.details["home"]
        assert result.details["end"] == str(dance.start)


@pytest.mark.parametrize(
    ("dancer", "text", "button", "violation"),
    [
        ("Hasty", "A1E B1 T30 C1 T0", "never", "left B1 before 3 s"),
        ("RowFirst", "A1N B2 T0", "never", "reached A2 out of order"),
        ("Homeless", "A1E B1 T0", "end", "did not end on its start, A1E"),
    ],
)
def test_the_referee_notices(dancer, text, button, violation, from_file):
    service = f"services.strategy=tests.games.dance.bad_dancers:{dancer}"
    result, _ = played("dance", from_file(text), service, f"game.button={button}")
    assert [each.partition(" at ")[0] for each in result.violations] == [violation]


def test_a_faulty_file_is_refused_with_its_place(from_file):
    with pytest.raises(InputError, match=r"dance\.txt: line 2, column 4: expected a time"):
        load_config("dance", [from_file("A1N\nB2 C3")])
    with pytest.raises(InputError, match=r"lasts 90000 s, but the guard stops"):
        load_config("dance", [from_file("A1N B2 T900000")])


def test_it_replays_and_its_charts_are_sound(from_file, tmp_path):
    config = load_config("dance", [from_file("A1E B1 T600"), "game.button=2"])
    result = play(config, record=tmp_path / "dance.mcap")
    assert_clean(result)
    assert result.sim_seconds < 12  # the button ends a wait
    (tmp_path / "dance.txt").unlink()
    assert_replays(tmp_path / "dance.mcap")
    assert not fsm.check(load_charts("dance"))


class DanceContext:
    """A simulated robot that has been switched on, with a person beside it."""

    def __init__(self, *overrides):
        self.runner, self.traffic = Lockstep(load_config("dance", overrides).specs()), Traffic()
        self.runner.taps.append(self.traffic)
        self.runner.run(0.5)
        self.sim = self.runner.service("sim")

    def send(self, topic, message):
        self.runner.act("starter", lambda: self.runner.service("starter").publish(topic, message))

    def press(self, button="left"):
        for action in ("press", "release"):
            self.send(SIM_COMMAND, SimCommand(action, button))
            self.runner.run(0.2)

    def type(self, text):
        self.send(TYPED, ConsoleText(text))
        self.runner.run(0.6)
        return self.traffic[PRINTED][-1][1].text

    def is_in(self, state):
        return self.runner.service("strategy").main.is_in(state)

    def reach(self, state):
        assert self.runner.run(20, until=lambda: self.is_in(state))
        self.runner.run(0.1)


def test_the_life_cycle_repeats_with_a_plan_from_the_console():
    robot = DanceContext()
    assert robot.type("S1 E5W D5 T0").startswith("INFO: stored and loaded")
    for _ in range(2):
        robot.press()
        assert robot.is_in(Dancing)
        assert robot.type("C1") == "ERROR: C1: commands are accepted only while the robot waits"
        robot.press()
        robot.reach(GoingHome)
        robot.press()
        robot.reach(Waiting)
        verdict = robot.traffic[RESULT][-1][1]
        assert (verdict.violations, verdict.details["crossings"]) == ((), ["E5", "D5", "E5"])
        assert robot.type("L1").startswith("INFO: loaded")
    assert len(robot.traffic[RESULT]) == 2


@pytest.mark.parametrize("mishap", ["emergency stop", "obstacle", "restart"])
def test_after_a_mishap_it_stands_until_it_is_put_back(mishap, from_file):
    robot = DanceContext(from_file("A1E C1 T0"))
    robot.press()
    if mishap == "emergency stop":
        robot.press("stop")
    elif mishap == "obstacle":
        robot.send(SIM_COMMAND, SimCommand("place", "box", x=0.6, y=0.25, radius=0.05))
    else:
        robot.runner.kill("strategy", restart_after=0.5)
    robot.runner.run(2)
    assert robot.is_in(Halted) and not robot.sim.body.wheels_turn and robot.sim.body.x < 0.5
    robot.press()
    assert robot.is_in(Waiting)
    robot.press()
    robot.reach(Finished)
    assert robot.sim.body.x == pytest.approx(0.75, abs=0.01)


def test_it_pauses_while_the_sensors_are_silent(from_file):
    robot = DanceContext(from_file("A1E C1 T0"))
    robot.press()
    robot.send(SIM_COMMAND, SimCommand("unplug", "can"))
    robot.runner.run(1)
    assert not robot.sim.body.wheels_turn
    robot.send(SIM_COMMAND, SimCommand("replug", "can"))
    robot.reach(Finished)
    assert robot.sim.body.x == pytest.approx(0.75, abs=0.01)
