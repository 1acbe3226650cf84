"""CSV, JSON Lines and MCAP for viewers; and memory that does not grow."""

import base64
import csv
import json
import math
import tracemalloc
from typing import Any

import numpy as np
import pytest

from bus import InputError, Message, Topic
from bus.recording import Recording, mcap_writer
from bus.schemas import schema
from dragonbus.config import load_config
from dragonbus.recordings.export import export_selection
from dragonbus.recordings.selection import Selection
from dragonbus.recordings.summary import summarize
from dragonbus.recordings.viewer_export import viewer_schema
from services import topics
from tests.bus.recording.rig import dragonbus, official_messages, record_toy, write_messages


class Note(Message):
    text: str
    time: float = -1.5
    extra: Any = None


NOTE = Topic("notes", Note)


def exported(tmp_path, items, name, config=""):
    source = write_messages(tmp_path / "source.mcap", items, config)
    export_selection(Selection(Recording(source)), tmp_path / name)
    return tmp_path / name


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_text_that_looks_like_a_formula_stays_text(tmp_path):
    risky = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", '=A1,"x"\n=2']
    plain = ["", "a=b", "žluťoučký, kůň", "two\nlines"]
    items = [(1.0, NOTE, Note(text, extra={"k": text})) for text in risky + plain]
    items.append((2.0, Topic("-odd", Note), {"=key": -2}))
    *table, last = rows(exported(tmp_path, items, "a.csv"))
    assert [row["text"] for row in table] == [f"'{text}" for text in risky] + plain
    assert all(row["extra.k"] == row["text"] and row["data.time"] == "-1.5" for row in table)
    assert (last["topic"], last["'=key"]) == ("'-odd", "-2")


def test_a_table_has_a_column_a_field(toy, tmp_path):
    out = tmp_path / "drive.CSV"
    dragonbus("export", toy, out, "--topic", "toy/drive", "--start", 1, "--end", 2)
    table = rows(out)
    messages = list(Recording(toy).messages(["toy/drive"], 1, 2))
    assert list(table[0]) == ["time", "topic", "publisher", "seq", "left", "history"]
    assert len(table) == 21
    assert [{"left": float(r["left"]), "history": json.loads(r["history"])} for r in table] == [
        message.decode() for message in messages
    ]


def test_json_lines_hold_any_message(tmp_path):
    extra = {1: b"\xff", "r": np.array([1, math.nan], np.float32)}
    out = exported(tmp_path, [(2.5, NOTE, Note("=1", extra=extra))], "a.jsonl")
    assert json.loads(out.read_text()) == {
        "topic": "notes",
        "time": 2.5,
        "publisher": "test",
        "seq": 1,
        "data": {"text": "=1", "time": -1.5, "extra": {"1": "/w==", "r": [1.0, None]}},
    }


def test_a_refused_export_leaves_every_file_alone(toy, tmp_path):
    old = tmp_path / "old.csv"
    old.write_text("kept")
    wide = write_messages(tmp_path / "wide.mcap", [(0, NOTE, dict.fromkeys(range(3000), 1))])
    for cause, selection, out in [
        ("must end in", Selection(Recording(toy)), tmp_path / "a.xlsx"),
        ("never overwritten", Selection(Recording(toy)), toy),
        ("cannot be written", Selection(Recording(toy)), tmp_path / "absent" / "a.csv"),
        ("no message on nothing", Selection(Recording(toy), ["nothing"]), old),
        ("limit of 2,000 columns", Selection(Recording(wide)), old),
    ]:
        with pytest.raises(InputError, match=cause):
            export_selection(selection, out)
    assert old.read_text() == "kept"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.csv", "wide.mcap"]


def assert_viewers_accept(node):
    """The subset of JSON Schema that the viewers' parser takes."""
    if node["type"] == "object":
        for field in node["properties"].values():
            assert_viewers_accept(field)
    elif node["type"] == "array":
        assert node["items"]["type"] != "array" and "contentEncoding" not in node["items"]
        assert_viewers_accept(node["items"])
    else:
        assert node["type"] in ("boolean", "string", "number", "integer")


class Reading(Message):
    level: float
    limit: float | None
    series: list[float]


def test_viewers_get_no_null_where_the_schema_says_number(tmp_path, caplog):
    items = [
        (1.0, Topic("readings", Reading), Reading(math.nan, None, [1.0, math.inf])),
        (2.0, topics.POSE, topics.PoseEstimate(math.nan, 2.0, 0.0)),
    ]
    written = official_messages(exported(tmp_path, items, "v.mcap"))
    assert [channel.topic for _, channel, _ in written] == ["readings", topics.POSE.name]
    reading, pose = (json.loads(message.data) for *_, message in written)
    assert reading == {"series": [1.0, 0.0]} and "x" not in pose and pose["y"] == 2
    assert "are 0 in readings: series" in caplog.text


def test_viewers_get_pose_scan_and_grid(tmp_path):
    indexes = [np.array(values, np.int32) for values in ([0, 1], [0, 2, 4, 6], [5])]
    items = [
        (1.25, topics.POSE, topics.PoseEstimate(1.0, 2.0, math.pi / 2, speed=0.5)),
        (1.5, topics.SCAN, topics.Scan(1.4, -1.0, 0.5, np.array([1.5, math.nan, 2], np.float32))),
        (2.0, topics.MAP, topics.Map(0.02, 3, 2, *indexes, np.zeros(1, np.float32))),
    ]
    config = load_config("reference", check=False).to_json()
    found = {}
    for kind, channel, message in official_messages(exported(tmp_path, items, "v.mcap", config)):
        assert (channel.message_encoding, kind.encoding) == ("json", "jsonschema")
        described, found[kind.name] = json.loads(kind.data), json.loads(message.data)
        assert_viewers_accept(described)
        assert set(described["properties"]) == set(found[kind.name]) - {"blind"}  # a nested list
        if kind.name == "foxglove.Grid":
            assert described["properties"]["data"]["contentEncoding"] == "base64"
    half = pytest.approx(math.sqrt(0.5))
    position, turn = {"x": 1.0, "y": 2.0, "z": 0.0}, {"x": 0.0, "y": 0.0, "z": half, "w": half}
    assert found["PoseEstimate"]["speed"] == 0.5
    assert found["foxglove.PoseInFrame"] == {
        "timestamp": {"sec": 1, "nsec": 250_000_000},
        "frame_id": "table",
        "pose": {"position": position, "orientation": turn},
    }
    assert found["foxglove.FrameTransform"]["translation"] == position
    scan, grid = found["foxglove.LaserScan"], found["foxglove.Grid"]
    assert (scan["start_angle"], scan["end_angle"], scan["ranges"]) == (-1.0, 0.0, [1.5, 0.0, 2.0])
    assert scan["frame_id"] == found["foxglove.FrameTransform"]["child_frame_id"]
    assert scan["pose"]["position"]["z"] > 0 and scan["intensities"] == []
    assert (grid["column_count"], grid["row_stride"], grid["cell_stride"]) == (3, 3, 1)
    assert grid["fields"] == [{"name": "occupancy", "offset": 0, "type": 1}]
    assert list(base64.b64decode(grid["data"])) == [200, 100, 0, 0, 100, 255]


def test_every_standard_type_gets_a_schema_that_viewers_accept():
    for value in vars(topics).values():
        if isinstance(value, Topic):
            assert_viewers_accept(json.loads(viewer_schema(schema(value.type), value.name)))
    fields = json.loads(viewer_schema(schema(topics.MatchState), ""))["properties"]
    assert (fields["phase"], fields["started"]) == ({"type": "string"}, {"type": "number"})
    for odd in ("", "[]", '{"$ref": 3}', '{"type": "object", "properties": {"a": true}}'):
        assert json.loads(viewer_schema(odd, "Odd"))["properties"] == {}


@pytest.fixture(scope="module")
def short_and_long(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lengths")
    for seconds in (3, 30):
        record_toy(folder / f"{seconds}.mcap", seconds, "sensor.note=" + "x" * 3000)
    return folder / "3.mcap", folder / "30.mcap"


@pytest.mark.parametrize("job", ["info", "a.csv", "a.jsonl", "a.mcap"])
def test_ten_times_the_length_takes_no_more_memory(short_and_long, tmp_path, monkeypatch, job):
    monkeypatch.setattr(mcap_writer, "CHUNK_BYTES", 100_000)
    peaks = []
    for path in (short_and_long[0], *short_and_long):  # the first turn fills caches
        tracemalloc.start()
        if job == "info":
            summarize(Recording(path))
        else:
            export_selection(Selection(Recording(path)), tmp_path / job)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]
