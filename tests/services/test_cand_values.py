"""No value turns into another in silence, on its way out or in."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bus import InputError, Message, Topic
from configs.can_mapping import Output
from drivers.can.dbc import Dbc
from drivers.can.frames import ERROR, pack_frame, unpack_frames
from services import topics
from services.cand.messages import message_type
from services.cand.outputs import OutputFrame
from tests.services.can_rig import CanBench, write_robot


class Motor(Message):
    pulse: int


MOTOR = Topic("act/motor", Motor)


def motor(tmp_path, keys="expires = 0.3", layout="(1,0) [1000|2000]", start=None):
    dbc = f'BO_ 300 Motor: 2 C\n SG_ pulse : 0|16@1- {layout} "" B\n'
    if start is not None:
        dbc += 'BA_DEF_ SG_ "GenSigStartValue" INT 0 65535;\nBA_DEF_DEF_ "GenSigStartValue" 0;\n'
        dbc += f'BA_ "GenSigStartValue" SG_ 300 pulse {start};\n'
    toml = f'cand.outputs.Motor = {{ topic = "act/motor", {keys} }}'
    return CanBench(write_robot(tmp_path, dbc, toml))


@pytest.mark.parametrize(
    ("case", "rest"),
    [
        ({"keys": "expires = 0.3, rest = { pulse = 1490 }", "start": 1500}, 1490),
        ({"start": 1500}, 1500),
        ({"layout": "(1,1000) [1000|2000]", "start": 500}, 1500),
        ({"layout": "(1,1500) [1000|2000]", "start": 0}, 1500),
        ({"layout": "(1,0) [0|255]", "start": 127}, 127),
        ({"layout": "(0.01,-1) [-1|1]", "start": 0}, 0),
    ],
)
def test_a_signal_rests_where_the_config_or_the_dbc_says(tmp_path, case, rest):
    bench = motor(tmp_path, **case)
    bench.run(0.35)
    assert bench.sent("Motor") == [[rest]] * 3


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({}, r"frame Motor: signal pulse cannot be 0.*rest = \{ pulse = 1500 \}"),
        ({"start": 0}, "cannot be 0"),
        ({"layout": "(1,1000) [1000|2000]", "start": 0}, "cannot be 0"),
        ({"keys": "expires = 0.3, rest = { pulse = 0 }"}, "not within 1000 to 2000"),
        ({"keys": "expires = 0.3, rest = { puls = 1500 }"}, "no signal puls"),
    ],
)
def test_a_signal_with_no_known_rest_is_refused(tmp_path, case, cause):
    with pytest.raises(InputError, match=cause):
        motor(tmp_path, **case)


@pytest.mark.parametrize(
    ("keys", "frames", "level"),
    [
        ("expires = 0.3, rest = { pulse = 1500 }", [[1700], [1500]], "yellow"),
        ("repeat = true", [[1700], [1700]], "yellow"),
        ("repeat = false, saturate = true", [[1700], [1000]], "green"),
    ],
)
def test_a_command_out_of_range_is_refused_aloud(tmp_path, caplog, keys, frames, level):
    bench = motor(tmp_path, keys)
    bench.frame("Battery", volts=12)
    bench.publish(MOTOR, Motor(1700))
    bench.publish(MOTOR, Motor(0))
    bench.run(0.1)
    assert bench.sent("Motor") == frames
    assert bench.lamps["can"][0] == level
    assert ("Motor.pulse = 0 is not within 1000 to 2000" in caplog.text) == (level == "yellow")


def test_nan_is_not_sent_as_zero():
    bench = CanBench("reference", "cand.outputs.Lift.saturate=true")
    bench.publish(topics.LIFT, topics.Lift(0.1))
    bench.publish(topics.LIFT, topics.Lift(math.nan))
    bench.run(0.1)
    assert bench.sent("Lift") == [[0.1], [0.1]]


SIGNALS = st.builds(
    "0|{}@1{} ({}) [{}]".format,
    st.sampled_from([2, 8, 16, 32]),
    st.sampled_from("+-"),
    st.sampled_from(["0.001,0", "-0.5,3", "2,-40", "1,1000"]),
    st.sampled_from(["0|0", "-1|1", "1000|2000"]),
)


@given(SIGNALS, st.booleans(), st.floats() | st.floats(-2, 2) | st.floats(990, 2010))
def test_what_goes_out_is_what_was_asked_to_half_a_step(signal, ieee, value):
    ieee &= signal.startswith("0|32")
    text = f'VERSION ""\nBO_ 1 F: 4 C\n SG_ x : {signal} "" B\n' + "SIG_VALTYPE_ 1 x : 1;" * ieee
    codec = Dbc(text)["F"]
    layout = codec.signals[0]
    try:
        packed = OutputFrame(codec, Output("t")).encode(message_type(codec)(value))
    except ValueError:
        assert not layout.lowest <= value <= layout.highest
    else:
        (sent,) = codec.decode_values(unpack_frames(packed)[0][1])
        assert sent == pytest.approx(
            value, rel=1e-6, abs=1e-3 if ieee else abs(layout.scale) * 0.501
        )


def test_a_signed_signal_of_one_bit_can_be_true():
    codec = Dbc('VERSION ""\nBO_ 1 F: 1 C\n SG_ on : 0|1@1- (1,0) [0|1] "" B\n')["F"]
    assert codec.encode({"on": True}) == b"\x01"
    assert codec.decode(b"\x01") == {"on": True}


def test_a_frame_outside_its_stated_range_is_dropped_and_then_missed(tmp_path):
    dbc = 'BO_ 300 Cell: 1 B\n SG_ volts : 0|8@1+ (0.1,0) [0|17] "" C\n'
    toml = 'cand.inputs.Cell = { topic = "can/battery", fields = { volts = "volts" } }'
    bench = CanBench(write_robot(tmp_path, dbc, toml), "cand.inputs.Battery=false")
    heard = bench.listen(topics.BATTERY)
    bench.send(pack_frame(300, b"\xff"))
    bench.run(0.1)
    assert heard == []
    assert bench.lamps["can"] == (
        "yellow",
        "a frame was dropped: Cell.volts = 25.5 is not within 0 to 17",
    )
    assert bench.lamps["battery"] == ("red", "no Battery frame")


@pytest.mark.parametrize("frame", [pack_frame(0x21, bytes(4)), pack_frame(ERROR | 8, bytes(8))])
def test_echoes_and_error_frames_do_not_pass_for_boards(frame):
    bench = CanBench("reference")
    for _ in range(15):
        bench.send(frame)
        bench.run(0.1)
    assert bench.lamps["can"] == ("red", "no traffic")


def test_wheel_commands_expire_even_if_the_config_forgets_to_say_so(tmp_path):
    toml = 'cand.outputs.Wheels = { topic = "guard/wheels" }'
    (tmp_path / "bare.toml").write_text(
        f'services.cand = "services.cand:CanDaemon"\ncan.layouts = ["reference.dbc"]\n{toml}'
    )
    bench = CanBench(tmp_path / "bare.toml")
    bench.publish(topics.WHEELS, topics.Wheels(0.5, 0.5))
    bench.run(0.35)
    assert bench.sent("Wheels")[:2] == [[0.5, 0.5], [0, 0]]
