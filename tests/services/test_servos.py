"""The servo service in lockstep, with emulated servos at the far end of its wire."""

import json
import math
import random

import pytest

from bus import InputError
from dragonbus.config import load_config
from services import topics
from tests.drivers.servos.rig import IDS, Shelf, mechanism, one_of_each
from tests.services.device_rig import Bench

GRIPS = {"when": "high"}


def overrides_for(entries):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
        return json.dumps(value)

    return [f"mechanisms.{name}={toml(entry)}" for name, entry in entries.items()]


class ServoBench(Bench):
    def __init__(self, entries, **options):
        self.shelf = Shelf(entries, **options)
        super().__init__("servos", "servos", *overrides_for(entries))
        self.far.answer = lambda data: self.shelf.wire.receive(data, self.runner.now)
        self.reports = {name: self.listen(topics.mechanism_report(name)) for name in entries}

    def play(self, seconds, mode=None, target=0.0):
        """Commands every mechanism ten times a second, or with no mode none."""
        for step in range(round(seconds / 0.02)):
            for name in self.reports if mode and step % 5 == 0 else ():
                self.publish(topics.mechanism_command(name), topics.MechanismCommand(target, mode))
            self.run(0.02)
            self.shelf.advance(0.02)

    def each(self, attribute):
        return [getattr(part, attribute) for part in self.shelf.mechanisms.values()]

    def set_each(self, **values):
        for part in self.shelf.mechanisms.values():
            vars(part).update(values)


@pytest.mark.parametrize("echo", [False, True])
def test_four_families_share_one_wire(echo):
    bench = ServoBench(one_of_each(), echo=echo)
    bench.play(0.4, "drive", 0.75)
    assert bench.each("position") == [0.75] * 4
    assert [heard[-1] for heard in bench.reports.values()] == [topics.MechanismReport(0.75)] * 4
    assert all(len(heard) >= 10 for heard in bench.reports.values())
    assert bench.lamps["servos"] == ("green", "")


def test_twenty_servos_all_move_while_ten_more_are_missing():
    entries = {f"m{number}": mechanism({"feetech": number}) for number in range(30)}
    bench = ServoBench(entries)
    del bench.shelf.wire.servos[:10]
    bench.play(2, "hold")
    bench.play(0.5, "drive", 1.0)
    assert bench.each("position") == [0.0] * 10 + [1.0] * 20
    assert [heard[-1].fault for heard in bench.reports.values()] == [
        f"servo {number} does not answer" * (number < 10) for number in range(30)
    ]


def test_lost_and_damaged_packets_delay_a_move_and_show_on_the_lamp():
    draw = random.Random(2)
    bench = ServoBench({"arm": mechanism({"feetech": 1})}, is_lost=lambda: draw.random() < 0.2)

    def noisy(data):
        reply = bench.shelf.wire.receive(data, bench.runner.now) if draw.random() > 0.2 else b""
        return draw.randbytes(2) + reply

    bench.far.answer = noisy
    for target in (1.0, 0.25, 0.5):
        bench.play(1, "drive", target)
        assert bench.each("position") == [target]
    assert "replies are being lost" in bench.lamps["servos"][1]


def test_before_the_start_it_holds_where_it_is_and_not_where_it_is_believed_to_be():
    bench = ServoBench(one_of_each())
    bench.set_each(position=0.4003)
    bench.play(1, "hold", 0.0)
    assert bench.each("position") == [0.4003] * 4
    assert bench.each("mode") == ["hold"] * 4


@pytest.mark.parametrize("mode", ["hold", "release"])
@pytest.mark.parametrize("silent", [False, True], ids=["told", "commands stop"])
def test_without_power_it_stops_in_mid_move(mode, silent):
    bench = ServoBench(one_of_each(seconds=2, at_end=mode))
    bench.play(0.5, "drive", 1.0)
    bench.play(0.26 if silent else 0.04, None if silent else mode, 1.0)
    stopped = bench.each("position")
    bench.play(1, None if silent else mode, 1.0)
    assert bench.each("position") == stopped
    assert all(0.2 < position < 0.4 for position in stopped)
    assert bench.each("mode") == [mode] * 4


@pytest.mark.parametrize("target", [math.nan, 5.0])
def test_a_senseless_target_moves_nothing(target):
    bench = ServoBench(one_of_each())
    bench.play(0.5, "drive", target)
    assert bench.each("position") == [0.0] * 4


def test_a_gripper_keeps_its_piece_at_the_end_and_across_a_restart_of_the_service():
    bench = ServoBench(one_of_each(grips=GRIPS))
    bench.play(0.2, "drive", 1.0)
    bench.set_each(position=0.8, holding=True)
    bench.play(3, "drive", 1.0)
    assert bench.lamps["servos"] == ("yellow", "scs: overloaded")  # it alone has no torque limit
    bench.play(0.5, "hold", 1.0)
    bench.runner.kill("servos")
    entries = overrides_for(one_of_each(grips=GRIPS))
    bench.runner.add(load_config("reference", entries, check=False).spec("servos"))
    bench.play(0.5, "hold", 0.0)
    assert bench.each("stalled") == bench.each("gripping") == [True] * 4
    assert [heard[-1].fault for heard in bench.reports.values()] == [""] * 4
    bench.play(0.6, "drive", 0.0)
    assert (bench.each("position"), bench.lamps["servos"]) == ([0.0] * 4, ("green", ""))


def test_a_servo_that_lost_its_power_gets_its_limit_and_its_goal_again():
    bench = ServoBench(one_of_each(grips=GRIPS))
    bench.play(0.5, "drive", 0.5)
    bench.set_each(position=0.1)
    for servo in bench.shelf.servos.values():
        servo.restart()
    bench.play(0.4, "drive", 0.5)
    assert bench.each("position") == [0.5] * 4
    assert bench.shelf.servos["feetech"].memory[48:50] == (500).to_bytes(2, "little")


@pytest.mark.parametrize("name", IDS)
def test_heat_and_overload_reach_the_lamp_and_the_report(name):
    bench = ServoBench({name: one_of_each()[name]})
    servo = bench.shelf.servos[name]
    servo.celsius = 63
    bench.play(0.4, "hold")
    assert bench.lamps["servos"] == ("yellow", f"{name}: hot: 60 °C or more")
    bench.set_each(jammed=True)
    bench.play(2.6, "drive", 1.0)
    assert bench.lamps["servos"] == ("red", f"{name}: overloaded")
    servo.celsius = 80
    bench.play(0.4, "drive", 1.0)
    assert "overheated" in bench.reports[name][-1].fault
    assert bench.each("mode") == ["release"]


@pytest.mark.parametrize(
    ("name", "address", "data"),
    [
        ("feetech", 33, b"\1"),
        ("scs", 9, bytes(4)),
        ("dynamixel1", 6, bytes(4)),
        ("dynamixel", 11, b"\1"),
    ],
)
def test_a_servo_in_wheel_mode_is_never_given_a_speed(name, address, data):
    bench = ServoBench({name: one_of_each()[name]})
    bench.shelf.servos[name].write(address, data)
    bench.play(0.5, "drive", 1.0)
    assert bench.each("position") == [0.0]
    assert "wheel mode" in bench.reports[name][-1].fault


def test_an_unplugged_adapter_is_a_red_lamp_and_a_fault_until_it_returns():
    bench = ServoBench(one_of_each())
    bench.play(0.2, "hold")
    answer = bench.far.answer
    bench.unplug()
    bench.play(0.4, "drive", 1.0)
    assert bench.lamps["servos"] == ("red", "nothing is connected")
    assert bench.reports["scs"][-1] == topics.MechanismReport(fault="nothing is connected")
    bench.plug()
    bench.far.answer = answer
    bench.play(1, "drive", 1.0)
    assert (bench.each("position"), bench.lamps["servos"]) == ([1.0] * 4, ("green", ""))


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ({"scs": 1}, "first and second share servo 1"),
        ({"scs": 2, "counts": [0, 2000]}, "device.counts: a Feetech SCS counts from 0 to 1023"),
        ({"scs": 2, "torque": 0.5}, "cannot be limited"),
        ({"feetech": 2, "counts": [100, 110]}, "under half a count"),
        ({"feetech": 2, "dynamixel": 2}, "exactly one of"),
        ({"feetech": 254}, "<= 252"),
    ],
)
def test_a_wrong_device_is_refused(device, cause):
    entries = {"first": mechanism({"feetech": 1}), "second": mechanism(device)}
    with pytest.raises(InputError, match=cause):
        load_config("reference", overrides_for(entries), check=False).spec("servos")
