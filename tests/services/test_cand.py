import pytest

from bus import InputError, Message, Topic
from bus.fingerprint import fingerprint
from dragonbus.config import load_config
from drivers.can.frames import ERROR, EXTENDED, REMOTE, pack_frame, unpack_frames
from drivers.can.port import OVERFLOW
from services import topics
from services.cand.messages import message_type
from services.topics import can
from tests.services.device_rig import Bench

SETTINGS = load_config("reference", check=False).spec("cand").config
DBC = SETTINGS.dbc
STANDARD = {topic.name: topic for topic in vars(can).values() if isinstance(topic, Topic)}


@pytest.fixture
def bench():
    return Bench("cand", "can")


def sent(bench, name, dbc=DBC):
    return [
        (round(time, 6), dbc[name].decode_values(data))
        for time, chunk in bench.far.received
        for frame_id, data in unpack_frames(chunk)
        if frame_id == dbc[name].id
    ]


def healthy_frames(**changes):
    values = {"StartCord": {"inserted": 1}, "Battery": {"volts": 12.6}, **changes}
    return b"".join(DBC[name].pack(**values.get(name, {})) for name in SETTINGS.inputs)


def test_each_standard_topic_matches_the_class_made_from_the_dbc():
    mapped = {**SETTINGS.inputs, **{name: out.topic for name, out in SETTINGS.outputs.items()}}
    assert sorted([*mapped.values(), can.PROXIMITY_READING.name]) == sorted(STANDARD)
    for name, topic in mapped.items():
        by_hand, made = STANDARD[topic].type, message_type(DBC[name])
        assert (by_hand.__name__, fingerprint(by_hand)) == (name, fingerprint(made))


def test_frames_become_messages(bench):
    heard = bench.listen(topics.SWITCHES)
    bench.send(pack_frame(0x30, b"\x05") + pack_frame(0x30, b"\x0a"))
    assert heard == [
        topics.Switches(bumper=True, colour=False, left=True, right=False),
        topics.Switches(bumper=False, colour=True, left=False, right=True),
    ]


def test_a_wheel_command_goes_out_once_and_is_zero_at_300_ms(bench):
    bench.run(1.03)
    assert {tuple(values) for _, values in sent(bench, "Wheels")} == {(0, 0)}
    bench.far.received.clear()
    bench.publish(topics.WHEELS, topics.Wheels(0.5, -0.25))
    bench.run(0.4)
    assert sent(bench, "Wheels") == [(1.03, [0.5, -0.25]), (1.33, [0, 0]), (1.4, [0, 0])]


def test_steady_commands_are_never_broken_by_a_zero(bench):
    for _ in range(30):
        bench.publish(topics.WHEELS, topics.Wheels(0.5, 0.5))
        bench.run(0.29)
    assert [values for _, values in sent(bench, "Wheels")] == [[0.5, 0.5]] * 30


@pytest.mark.parametrize(("delay", "moving"), [(0.2, [0.2]), (0.31, [])])
def test_a_command_ages_from_when_it_was_sent(bench, delay, moving):
    bench.runner.interfere = lambda envelope, receiver: delay if receiver == "cand" else 0.0
    bench.publish(topics.WHEELS, topics.Wheels(1.0, 1.0))
    bench.run(1)
    frames = sent(bench, "Wheels")
    assert [time for time, values in frames if any(values)] == moving
    assert (0.3, [0, 0]) in frames


def test_a_board_that_comes_back_gets_the_last_actuator_command(bench):
    bench.run(0.5)
    assert sent(bench, "Lift") == []
    bench.unplug()
    bench.publish(topics.LIFT, topics.Lift(0.12))
    bench.run(1)
    assert bench.lamps["can"] == ("red", "nothing is connected")
    bench.plug()
    bench.run(0.11)
    assert sent(bench, "Lift")[0][1] == [pytest.approx(0.12)]


@pytest.mark.parametrize(
    ("frame", "lamp"),
    [
        (DBC["Wheels"].pack(left=1), ("green", "")),
        (pack_frame(0x7FF, b"what"), ("green", "")),
        (pack_frame(0x15 | EXTENDED, bytes(8)), ("green", "")),
        (pack_frame(0x15 | REMOTE, b""), ("green", "")),
        (pack_frame(0x15, bytes(3)), ("yellow", "Odometry has 3 bytes, not 8")),
        (pack_frame(0x15 | ERROR, bytes(8)), ("yellow", "error frames")),
        (pack_frame(*OVERFLOW), ("yellow", "commands were dropped")),
    ],
    ids=["echo", "unknown", "extended twin", "remote", "short", "error", "overflow"],
)
def test_an_odd_frame_becomes_no_message_and_spares_the_next(bench, frame, lamp):
    bench.run(0)
    published = []
    bench.runner.taps.append(lambda envelope: published.append(envelope.publication.topic))
    bench.send(frame + DBC["Battery"].pack(volts=12))
    assert published == ["can/battery"]
    bench.run(0.1)
    assert bench.lamps["can"][0] == lamp[0]
    assert bench.lamps["can"][1].startswith(lamp[1])


@pytest.mark.parametrize(
    ("changes", "unwell"),
    [
        ({}, {}),
        ({"MotorStatus": {"fault": 1}}, {"motors": "red"}),
        ({"StartCord": {}}, {"cord": "yellow"}),
        ({"EmergencyStop": {"pressed": 1}}, {"power": "red"}),
        ({"Battery": {"volts": 11.9}}, {"battery": "yellow"}),
        ({"Battery": {"volts": 11.0}}, {"battery": "red"}),
    ],
)
def test_lamps_follow_their_rules_and_go_red_in_silence(bench, changes, unwell):
    bench.send(healthy_frames(**changes))
    bench.run(0.1)
    assert {part: level for part, (level, _) in bench.lamps.items() if level != "green"} == unwell
    bench.run(2.1)
    assert {level for level, _ in bench.lamps.values()} == {"red"}


def test_dropped_commands_do_not_pass_for_traffic(bench):
    for _ in range(15):
        bench.send(pack_frame(*OVERFLOW))
        bench.run(0.1)
    assert bench.lamps["can"] == ("red", "no traffic")


def test_the_cord_may_be_out_during_the_match(bench):
    bench.publish(topics.MATCH, topics.MatchState("running", 0, "green", "line", 90.0, 0.0))
    bench.send(healthy_frames(StartCord={}))
    bench.run(0.1)
    assert bench.lamps["cord"] == ("green", "")


class Pump(Message):
    power: float
    valve: bool


class Vacuum(Message):
    pressure: int


def test_a_new_actuator_and_sensor_need_only_a_dbc_and_a_toml(tmp_path):
    (tmp_path / "pump.dbc").write_text(
        'VERSION ""\n'
        "BO_ 256 Pump: 2 Computer\n"
        ' SG_ power : 0|8@1+ (0.01,0) [0|1] "" Board\n'
        ' SG_ valve : 8|1@1+ (1,0) [0|1] "" Board\n'
        "BO_ 257 Vacuum: 2 Board\n"
        ' SG_ pressure : 7|16@0- (1,0) [0|0] "Pa" Computer\n'
    )
    (tmp_path / "robot.toml").write_text(
        'extends = "reference"\n'
        'can.layouts = ["reference.dbc", "pump.dbc"]\n'
        'cand.inputs.Vacuum = "can/vacuum"\n'
        'cand.outputs.Pump = { topic = "act/pump", repeat = false }\n'
        'cand.lamps.pump.rules = [{ when = "Vacuum.pressure > -100", text = "leak" }]\n'
    )
    bench = Bench("cand", "can", config=tmp_path / "robot.toml")
    heard = bench.listen(Topic("can/vacuum", Vacuum))
    bench.publish(Topic("act/pump", Pump), Pump(0.5, True))
    bench.send(pack_frame(257, b"\xff\xfe"))
    bench.run(0.3)
    frames = [frame for _, chunk in bench.far.received for frame in unpack_frames(chunk)]
    assert [data for frame_id, data in frames if frame_id == 256] == [b"\x32\x01"]
    assert heard == [Vacuum(-2)]
    assert bench.lamps["pump"] == ("red", "leak")


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("cand.inputs.Odomtry=can/x", "no frame is named Odomtry"),
        ("cand.inputs.Wheels=can/x", "both inputs and outputs"),
        ("cand.inputs.Battery=a b", "frame Battery: topic name"),
        ('cand.lamps.x.rules=[{when="Battery.amps > 1", text=""}]', "no signal amps; it has volts"),
        ('cand.lamps.x.rules=[{when="volts is low", text=""}]', "is not like"),
        ("devices.can=can0", "INTERFACE:CHANNEL"),
        ('can.layouts=["reference.dbc", "reference.dbc"]', "reference.dbc: two frames are named"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_cause(override, cause):
    with pytest.raises(InputError, match=cause):
        load_config("reference", [override], check=False).spec("cand")
