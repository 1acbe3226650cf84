import functools
import json
import operator
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from drivers.lidar import rplidar
from drivers.lidar.ldrobot import LdrobotParser
from drivers.lidar.packets import Samples, xor_of
from drivers.lidar.turns import TurnSplitter, on_grid
from drivers.lidar.ydlidar import YdlidarParser
from tests.drivers.lidar.streams import KINDS, TURN, parse, room, stream

each_kind = pytest.mark.parametrize("kind", KINDS)
whole_and_bytewise = pytest.mark.parametrize("size", [None, 1])


@pytest.fixture
def capture(shared_data):
    expected = json.loads((shared_data / "lidar/hobby_lidars.expected.json").read_text())
    return lambda name: ((shared_data / "lidar" / name).read_bytes(), expected.get(name))


def assert_points(samples, chosen, points):
    assert_allclose(np.c_[samples.echo_deg, samples.millimetres][chosen], points, atol=6e-4)


@whole_and_bytewise
@pytest.mark.parametrize("name", ["ld06_manual.bin", "stl19p_a.bin", "stl19p_b.bin"])
def test_the_real_ldrobot_captures(capture, name, size):
    (data, expected), parser = capture(name), LdrobotParser()
    samples = parse(parser, data, size)
    ranges = samples.millimetres
    assert parser.packets == expected["good_packets"]
    assert parser.damaged == pytest.approx(expected["headers"] - parser.packets, rel=0.02)
    assert (ranges.sum(), ranges.max(), (ranges == 0).sum()) == (
        expected["sum_mm"],
        expected["max_mm"],
        expected["zero_ranges"],
    )
    assert_points(samples, [0, 1, 2, -1], expected["first"] + expected["last"])
    assert len(TurnSplitter().add(samples)) == expected["wraps"]


@whole_and_bytewise
@pytest.mark.parametrize("name", ["x4_1", "x4_2", "tmini_packets"])
def test_the_real_ydlidar_captures(capture, name, size):
    (data, expected), parser = capture(f"ydlidar_{name}.bin"), YdlidarParser()
    samples = parse(parser, data, size)
    ranges = samples.millimetres
    assert parser.packets == expected["good_packets"]
    assert parser.damaged == expected["headers"] - parser.packets
    found = (len(ranges), ranges.sum(), ranges.max(), (ranges == 0).sum())
    assert found == tuple(expected[key] for key in ("samples", "sum_mm", "max_mm", "zero_ranges"))
    assert_points(samples, ranges.nonzero()[0][:3], expected["first_nonzero"])


@whole_and_bytewise
@pytest.mark.parametrize("name", ["express", "ultra"])
def test_the_real_capsules_give_their_sources_values(capture, shared_data, name, size):
    data, expected = capture(f"rplidar_{name}.bin")
    parser = rplidar.RplidarParser(rplidar.guess_kind(data))
    samples = parse(parser, data, size)
    upstream = json.loads((shared_data / f"lidar/rplidar_{name}.upstream.json").read_text())
    _, _, angles, ranges = np.array(upstream["samples"]).T
    assert (rplidar.STREAM_NAMES[parser.kind], parser.packets, parser.damaged) == (name, 5, 0)
    assert_array_equal(samples.millimetres, ranges / 4)
    assert abs((samples.echo_deg - angles * 90 / 16384 + 180) % 360 - 180).max() < 0.025
    assert_points(samples, [0, 1, 2, -1], expected["first"] + expected["last"])


@whole_and_bytewise
def test_a_real_c1s_replies_and_real_standard_samples(capture, size):
    replies, _ = capture("rplidar_c1_replies.bin")
    nodes, expected = capture("rplidar_standard_two_nodes.bin")
    parser = rplidar.RplidarParser()
    parser.feed(replies)
    (_, info), health, scan = parser.replies
    assert rplidar.sensor_name(info[0]) == "RPLIDAR C1"
    assert (health, scan) == ((6, bytes(3)), (0x81, b""))
    samples = parse(rplidar.RplidarParser(), replies + nodes, size)
    assert_points(samples, [0, 1], [[node["deg"], node["mm"]] for node in expected])


def capsule(body):
    total = functools.reduce(operator.xor, body)
    return bytes([0xA0 | total & 15, 0x50 | total >> 4]) + body


def test_dense_capsules_laid_out_by_hand():
    data = b"".join(capsule(struct.pack("<41H", at * 64, *range(900, 940))) for at in (350, 10))
    samples = parse(rplidar.RplidarParser(rplidar.DENSE), data)
    assert_points(samples, [0, 1, 20, 39], [[350, 900], [350.5, 901], [0, 920], [9.5, 939]])


def test_each_scale_of_an_ultra_dense_capsule_laid_out_by_hand():
    words = [(0xFFFFF << 12 + scale & 0xFFFFF) | 1000 << 2 | scale for scale in range(4)]
    groups = b"".join(
        struct.pack("<HHB", a & 0xFFFF, b & 0xFFFF, a >> 16 | b >> 16 << 4)
        for a, b in (words[:2], words[2:])
    )
    data = b"".join(capsule(struct.pack("<IHH", 7, 0, at * 64) + groups * 16) for at in (0, 16))
    samples = parse(rplidar.RplidarParser(rplidar.ULTRA_DENSE), data)
    assert_points(samples, range(4), [[0, 2000], [0.25, 5046], [0.5, 12187], [0.75, 29567]])


def test_requests_are_the_makers_bytes():
    assert rplidar.encode_request(rplidar.SET_PWM, b"\x94\x02").hex() == "a5f0029402c1"
    assert rplidar.encode_request(rplidar.EXPRESS_SCAN, bytes(5)).hex() == "a58205000000000022"


@pytest.mark.parametrize(("model", "lag"), [(15, 6.7622), (150, 0), (None, 0)])
def test_only_a_model_that_triangulates_has_its_three_byte_samples_corrected(model, lag):
    info = b"" if model is None else bytes.fromhex("a55a1400000004") + bytes([model]) + bytes(19)
    samples = parse(YdlidarParser(), info + stream("ydlidar-3", 1, lambda at: 0 * at + 1000))
    assert_allclose((samples.head_deg - samples.echo_deg + 1) % 360 - 1, lag, atol=1e-4)


@pytest.mark.parametrize("width", [2, 3])
def test_empty_samples_do_not_mislead_the_search_for_the_width(width):
    parser = YdlidarParser()
    samples = parse(parser, stream(f"ydlidar-{width}", 1, lambda at: 700 * (at > 200)))
    assert (parser.width, parser.damaged, len(samples.head_deg)) == (width, 0, TURN)


@pytest.mark.parametrize("kind", rplidar.STREAM_NAMES.values())
@pytest.mark.parametrize(
    "scene", [room, lambda at: 0 * at + 1000, lambda at: room(at) * (at % 90 < 4)]
)
def test_the_kind_of_an_rplidars_stream_is_found_from_its_bytes(kind, scene):
    assert rplidar.STREAM_NAMES[rplidar.guess_kind(stream(kind, 2, scene)[33:])] == kind


@given(st.binary(max_size=300), st.sampled_from([1, 2]))
def test_the_folded_xor(data, width):
    words = (int.from_bytes(data[at : at + width], "little") for at in range(0, len(data), width))
    assert xor_of(data, width) == functools.reduce(operator.xor, words, 0)


@functools.cache
def three_turns(kind):
    data = stream(kind, 3)
    return data, parse(KINDS[kind][1](), data)


@each_kind
def test_a_stream_gives_its_scene_however_it_is_split(kind):
    data, whole = three_turns(kind)
    assert len(whole.head_deg) >= 3 * TURN - 96
    assert_allclose(whole.millimetres, room(whole.head_deg), atol=3)
    assert_array_equal(parse(KINDS[kind][1](), data, 7), whole)


@each_kind
@settings(max_examples=20)
@given(st.data())
def test_after_cuts_damage_and_padding_the_next_turn_is_right(kind, data):
    clean, whole = three_turns(kind)
    first, parser = bytearray(clean[: len(clean) // 3]), KINDS[kind][1]()
    starts = [b"\x54\x2c", b"\xaa\x55\x00\xff\x01\x00\x01\x00", b"\xa5\x5a", b"\xa1\x51", bytes(99)]
    for _ in range(data.draw(st.integers(1, 6))):
        at = data.draw(st.integers(0, len(first)))
        piece = data.draw(st.binary(max_size=30) | st.sampled_from(starts))
        first[at : at + data.draw(st.integers(0, 200))] = piece
    size = data.draw(st.sampled_from([301, 4096]))
    samples = parse(parser, bytes(first) + clean[len(clean) // 3 :], size)
    assert_array_equal(samples.part(-3 * TURN // 2), whole.part(-3 * TURN // 2))


@each_kind
def test_a_lost_byte_invents_no_echo(kind):
    clean, _ = three_turns(kind)
    for at in range(400, 600, 3):
        parser = KINDS[kind][1]()
        samples = parse(parser, clean[:at] + clean[at + 1 : 1500])
        assert_allclose(samples.millimetres, room(samples.head_deg), atol=3)
        assert parser.damaged


def test_a_capsule_that_is_lost_whole_does_not_smear_the_one_before():
    clean, _ = three_turns("dense")
    samples = parse(KINDS["dense"][1](), clean[: 84 * 5] + clean[84 * 6 :])
    assert_allclose(samples.millimetres, room(samples.head_deg), atol=3)


@each_kind
def test_endless_noise_fills_no_buffer(kind):
    parser, random = KINDS[kind][1](), np.random.default_rng(0)
    for noise in (b"\x54", b"\xaa\x55\x01\xff", b"\xa5\x5a", b"\x01", random.bytes(3000)):
        for _ in range(2):
            assert parser.feed(noise * (3000 // len(noise))) is None
            assert len(parser.pending) < 1000
    clean, whole = three_turns(kind)
    assert_array_equal(parse(parser, clean).part(-TURN), whole.part(-TURN))


def test_a_head_that_stands_still_fills_no_buffer():
    splitter, still = TurnSplitter(), Samples(*np.full((3, 5000), 90.0))
    assert not any(splitter.add(still) for _ in range(50))
    (rest,) = splitter.finish()
    assert len(rest.samples.head_deg) <= 20000 and not rest.whole


@given(st.integers(200, 3000), st.floats(0, 360), st.integers(0, 2**32))
def test_the_grid_keeps_a_post_that_one_sample_hit_and_opens_no_hole(count, start, seed):
    random = np.random.default_rng(seed)
    angles = (start + (np.arange(count) + random.uniform(-0.3, 0.3, count)) * 360 / count) % 360
    ranges, post = np.full(count, 3000.0), random.integers(count)
    ranges[post] = 500
    grid, lost = on_grid(Samples(angles, angles, ranges), 0.0)
    centres = (np.arange(len(grid)) + 0.5) * 360 / len(grid) - 180
    off = abs((centres + angles[post] + 180) % 360 - 180)
    assert grid[off <= 180.001 / len(grid)].min() == 0.5
    assert not np.isnan(grid).any() and not lost.any()
