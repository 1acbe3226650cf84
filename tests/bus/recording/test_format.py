"""Writing and reading, of whole files and of broken ones."""

import io
import json
import random

import msgpack
import pytest
from mcap.reader import NonSeekingReader, make_reader
from mcap.records import Chunk
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import Writer

from bus import InputError, Lockstep
from bus.recording import Recording, Timeline, mcap_scanner
from dragonbus.cli.recording_info import in_words
from dragonbus.recordings import assert_replays, export, verify
from dragonbus.recordings.summary import summarize
from tests.bus.recording.rig import TOY, official_messages, record_toy, toy_config


def test_the_stored_first_version_opens_and_replays():
    summary = summarize(Recording(TOY / "toy.mcap"))
    assert (summary.complete, summary.seed, summary.config) == (True, 7, "toy")
    assert summary.topics["toy/level"].messages == 40
    verdict = assert_replays(TOY / "toy.mcap", code=[TOY])
    assert (verdict.services["sensor"].outputs, verdict.services["controller"].runs) == (42, 2)


def test_it_holds_all_traffic_and_does_not_disturb_the_run(tmp_path):
    sent = []
    recorded = record_toy(tmp_path / "a.mcap", prepare=lambda run: run.taps.append(sent.append))
    plain = Lockstep(toy_config().specs())
    plain.run(3.0)
    assert recorded.digest == plain.digest
    read = [m.envelope for m in Recording(tmp_path / "a.mcap").messages()]
    assert [(e.publication, e.seq, e.payload) for e in read] == [
        (e.publication, e.seq, e.payload) for e in sent
    ]
    assert [e.sent for e in read] == pytest.approx([e.sent for e in sent], abs=1e-9)


def test_the_official_reader_agrees(toy):
    theirs, ours = official_messages(toy), list(Recording(toy).everything())
    assert [(c.topic, m.data) for _, c, m in theirs] == [
        (m.topic, m.envelope.payload) for m in ours
    ]
    for schema, channel, message in theirs:
        assert (channel.message_encoding, schema.encoding) == ("msgpack", "jsonschema")
        assert schema.name in json.loads(schema.data)["$defs"]
        assert isinstance(msgpack.unpackb(message.data), dict)
    with toy.open("rb") as file:
        reader = make_reader(file)
        assert reader.get_summary().statistics.message_count == summarize(Recording(toy)).messages
        assert len(list(reader.iter_messages(topics=["toy/mode"]))) == 2
        about = json.loads(next(reader.iter_metadata()).metadata["about"])
    assert json.loads(about["config"])["tables"]["services"]["sensor"] == "toy_robot:Sensor"
    assert {"python", "numpy", "dragonbus"} <= set(about["versions"])
    with toy.open("rb") as file:
        assert len(list(NonSeekingReader(file, validate_crcs=True).iter_messages())) == len(ours)


def chunk_ends(data):
    """Where each chunk ends and how many messages it has, by the official reader."""
    stream = io.BytesIO(data)
    records = StreamReader(stream, emit_chunks=True).records
    return [(stream.tell(), len(breakup_chunk(r))) for r in records if isinstance(r, Chunk)]


@pytest.mark.parametrize("stride", [17, pytest.param(1, marks=pytest.mark.slow)])
def test_a_file_cut_at_any_byte_yields_all_its_complete_records(tmp_path, stride):
    path = tmp_path / "cut.mcap"
    record_toy(path, 0.7, "sensor.period=0.3")
    data, whole = path.read_bytes(), list(Recording(path).everything())
    ends = chunk_ends(data)
    assert len(ends) == 2
    with path.open("r+b") as file:
        edges = (end + step for end, _ in [(8, 0), *ends] for step in range(-7, 10))
        for size in sorted({*range(1, len(data), stride), *edges}, reverse=True):
            file.truncate(size)
            recording = Recording(path)
            assert not recording.closed
            assert list(recording.everything()) == whole[: sum(n for end, n in ends if end <= size)]


def test_what_is_recovered_opens_officially_and_replays(toy, tmp_path):
    data = toy.read_bytes()
    ends = chunk_ends(data)
    for size in [1, 8, 30, *range(200, len(data), 997), len(data) - 1]:
        cut, out = tmp_path / f"cut{size}.mcap", tmp_path / f"out{size}.mcap"
        cut.write_bytes(data[:size])
        before = cut.stat().st_mtime_ns
        export.recover_recording(Recording(cut), out)
        assert (cut.read_bytes(), cut.stat().st_mtime_ns) == (data[:size], before)
        count = sum(n for end, n in ends if end <= size)
        assert len(official_messages(out)) == count
        assert list(Timeline(Recording(cut)).messages()) == list(Recording(out).messages())
        if count:
            assert verify(cut).identical and not verify(cut).complete and verify(out).identical


def test_recover_overwrites_no_recording(toy, tmp_path):
    link = tmp_path / "link.mcap"
    link.symlink_to(toy)
    for out in (toy, link):
        with pytest.raises(InputError, match="never overwritten"):
            export.recover_recording(Recording(toy), out)
    with pytest.raises(InputError, match="never overwritten"):
        record_toy(toy)


@pytest.mark.parametrize("where", [-20, -300])
@pytest.mark.parametrize("length", [1, 700])
def test_damage_in_the_middle_is_a_gap_and_the_rest_is_read(toy, tmp_path, where, length):
    data = bytearray(toy.read_bytes())
    at = chunk_ends(data)[2][0] + where
    data[at : at + length] = bytes(b ^ 0x55 for b in data[at : at + length])
    (tmp_path / "bad.mcap").write_bytes(data)
    export.recover_recording(Recording(tmp_path / "bad.mcap"), tmp_path / "out.mcap")
    for name in ("bad.mcap", "out.mcap"):
        summary = summarize(Recording(tmp_path / name))
        assert [gap.cause for gap in summary.gaps] == ["the file is damaged"]
        assert summary.gaps[0].start == pytest.approx(1.0, abs=0.11)
        assert summary.duration == pytest.approx(3.0)
        assert summary.complete == (name == "out.mcap")
        verdict = verify(tmp_path / name)
        assert not verdict.identical
        assert all(s.gap and not s.first_difference for s in verdict.services.values())


def test_random_damage_never_raises_anything_but_an_input_error(toy, tmp_path):
    chance, data = random.Random(1), toy.read_bytes()
    path = tmp_path / "bad.mcap"
    for _ in range(150):
        damaged = bytearray(data)
        for _ in range(chance.choice((1, 3, 30))):
            damaged[chance.randrange(len(data) // chance.choice((1, 4)))] = chance.randrange(256)
        path.write_bytes(damaged)
        try:
            in_words(summarize(Recording(path)))
            Timeline(Recording(path)).newest(2.0)
        except InputError as error:
            assert str(error)


def test_zeros_after_a_power_cut_are_only_a_cut(toy, tmp_path):
    data = toy.read_bytes()
    (tmp_path / "a.mcap").write_bytes(data[: chunk_ends(data)[2][0]] + bytes(3_000_000))
    verdict = verify(tmp_path / "a.mcap")
    assert verdict.identical and not verdict.complete and not verdict.gaps


@pytest.mark.parametrize("chunked", [True, False])
def test_a_copy_made_by_other_mcap_tools_still_replays(toy, tmp_path, chunked):
    with (tmp_path / "copy.mcap").open("wb") as file:
        writer = Writer(file, chunk_size=4000, use_chunking=chunked)
        writer.start()
        writer.add_metadata("dragonbus", Recording(toy).about.to_metadata())
        ids = {}
        for schema, channel, m in official_messages(toy):
            if channel.id not in ids:
                known = writer.register_schema(schema.name, schema.encoding, schema.data)
                ids[channel.id] = writer.register_channel(
                    channel.topic, "msgpack", known, channel.metadata
                )
            writer.add_message(ids[channel.id], m.log_time, m.data, m.publish_time, m.sequence)
        writer.finish()
    assert_replays(tmp_path / "copy.mcap")
    late = list(Recording(tmp_path / "copy.mcap").messages(start=2.0))
    assert late == list(Recording(toy).messages(start=2.0))
    if chunked:
        assert list(Timeline(Recording(tmp_path / "copy.mcap")).messages(start=2.0)) == late


def test_a_file_that_is_no_recording_is_named_as_such(toy, tmp_path):
    with (tmp_path / "ros.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start("ros2")
        writer.finish()
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "text.mcap").write_text("time,x\n1,2\n")
    newer = toy.read_bytes().replace(b"format\x01\x00\x00\x002", b"format\x01\x00\x00\x003")
    (tmp_path / "newer.mcap").write_bytes(newer)
    causes = {
        "ros.mcap": "dragonbus did not record it",
        "empty.mcap": "it is empty",
        "text.mcap": "not a recording",
        "newer.mcap": "version 3",
        "absent.mcap": "No such file",
        ".": "Is a directory",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause) as caught:
            Recording(tmp_path / name)
        assert str(tmp_path / name) in str(caught.value)


def test_the_timeline_agrees_with_reading_from_the_start(toy):
    recording = Recording(toy)
    timeline, messages = Timeline(recording), list(recording.messages())
    assert (timeline.start, timeline.end) == (0.0, 3.0)
    for time in (-1, 0, 0.07, 0.5, 0.99, 1.0, 2.5, 3.0, 99):
        assert timeline.newest(time) == {m.topic: m for m in messages if m.time <= time}
        wanted = [m for m in messages if time <= m.time <= time + 0.6 and "toy/" in m.topic]
        assert list(timeline.messages(["toy/*"], time, time + 0.6)) == wanted
        assert list(recording.messages(["toy/*"], time, time + 0.6)) == wanted
    assert timeline.times("toy/mode") == [0.0, 1.0]
    assert {p.topic for p in timeline.publications} == {m.topic for m in messages}


def test_a_seek_unpacks_as_few_chunks_in_a_long_recording(tmp_path, monkeypatch):
    record_toy(tmp_path / "long.mcap", 60.0)
    timeline = Timeline(Recording(tmp_path / "long.mcap"))
    unpacked, unpack = [], mcap_scanner.unpack_chunk
    monkeypatch.setattr(mcap_scanner, "unpack_chunk", lambda r: unpacked.append(r) or unpack(r))
    assert timeline.newest(55.2)["toy/mode"].decode() == {"name": "late"}
    assert len(unpacked) == 2
