"""A maker's frames, mapped in the config alone."""

import math
import struct

import pytest

from bus import InputError, Message, Topic
from configs.can_defaults import STANDARD_FRAMES
from dragonbus.config import load_config
from drivers.can.frames import pack_frame
from services import topics
from services.cand.messages import STANDARD
from tests.games.matches import assert_clean, played
from tests.services.can_rig import CanBench, write_odrive_robot, write_robot


@pytest.fixture
def odrive(tmp_path):
    return CanBench(write_odrive_robot(tmp_path))


def turn(bench, left, right):
    bench.frame("Axis0_Encoder", Position=left)
    bench.frame("Axis1_Encoder", Position=right)


def test_the_standard_frames_are_those_of_the_reference_robot():
    settings = load_config("reference", check=False).spec("cand").config
    assert settings.inputs.items() <= STANDARD_FRAMES.items()
    assert set(STANDARD_FRAMES.values()) <= set(STANDARD)


def test_each_wheel_gets_its_frame_and_both_rest_after_300_ms(odrive):
    odrive.publish(topics.WHEELS, topics.Wheels(0.5, 0.25))
    odrive.run(0.29)
    assert odrive.far.received[0][1] == pack_frame(0x0D, struct.pack("<ff", 0.5 * 3.979, 0))
    assert odrive.sent("Axis1_Set_Input_Vel") == [[pytest.approx(-0.25 * 3.979), 0]]
    odrive.run(0.02)
    assert (
        odrive.sent("Axis0_Set_Input_Vel")[-1] == odrive.sent("Axis1_Set_Input_Vel")[-1] == [0, 0]
    )


@pytest.mark.parametrize("speed", [6.0, math.nan, -math.inf, 1e39])
def test_when_one_wheel_cannot_have_its_speed_both_stop(odrive, speed):
    odrive.publish(topics.WHEELS, topics.Wheels(0.5, speed))
    assert odrive.sent("Axis0_Set_Input_Vel") == odrive.sent("Axis1_Set_Input_Vel") == [[0, 0]]


def test_closed_loop_is_asked_for_only_of_an_axis_that_says_it_is_idle(odrive):
    odrive.run(0.5)
    odrive.frame("Axis0_Heartbeat", Axis_State=1)
    odrive.frame("Axis1_Heartbeat", Axis_State=8)
    odrive.run(0.25)
    assert odrive.sent("Axis0_Set_Axis_State") == [[8], [8]]
    odrive.run(1)
    odrive.sent("Axis0_Set_Axis_State")
    odrive.run(1)
    assert odrive.sent("Axis0_Set_Axis_State") == odrive.sent("Axis1_Set_Axis_State") == []


def test_a_constant_that_is_not_repeated_goes_out_whenever_the_boards_return(tmp_path):
    toml = "cand.outputs.MotionReset = { signals = { reset = 1 }, repeat = false }"
    bench = CanBench(write_robot(tmp_path, "", toml))
    for _ in range(2):
        bench.run(1.5)
        assert bench.sent("MotionReset") == []
        bench.frame("Battery", volts=12)
        bench.run(0.5)
        assert bench.sent("MotionReset") == [[True]]


def test_two_frames_of_turns_make_one_message_of_counts(odrive):
    heard = odrive.listen(topics.MOTOR_ODOMETRY)
    turn(odrive, 100.0, -50.0)
    odrive.frame("Axis0_Encoder", Position=100.25)
    turn(odrive, 100.5, -49.75)
    assert heard == [topics.MotorOdometry(0, 0, 1), topics.MotorOdometry(4096, 2**24 - 2048, 2)]


def test_a_silent_stale_or_senseless_encoder_makes_no_odometry(odrive):
    heard = odrive.listen(topics.MOTOR_ODOMETRY)
    odrive.frame("Axis1_Encoder", Position=1)
    odrive.run(0.25)
    for _ in range(8):
        odrive.frame("Axis0_Encoder", Position=1)
        odrive.send(pack_frame(41, struct.pack("<ff", math.nan, 0)))
        odrive.run(0.1)
    assert heard == []
    assert odrive.lamps["odometry"] == ("red", "no MotorOdometry frame")
    assert "Axis1_Encoder.Position = nan" in odrive.lamps["can"][1]


def test_a_drive_that_restarts_does_not_seem_to_have_moved(odrive):
    heard = odrive.listen(topics.MOTOR_ODOMETRY)
    turn(odrive, 1, 1)
    turn(odrive, 1.5, 1)
    odrive.run(1.5)
    turn(odrive, 0, 0)
    assert heard[-1] == topics.MotorOdometry(0, 0, 1)


def test_the_reference_lamps_follow_the_makers_frames(odrive):
    turn(odrive, 0, 0)
    odrive.frame("Axis0_Bus", Voltage=11)
    odrive.frame("Axis1_Heartbeat", Axis_Error=0x800)
    odrive.run(0.1)
    assert odrive.lamps["odometry"] == ("green", "")
    assert odrive.lamps["battery"] == ("red", "flat: change it now")
    assert odrive.lamps["motors"] == ("red", "the right drive reports an error")


def test_the_odrive_robot_plays_in_simulation(tmp_path):
    result, _ = played(write_odrive_robot(tmp_path), "match.duration=45")
    assert result.score > 0
    assert_clean(result)


def test_counters_of_16_bits_are_followed_across_their_wrap(tmp_path):
    dbc = "BO_ 300 Counts: 4 B\n" + "".join(
        f' SG_ {name} : {at}|16@1+ (1,0) [0|0] "" C\n' for name, at in (("left", 0), ("right", 16))
    )
    toml = 'cand.inputs = { Odometry = false, Counts = "can/odometry" }'
    bench = CanBench(write_robot(tmp_path, dbc, toml))
    heard = bench.listen(topics.ODOMETRY)
    bench.frame("Counts", left=65530, right=3)
    bench.frame("Counts", left=4, right=65533)
    assert heard[-1] == topics.Odometry(10, 2**24 - 6, 2)


PAIR = 'BO_ 300 Pair: 4 B\n SG_ a : 0|16@1+ (1,0) [0|0] "" C\n SG_ b : 16|16@1+ (1,0) [0|0] "" C\n'


def test_one_frame_gives_a_reading_for_each_of_its_sensors(tmp_path):
    table = '{{ topic = "can/proximity_reading", fields = {{ index = {}, distance = {} }} }}'.format
    readings = table(4, '{ signal = "a", scale = 0.001 }'), table(5, '"b"')
    bench = CanBench(write_robot(tmp_path, PAIR, f"cand.inputs.Pair = [{', '.join(readings)}]"))
    heard = bench.listen(topics.PROXIMITY_READING)
    bench.frame("Pair", a=250, b=1)
    assert heard == [topics.ProximityReading(4, 0.25), topics.ProximityReading(5, 1.0)]


def test_a_signal_becomes_a_bool_only_if_it_is_0_or_1(tmp_path):
    inverted = '{ inserted = { signal = "a", scale = -1, offset = 1 } }'
    toml = f'cand.inputs.Pair = {{ topic = "can/start_cord", fields = {inverted} }}'
    bench = CanBench(write_robot(tmp_path, PAIR, toml), "cand.inputs.StartCord=false")
    heard = bench.listen(topics.START_CORD)
    for value in (0, 2, 1):
        bench.frame("Pair", a=value)
    bench.run(0.1)
    assert heard == [topics.StartCord(True), topics.StartCord(False)]
    assert bench.lamps["can"][0] == "yellow"


class AirPump(Message):
    power: float


def test_a_topic_of_ones_own_has_a_class_named_after_it(tmp_path):
    signals = '{ a = { field = "power", scale = 500, offset = 1500 }, B = 7 }'
    toml = f'cand.outputs.Pair = {{ topic = "act/air_pump", expires = 0.2, signals = {signals} }}'
    bench = CanBench(write_robot(tmp_path, PAIR, toml))
    bench.publish(Topic("act/air_pump", AirPump), AirPump(-0.5))
    bench.run(0.25)
    assert bench.sent("Pair")[:2] == [[1250, 7], [1500, 7]]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('outputs.Pair = { topic = "guard/wheels", signals = { a = "left" } }', "b has no value"),
        (
            'outputs.Pair = { topic = "guard/wheels", signals = { a = "lft", b = 0 } }',
            "no field lft",
        ),
        ("outputs.Pair = { signals = { a = 1, b = 70000 } }", "b = 70000 is not within 0 to 65535"),
        ("outputs.Pair = { signals = { a = 1, b = 0.5 } }", "no whole number"),
        ("outputs.Pair = { signals = { a = 1, c = 0 } }", "no signal c; it has a, b"),
        ('outputs.Pair = { signals = { a = "left", b = 0 } }', "needs a 'topic'"),
        ("outputs.Pair = { expires = 1 }", "a has no value"),
        ('outputs.Pair = { topic = "x", when = "Battery.volts" }', "frame of constants"),
        ('outputs.Pair = { topic = "x", rest = { a = 1 } }', "needs 'expires'"),
        ('inputs.Pair = { topic = "can/odometry", fields = { left = "a" } }', "field right"),
        (
            'inputs.Pair = { topic = "x", fields = { y = { signal = "a", scale = 0 } } }',
            "scale of 0",
        ),
        ('inputs.Twin = "can/twin"', "frames Twin and Wheels share the id 0x21"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_cause(tmp_path, entry, cause):
    robot = write_robot(tmp_path, PAIR + "BO_ 33 Twin: 1 B\n", f"cand.{entry}")
    with pytest.raises(InputError, match=cause):
        CanBench(robot)


def test_frames_that_nothing_uses_may_clash_or_be_broken(tmp_path):
    dbc = (
        "BO_ 33 Twin: 1 B\nBO_ 33 Triplet: 1 B\nBO_ 301 RangefinderTilt: 1 B\n"
        'BO_ 302 Broken: 1 B\n SG_ a : 0|16@1+ (0,0) [0|0] "" C\n'
        'BO_ 20 Mine: 1 B\n SG_ a : 0|8@1+ (1,0) [0|0] "" C\n'
    )
    bench = CanBench(write_robot(tmp_path, dbc, 'cand.inputs.Mine = "can/mine"'))
    published = []
    bench.runner.taps.append(lambda envelope: published.append(envelope.publication.topic))
    bench.send(pack_frame(20, b"\x07"))
    assert "can/mine" in published


def test_a_robot_with_no_battery_frame_or_proximity_sensors_has_no_red_lamp():
    lacking = ("Battery", "Voltages", "Proximity")
    bench = CanBench(
        "reference", "robot.proximity=[]", *(f"cand.inputs.{n}=false" for n in lacking)
    )
    for _ in range(25):
        for name in bench.service.config.inputs:
            bench.frame(name, inserted=1)
        bench.run(0.1)
    assert {level for level, _ in bench.lamps.values()} == {"green"}
    assert bench.lamps["battery"] == ("green", "not fitted")
