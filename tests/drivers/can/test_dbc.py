import itertools
import math

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.can.dbc import Dbc, DbcError
from drivers.can.frames import EXTENDED, pack_frame, unpack_frames


def dbc_text(*signals, length=8, frame_id=33, tail=""):
    lines = "".join(f' SG_ {signal} "" Host\n' for signal in signals)
    return f'VERSION ""\nBO_ {frame_id} Frame: {length} Board\n{lines}\n{tail}\n'


@st.composite
def layouts(draw):
    """Up to two runs of bytes, one for each byte order, cut into signals anywhere."""
    length = draw(st.integers(1, 8))
    border = 8 * draw(st.integers(0, length))
    cuts = sorted({0, border, 8 * length, *draw(st.lists(st.integers(0, 8 * length), max_size=6))})
    signals = []
    for index, (first, end) in enumerate(itertools.pairwise(cuts)):
        little = first < border
        start = first if little else first // 8 * 8 + 7 - first % 8
        sign = draw(st.sampled_from("+-")) if end - first > 1 else "+"
        scaling = draw(st.sampled_from(["1,0", "0.001,0", "-0.5,3", "2,-40"]))
        scaling = scaling if end - first <= 32 else "1,0"
        signals.append(f"s{index} : {start}|{end - first}@{little:d}{sign} ({scaling}) [0|0]")
    return dbc_text(*signals, length=length), draw(st.binary(min_size=length, max_size=length))


@given(layouts())
def test_any_layout_agrees_with_cantools(case):
    text, payload = case
    reference = cantools.database.load_string(text, "dbc").messages[0]
    codec = Dbc(text)["Frame"]
    values = codec.decode(payload)
    assert values == pytest.approx(reference.decode(payload), rel=1e-15, abs=1e-12)
    assert codec.encode(values) == payload == reference.encode(reference.decode(payload))


@pytest.mark.parametrize(
    ("signal", "value", "expected"),
    [
        ("0|16@1- (0.001,0) [0|0]", 40.0, 32.767),
        ("0|16@1- (0.001,0) [0|0]", -1e300, -32.768),
        ("0|16@1- (0.001,0) [-1.2|1.2]", 5.0, 1.2),
        ("0|16@1- (-0.001,0) [-1|2]", -5.0, -1.0),
        ("0|16@1- (0.001,0) [0|0]", math.nan, 0.0),
        ("0|16@1- (0.001,0) [0|0]", math.inf, 0.0),
        ("0|8@1+ (1,0) [0|0]", -1, 0),
        ("0|8@1+ (1,0) [0|1000]", 256, 255),
        ("0|8@1+ (0.5,0) [0|0]", 10**400, 127.5),
        ("0|64@1+ (1,0) [0|1.84467440737096E+019]", 2**70, 2**64 - 1),
    ],
)
def test_a_value_out_of_range_saturates_and_spares_its_neighbours(signal, value, expected):
    codec = Dbc(dbc_text(f"x : {signal}"))["Frame"]
    payload = codec.encode({"x": value})
    assert codec.decode(payload)["x"] == pytest.approx(expected)
    assert int.from_bytes(payload, "little") <= codec.signals[0].mask


def test_kinds_follow_width_and_scaling():
    text = dbc_text(
        "flag : 0|1@1+ (1,0) [0|1]",
        "count : 8|8@1- (1,0) [0|0]",
        "volts : 16|8@1+ (2,0) [0|0]",
        "real : 32|32@1- (1,0) [0|0]",
        tail="SIG_VALTYPE_ 33 real : 1;",
    )
    codec = Dbc(text)["Frame"]
    values = {"flag": True, "count": -3, "volts": 12.0, "real": -0.375}
    decoded = codec.decode(codec.encode(values))
    assert decoded == values
    assert [type(value) for value in decoded.values()] == [bool, int, float, float]
    assert codec.encode(values) == cantools.database.load_string(text).messages[0].encode(values)


def test_a_short_payload_is_refused_and_padding_is_ignored():
    codec = Dbc(dbc_text("x : 7|16@0+ (1,0) [0|0]", length=2))["Frame"]
    assert codec.decode(b"\x01\x02\xff\xff") == {"x": 0x0102}
    with pytest.raises(ValueError, match="needs 2 bytes"):
        codec.decode(b"\x01")


def test_an_extended_id_differs_from_the_standard_one():
    assert list(Dbc(dbc_text(frame_id=EXTENDED | 33)).by_id) == [EXTENDED | 33]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('VERSION ""\n\nBO_ 33 Frame 8 Board\n', "line 3"),
        (dbc_text("a : 0|8@1+ (1,0) [0|0]", "b : 4|8@1+ (1,0) [0|0]"), "overlapping"),
        (dbc_text("a : 0|16@1+ (1,0) [0|0]", length=1), "does not fit"),
        (dbc_text("a : 0|8@1+ (0,0) [0|0]"), "scale of 0"),
        (dbc_text("a : 0|8@1+ (1,0) [0|0]", "a : 8|8@1+ (1,0) [0|0]"), "signals a and a"),
        (dbc_text("m M : 0|8@1+ (1,0) [0|0]", "a m1 : 8|8@1+ (1,0) [0|0]"), "multiplexed"),
        (dbc_text(length=64), "CAN FD"),
        ('VERSION ""\nBO_ 1 Other: 1 Board\n', "no frame is named Frame; the DBC has Other"),
    ],
)
def test_faults_name_their_cause(text, cause):
    with pytest.raises(DbcError, match=cause):
        Dbc(text)["Frame"]


@given(
    st.lists(st.tuples(st.integers(0, 2**32 - 1), st.binary(max_size=8))), st.binary(max_size=15)
)
def test_frames_survive_packing(frames, leftover):
    assert unpack_frames(b"".join(pack_frame(*frame) for frame in frames) + leftover) == frames
