import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from drivers.lidar import cola, scip
from drivers.lidar.device_clock import DeviceClock
from drivers.lidar.sweep import Sweep

MD = "MD0044072501000"


def ranges_of(seed, count):
    random = np.random.default_rng(seed)
    ranges = random.integers(50, 4000, count) / 1000
    ranges[random.random(count) < 0.1] = np.nan
    return ranges


PROTOCOLS = {
    "scip": (scip.ScipParser, lambda seed: scip.encode_scan(MD, seed, ranges_of(seed, 682)), 682),
    "cola": (cola.ColaParser, lambda seed: cola.encode_scan(ranges_of(seed, 811), seed), 811),
}
each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)


def feed_in_pieces(parser, data, size):
    if size == "random":
        cuts = [0, *sorted(np.random.default_rng(1).integers(0, len(data), 60)), len(data)]
    else:
        cuts = [*range(0, len(data), size), len(data)]
    return [reply for a, b in itertools.pairwise(cuts) for reply in parser.feed(data[a:b])]


def sweeps(replies):
    return [reply.sweep for reply in replies if reply.sweep]


each_split = pytest.mark.parametrize("size", [1, 2, 3, 7, 64, 66, 1000, 10**6, "random"])


@each_split
def test_the_real_urg_session(shared_data, size):
    expected = json.loads((shared_data / "lidar/urg_04lx_session.expected.json").read_text())
    parser = scip.ScipParser(scip.Geometry(1, 2, 3, 4, 5, 6, 7))
    replies = feed_in_pieces(parser, (shared_data / "lidar/urg_04lx_session.rx").read_bytes(), size)
    assert [(r.echo, r.status, r.fields) for r in replies] == [
        (e["echo"], e["status"], e.get("fields", {})) for e in expected
    ]
    assert (parser.damaged, parser.geometry) == (0, scip.URG_04LX)
    sweep, values = replies[-1].sweep, np.array(expected[-1]["values"])
    assert_allclose(sweep.ranges, np.where(values < 20, np.nan, values / 1000), rtol=1e-6)
    assert_allclose(sweep.angles, (np.arange(44, 726) - 384) * math.tau / 1024, atol=1e-12)
    assert (sweep.device_time, sweep.period) == (expected[-1]["timestamp_ms"] / 1000, 0.1)


@each_split
def test_the_real_tim_telegrams(shared_data, size):
    expected = json.loads((shared_data / "lidar/tim571_osgar.expected.json").read_text())
    names = ("tim571_osgar_empty.cola", "tim571_osgar.cola")
    data = b"".join((shared_data / "lidar" / name).read_bytes() for name in names)
    parser = cola.ColaParser()
    empty, full = feed_in_pieces(parser, data, size)
    assert (empty.sweep, parser.damaged) == (None, 0)
    values = np.array(expected["channels"][0]["values"])
    assert_allclose(full.sweep.ranges, np.where(values < 50, np.nan, values / 1000), rtol=1e-6)
    assert_allclose(np.degrees(full.sweep.angles), -135 + 0.3333 * np.arange(811), atol=1e-9)
    assert full.sweep.device_time == expected["time_since_start"] / 1e6
    assert full.sweep.period == 1 / expected["scan_hz"]


def test_our_scip_encoders_give_the_real_sensors_bytes(shared_data):
    data = (shared_data / "lidar/urg_04lx_session.rx").read_bytes()
    *others, scan = json.loads((shared_data / "lidar/urg_04lx_session.expected.json").read_text())
    ours = [scip.encode_reply(e["echo"], e["status"], e.get("fields")) for e in others]
    ranges = np.array(scan["values"]) / 1000
    ours.append(scip.encode_scan(scan["echo"], scan["timestamp_ms"] / 1000, ranges))
    assert b"".join(ours) == data


@given(st.integers(1, 1100), st.sampled_from(["GD", "GS", "MD", "MS"]), st.integers(1, 3))
def test_scip_scans_of_any_length_survive(count, command, cluster):
    echo = f"{command}0000{(count - 1) * cluster:04}{cluster:02}" + "000" * (command[0] == "M")
    (sweep,) = sweeps(scip.ScipParser().feed(scip.encode_scan(echo, 2.5, ranges_of(count, count))))
    assert_allclose(sweep.ranges, ranges_of(count, count), rtol=1e-6)
    assert sweep.angle_step == pytest.approx(cluster * math.tau / 1024)


def test_scip_intensities_are_skipped():
    data = scip.encode_scan("ME0384038501000", 0, np.array([1.0, 3.0, 2.0, 3.0]))
    assert_allclose(sweeps(scip.ScipParser().feed(data))[0].ranges, [1.0, 2.0])


@given(st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=50))
def test_cola_numbers_of_any_width_survive(values):
    millimetres = np.array(values)
    (sweep,) = sweeps(cola.ColaParser().feed(cola.encode_scan(millimetres / 1000, 0)))
    valid = (millimetres >= 50) & (millimetres <= 25000)
    assert_allclose(sweep.ranges, np.where(valid, millimetres / 1000, np.nan), rtol=1e-6)


def test_cola_with_an_encoder_a_scale_and_intensities_first():
    text = (
        "sSN LMDscandata 1 1 1 0 0 1 1 F4240 0 0 0 0 0 0 5DC A2 1 AB CD 2 "
        "RSSI1 3F800000 0 DBBA0 2710 2 FF FF DIST1 40000000 0 DBBA0 2710 2 1F4 3E8 0 0 0"
    )
    (sweep,) = sweeps(cola.ColaParser().feed(cola.encode_telegram(text)))
    assert_allclose(sweep.ranges, [1.0, 2.0])
    assert_allclose(np.degrees(sweep.angles), [0, 1], atol=1e-9)


def test_every_single_bit_fault_in_a_scip_scan_drops_it_and_spares_the_next():
    echo = "MD0044009001000"
    bad, good = (scip.encode_scan(echo, time, ranges_of(time, 47)) for time in (1, 2))
    for position in range(len(echo), len(bad)):
        for bit in range(8):
            damaged = bytearray(bad)
            damaged[position] ^= 1 << bit
            parser = scip.ScipParser()
            times = [sweep.device_time for sweep in sweeps(parser.feed(bytes(damaged) + good))]
            # A changed LF may leave the frame's own data whole; nothing else may.
            assert times == [2] or (times == [1, 2] and position == len(bad) - 1), (position, bit)
            assert parser.damaged


@each_protocol
def test_a_frame_cut_off_anywhere_spares_the_next(protocol):
    make_parser, frame, _ = PROTOCOLS[protocol]
    first, second = frame(1), frame(2)
    for cut in [*range(1, 200), *range(len(first) - 80, len(first) - 2)]:
        parser = make_parser()
        assert [sweep.device_time for sweep in sweeps(parser.feed(first[:cut] + second))] == [2]


@each_protocol
@given(st.data())
def test_damage_never_raises_and_the_next_frame_is_read(protocol, data):
    make_parser, frame, count = PROTOCOLS[protocol]
    damaged = bytearray(frame(1))
    pieces = st.binary(max_size=9) | st.sampled_from([b"\n", b"\n\n", b" ", b"-", b"\3", b"F" * 9])
    for _ in range(data.draw(st.integers(1, 5))):
        at = data.draw(st.integers(0, 130) | st.integers(0, len(damaged)))
        damaged[at : at + data.draw(st.integers(0, 9))] = data.draw(pieces)
    size = data.draw(st.sampled_from([50, 5000]))
    last = sweeps(feed_in_pieces(make_parser(), bytes(damaged) + frame(2), size))[-1]
    assert_allclose(last.ranges, ranges_of(2, count), rtol=1e-6)


@each_protocol
@pytest.mark.parametrize(
    "noise", [b"A", b"\x02", b"0 ", b"GD0044072501\n00P\n", bytes(range(4, 256))]
)
def test_endless_noise_fills_no_buffer(protocol, noise):
    make_parser, frame, _ = PROTOCOLS[protocol]
    parser = make_parser()
    for _ in range(100):
        parser.feed(noise * (8000 // len(noise)))
        assert len(parser.pending) <= 65536
    assert sweeps(parser.feed(frame(2)))[-1].device_time == 2


@pytest.mark.parametrize("drift", [-200e-6, 0, 200e-6])
def test_the_device_clock_sees_through_jitter_stalls_and_a_wrap(drift):
    random, clock, errors = np.random.default_rng(0), DeviceClock(), []
    for index in range(2000):
        began = 50 + index * 0.1
        sweep = Sweep(0, 0.01, np.ones(400, np.float32), 0.1, (began * (1 + drift)) % 150)
        delay = 0.9 if index == 700 else random.exponential(0.01)
        errors.append(clock.began(sweep, began + sweep.duration + delay) - began)
    assert min(errors) > -1e-9
    assert errors[700] < 0.004
    assert np.percentile(errors, 95) < 0.004
