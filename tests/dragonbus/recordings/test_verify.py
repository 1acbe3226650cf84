"""`verify` on lockstep recordings."""

import math
import shutil

import numpy as np
import pytest

from bus import BacklogFull, InputError, Service, ServiceSpec
from bus.message import encode
from bus.recording import Recording
from bus.recording.compare import compare_payloads
from bus.recording.lockstep_recorder import lockstep_recording
from bus.recording.replay import replay
from bus.runners.host import Identity
from dragonbus.recordings import assert_replays, verify
from tests.bus.recording.rig import TOY, copy_without, dragonbus, dragonbus_json, record_toy
from tests.dragonbus.recordings.test_exports import NOTE, Note


def test_every_output_is_identical(toy):
    answer = dragonbus_json("verify", toy)
    assert answer["identical"] is True
    assert {n: (s["outputs"], s["first_difference"]) for n, s in answer["services"].items()} == {
        "controller": (60 + 60 + 29, None),
        "motor": (60, None),
        "sensor": (60 + 2, None),
    }


def test_a_changed_gain_points_at_the_first_message_that_it_changes(toy):
    tenth = list(Recording(toy).messages(["toy/drive"]))[9]
    level = tenth.decode()["history"][-1]
    answer = dragonbus_json("verify", toy, "--set", "controller.gain=3", expect=1)
    assert answer["identical"] is False
    assert answer["services"]["sensor"]["first_difference"] is None
    assert answer["services"]["controller"]["first_difference"] == {
        "time": pytest.approx(0.5),
        "topic": "toy/drive",
        "field": "left",
        "recorded": 2 * level + 9,
        "replayed": 3 * level + 9,
        "after": "toy/level number 10",
    }
    text = dragonbus("verify", toy, "--set", "controller.gain=3", expect=1).stdout
    assert all(part in text for part in ("0.500 s", "toy/drive", "left", str(3 * level + 9)))


@pytest.mark.parametrize(
    ("override", "service", "topic", "field"),
    [
        ("controller.scale=-1", "controller", "device:motor", "bytes[7]"),
        ("controller.chatty=true", "controller", "toy/mode", "(whole output)"),
        ("controller.fail_at=3", "controller", "(crashed)", "(whole output)"),
        ("sensor.period=0.06", "sensor", "toy/level", "(whole output)"),
        ("match.seed=1", "sensor", "toy/level", "value"),
    ],
)
def test_each_kind_of_difference_is_named(toy, override, service, topic, field):
    difference = verify(toy, overrides=[override]).services[service].first_difference
    assert (difference.topic, difference.field) == (topic, field)


def test_tolerance_and_ignore(toy):
    slightly = ["controller.gain=2.0000000001"]
    assert not verify(toy, overrides=slightly).identical
    assert verify(toy, overrides=slightly, tolerance=1e-6).identical
    assert not verify(toy, overrides=["controller.gain=2.001"], tolerance=1e-6).identical
    assert verify(toy, overrides=["controller.chatty=true"], ignore=["toy/mode"]).identical


def test_fields_are_found_inside_lists_arrays_and_bytes():
    def differ(first, second, tolerance=0.0):
        return compare_payloads(encode(first), encode(second), tolerance)

    ranges = np.array([math.nan, 1, 2], np.float32)
    assert differ({"r": ranges}, {"r": ranges * [1, 1, 2]}) == ("r[2]", 2.0, 4.0)
    assert differ({"a": [{"b": 1}]}, {"a": [{"b": 2}]}, 10.0) == ("a[0].b", 1, 2)
    assert differ({"a": [1]}, {"a": [1, 2]}) == ("a[1]", "(absent)", 2)
    assert differ({"jpeg": b"abc"}, {"jpeg": b"abd"}) == ("jpeg[2]", "63", "64")
    assert differ({"x": 0.0}, {"x": -0.0}).field == "x"
    assert differ({"x": 0.0}, {"x": -0.0}, 1e-9) is None
    assert differ({"x": math.nan}, {"x": 1.0}, 1e9).field == "x"
    assert differ({"a": 1, "b": 2}, {"b": 2, "a": 1}).field.startswith("encoding")


def test_restarts_crashes_and_lost_or_late_messages_replay(tmp_path):
    def disturb(runner):
        chance = np.random.default_rng(0)
        runner.interfere = lambda envelope, name: chance.choice([0.0, 0.0, 0.13, None])
        runner.at(1.23, lambda: runner.kill("sensor", restart_after=0.3))

    path = tmp_path / "rough.mcap"
    runner = record_toy(path, 5.0, "controller.fail_at=25", prepare=disturb, restart_delay=0.2)
    services = assert_replays(path).services
    assert services["sensor"].runs == 2
    assert len(services["controller"].crashes) == len(runner.crashes) > 0
    mended = verify(path, overrides=["controller.fail_at=0"]).services["controller"]
    assert mended.first_difference.recorded == "ZeroDivisionError: as planned"


def test_an_exception_that_ends_the_run_leaves_a_whole_recording(tmp_path):
    with pytest.raises(ZeroDivisionError):
        record_toy(tmp_path / "a.mcap", 3.0, "controller.fail_at=25")
    verdict = assert_replays(tmp_path / "a.mcap")
    assert verdict.complete and "toy_robot.py" in verdict.services["controller"].crashes[0]


class Stubborn(Service[None]):
    """Counts refusals, and tells the time, which is a whole number."""

    def start(self):
        self.refusals = 0
        for time in range(1, 5):
            self.at(time, self.speak)

    def speak(self):
        for _ in range(2):
            try:
                self.publish(NOTE, Note(f"{self.now} {self.refusals}"))
            except BacklogFull:
                self.refusals += 1


@pytest.mark.parametrize("error", [BacklogFull("full"), KeyboardInterrupt()])
def test_a_refusal_or_an_interrupt_inside_a_handler_is_no_difference(tmp_path, error):
    def refuse_once(envelope):
        if envelope.seq == 4 and errors:
            raise errors.pop()

    errors, spec = [error], ServiceSpec("stubborn", Stubborn)
    try:
        with lockstep_recording(tmp_path / "a.mcap", [spec]) as runner:
            runner.taps.append(refuse_once)
            runner.run(5.0)
    except KeyboardInterrupt:
        pass
    verdict = replay(Recording(tmp_path / "a.mcap"), lambda run: Identity(spec, 0, run.session))
    assert verdict.identical
    assert verdict.services["stubborn"].outputs == (7 if isinstance(error, BacklogFull) else 2)


@pytest.mark.parametrize(("start", "end"), [(0, 0.7), (1.2, 1.7), (1.2, 9), (0, 9)])
def test_a_hole_in_a_journal_is_a_gap_and_no_difference(toy, tmp_path, start, end):
    def unwanted(message):
        return message.topic == "_journal/controller" and start <= message.time <= end

    path = copy_without(toy, tmp_path / "gap.mcap", unwanted)
    verdict = verify(path)
    controller = verdict.services["controller"]
    assert not verdict.identical and controller.first_difference is None
    assert controller.gap.start == pytest.approx(start, abs=0.25)
    assert "gap from" in verdict.report()
    assert verify(path, services=["sensor"]).identical


def test_lost_traffic_is_one_gap_and_whole_journals_still_replay(toy, tmp_path):
    path = copy_without(toy, tmp_path / "a.mcap", lambda m: 1.51 < m.time < 2 and m.topic[0] != "_")
    verdict = verify(path)
    assert verdict.identical
    assert [(gap.start, gap.end) for gap in verdict.gaps] == [(1.5, 2.0)]
    assert "gap from 1.500 s to 2.000 s" in verdict.report()
    assert dragonbus_json("info", path)["topics"]["toy/level"]["lost"] == 9


def test_bad_requests_name_their_cause(toy, tmp_path):
    bare = copy_without(toy, tmp_path / "bare.mcap", lambda message: message.topic[0] == "_")
    for cause, call in {
        "choose from: controller, motor, sensor": lambda: verify(toy, services=["pilot"]),
        "did you mean 'gain'": lambda: verify(toy, overrides=["controller.gian=1"]),
        "tolerance": lambda: verify(toy, tolerance=math.nan),
        "no such folder": lambda: verify(toy, code=[tmp_path / "absent"]),
        "holds no service's journal": lambda: verify(bare),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()


def test_edited_code_in_another_folder_is_what_runs(tmp_path):
    assert "--code" in dragonbus("verify", TOY / "toy.mcap", expect=2).stderr
    code = shutil.copy(TOY / "toy_robot.py", tmp_path / "toy_robot.py")
    code.write_text(code.read_text().replace('Mode("late")', 'Mode(print("hello") or "later")'))
    answer = dragonbus_json("verify", TOY / "toy.mcap", "--code", tmp_path, expect=1)
    assert answer["services"]["sensor"]["first_difference"]["replayed"] == "later"


def test_the_test_helper_fails_with_the_difference(toy):
    assert list(assert_replays(toy, "controller").services) == ["controller"]
    with pytest.raises(AssertionError, match=r"topic +toy/drive\n +field +left"):
        assert_replays(toy, "controller", overrides=["controller.gain=1"])
    with pytest.raises(AssertionError, match="no output to compare"):
        assert_replays(toy, "sensor", ignore=["*"])
