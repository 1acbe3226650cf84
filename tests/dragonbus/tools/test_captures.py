import json

import can
import numpy as np
import pytest
from typer.testing import CliRunner

from bus import InputError
from dragonbus.cli.app import build_app
from drivers.lidar import cola, scip
from tests.drivers.lidar.streams import KINDS, room, stream

SCAN = scip.encode_scan("GD0384038601", 1.5, np.array([1.0, np.nan, 0.25]))
TELEGRAM = cola.encode_scan(np.array([1.0, np.nan, 0.25]), 1.5)
CANDUMP = "(1.000000) can0 021#881378EC\n(1.500000) can0 7FF#01\n"


@pytest.fixture
def decode(tmp_path):
    def run(kind, source, *options, name="capture.log"):
        if isinstance(source, bytes):
            (tmp_path / name).write_bytes(source)
            source = tmp_path / name
        arguments = ["decode", kind, str(source), "--json", *options]
        done = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
        assert done.exit_code == 0
        return [json.loads(line) for line in done.stdout.splitlines()], done.stderr

    return run


def test_the_real_captures(decode, shared_data):
    (urg,), _ = decode("scip", shared_data / "lidar/urg_04lx_session.rx")
    assert (urg["ranges"][:3], urg["angles"][384 - 44]) == ([0.392, 0.392, 0.391], 0)
    (tim,), _ = decode("cola", shared_data / "lidar/tim571_osgar.cola")
    assert (tim["ranges"][:2], len(tim["angles"])) == ([2.171, 2.189], 811)
    assert decode("cola", shared_data / "lidar/tim571_osgar_empty.cola")[0] == []


@pytest.mark.parametrize(("kind", "frame"), [("scip", SCAN), ("cola", TELEGRAM)])
def test_damaged_frames_are_skipped_and_counted(decode, kind, frame):
    scans, errors = decode(kind, frame + frame[:25] + frame + frame[:25])
    assert [scan["ranges"] for scan in scans] == [[1.0, None, 0.25]] * 2
    assert "2 scans, 2 damaged" in errors


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("kind", "clean"), [("scip", SCAN), ("cola", TELEGRAM), ("can", CANDUMP.encode())]
)
def test_a_capture_saved_as_windows_text_reads_the_same(decode, kind, clean, encoding):
    saved = clean.decode().rstrip().replace("\n", "\r\n").encode(encoding)
    assert decode(kind, saved) == decode(kind, clean)


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".csv", ".trc", ".db", ".asc.gz"])
def test_each_log_format_of_python_can(decode, tmp_path, suffix):
    path = tmp_path / f"bus{suffix}"
    with can.Logger(path) as logger:
        for can_id, data in ((0x21, "881378EC"), (0x21, "88"), (0x7FF, "01")):
            payload = bytes.fromhex(data)
            logger(can.Message(1.7e9, can_id, is_extended_id=False, data=payload, channel=0))
    (wheels, unknown), errors = decode("can", path)
    assert (wheels["name"], wheels["signals"]) == ("Wheels", {"left": 0.5, "right": -0.5})
    assert (unknown["id"], unknown["name"], unknown["data"]) == (0x7FF, None, "01")
    assert "1 frames, 1 unknown, 1 damaged" in errors


def test_a_bad_line_of_a_candump_is_skipped_and_another_dbc_can_be_named(decode, tmp_path):
    dbc = tmp_path / "own.dbc"
    dbc.write_text('VERSION ""\nBO_ 2047 Own: 1 X\n SG_ x : 0|8@1+ (2,0) [0|0] "°" X\n', "cp1252")
    frames, errors = decode("can", b"oops\n" + CANDUMP.encode(), "--dbc", str(dbc))
    assert [frame["signals"] for frame in frames] == [None, {"x": 2.0}]
    assert "1 damaged" in errors


@pytest.mark.parametrize(
    ("kind", "content", "name", "cause"),
    [
        ("scip", TELEGRAM, "a.rx", "try `dragonbus decode cola`"),
        ("rplidar", stream("ldrobot", 2), "a.bin", "try `dragonbus decode ldrobot`"),
        ("scip", stream("ydlidar-2", 2), "a.bin", "try `dragonbus decode ydlidar`"),
        ("cola", stream("dense", 2), "a.bin", "try `dragonbus decode rplidar`"),
        ("ydlidar", SCAN, "a.bin", "try `dragonbus decode scip`"),
        ("ldrobot", b"54 2C 68 08", "a.txt", "raw bytes"),
        ("cola", b"hello", "a.rx", "holds no cola frame"),
        ("can", b"can0 021 [1] 00\n", "a.log", "candump -L"),
        ("can", b"1.0,0x21,0,0,0,4,iBN47A==\n", "a.csv", "a.csv:1: expected python-can's header"),
        ("can", b"hello", "a.blf", "not a .blf log"),
        ("can", b"hello", "a.pdf", "must end in one of"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_the_wrong_kind_of_file_is_refused(decode, kind, content, name, cause):
    with pytest.raises(InputError, match=cause):
        decode(kind, content, name=name)


@pytest.mark.parametrize("kind", KINDS)
def test_a_line_a_whole_turn_whatever_the_kind_of_packet(decode, kind):
    command = "rplidar" if kind[:2] not in ("ld", "yd") else kind.partition("-")[0]
    turns, errors = decode(
        command, stream(kind, 4, start=100), *["--model=t-mini"] * (command == "ydlidar")
    )
    assert len(turns) == 3 and "3 scans, 0 damaged, 2 part turns" in errors
    angles, ranges = np.array(turns[1]["angles"]), np.array(turns[1]["ranges"])
    assert (np.diff(angles) >= 0).all() and abs(angles).max() <= np.pi
    lag = 7.1 if kind == "ultra" else 0
    np.testing.assert_allclose(ranges, room(lag - np.degrees(angles)) / 1000, atol=0.01)


@pytest.mark.parametrize(
    ("kind", "name", "count"),
    [("ldrobot", "stl19p_a", 26), ("ldrobot", "stl19p_b", 54), ("ydlidar", "ydlidar_x4_1", 27)],
)
def test_the_turns_of_real_streams(decode, shared_data, kind, name, count):
    assert len(decode(kind, shared_data / f"lidar/{name}.bin")[0]) == count


def test_a_capture_of_under_a_turn_says_how_to_see_it(decode, shared_data):
    capture = shared_data / "lidar/rplidar_ultra.bin"
    turns, errors = decode("rplidar", capture)
    assert turns == [] and "--partial" in errors
    (part,), _ = decode("rplidar", capture, "--partial")
    assert sum(filter(None, part["ranges"])) == pytest.approx(249.164)
    assert "0 damaged, 3 other" in decode("rplidar", capture.with_name("rplidar_c1_replies.bin"))[1]


@pytest.mark.parametrize(
    ("kind", "content", "summary"),
    [
        ("scip", b"TM0\n00P\n\nTM1\n00P\n0G2f?\n\n" + SCAN, "1 scans, 0 damaged, 2 other replies"),
        ("scip", b"TM1\n00P\n0G2f@\n\n%ST\n00P\n000@\n\n", "0 scans, 1 damaged, 1 other replies"),
        ("scip", scip.encode_reply("MD0044072501000", "50"), "0 scans, 0 damaged, 1 errors"),
        ("cola", TELEGRAM.replace(b"1 1 1 0 0", b"1 1 1 0 1"), "0 scans, 0 damaged, 1 errors"),
        ("cola", b"\2\2\2\2\0\0\0\6sEA \3\1\x55" + TELEGRAM, "1 scans, 0 damaged, 1 binary"),
        (
            "rplidar",
            b"RP LIDAR System.\r\n" + stream("dense", 2),
            "0 damaged, 2 part turns, 1 runs",
        ),
        ("can", b"(1.0) can0 7FF##1" + b"AB" * 12, "1 unknown, 0 damaged, 1 of them CAN FD"),
        ("can", b"(1.0) can0 20000004#0004000000000000", "0 unknown, 0 damaged, 1 error frames"),
        ("can", b"(1.0) can0 45123#81:00:12345678#1122", "0 damaged, 1 CAN XL"),
        ("can", b"(1.0) can0 7FF#1122334455667788_E\n(2.0) can0 7FF#R", "0 damaged, 1 remote"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_each_kind_of_frame_is_called_what_it_is(decode, kind, content, summary):
    assert summary in decode(kind, content)[1]
