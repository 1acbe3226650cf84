"""No change to a recording goes unnoticed, and none turns into a wrong value."""

import subprocess

import pytest
from mcap.stream_reader import StreamReader

from bus import InputError
from bus.recording import Recording, Timeline
from bus.recording.reader import Damage
from dragonbus.recordings import assert_replays, verify
from dragonbus.recordings.summary import summarize
from tests.bus.recording.rig import COMMAND, TOY, dragonbus, record_toy
from tests.paths import FIXTURES

SECOND = FIXTURES / "recording_v2" / "toy.mcap"


def changed(source, target, place, new):
    data = bytearray(source.read_bytes())
    data[place : place + len(new)] = new
    target.write_bytes(data)
    return target


def test_the_stored_second_version_opens_replays_and_passes_mcaps_own_checks():
    recording = Recording(SECOND)
    assert (recording.damaged, recording.hash_seed, recording.about.seed) == (False, 0, 7)
    assert assert_replays(SECOND, code=[TOY]).complete
    with SECOND.open("rb") as file:
        records = list(StreamReader(file, validate_crcs=True).records)
    assert any(getattr(record, "data_section_crc", 0) for record in records)


@pytest.mark.parametrize("stride", [149, pytest.param(11, marks=pytest.mark.slow)])
@pytest.mark.parametrize("cut", [False, True])
def test_one_changed_bit_anywhere_is_noticed(tmp_path, stride, cut):
    data, whole = SECOND.read_bytes(), Recording(SECOND)
    messages = list(whole.everything())
    data_end = data.rindex(b"\x0f\x04" + bytes(7))
    source = tmp_path / "source.mcap"
    source.write_bytes(data[:data_end] if cut else data)
    # Damage to the frame of a cut file's last records cannot be told from an earlier cut.
    last = data.rindex(b"zstd", 0, data_end) - 50 if cut else len(data)
    for place in range(0, last, stride):
        path = changed(source, tmp_path / "x.mcap", place, [data[place] ^ 1 << place % 8])
        try:
            recording = Recording(path)
        except InputError as error:
            assert place < 8 or "damaged" in str(error), place
            continue
        assert recording.damaged or (place > data_end and not recording.closed), place
        assert recording.about.config in ("", whole.about.config)
        read = list(Recording(path).everything())
        assert all(m in messages for m in read if not isinstance(m, Damage)), place
        assert any(isinstance(m, Damage) for m in read) or place > data_end, place
        assert all(m in messages for m in Timeline(recording).messages()), place


def test_a_changed_config_is_not_believed_and_the_messages_are_kept(tmp_path):
    place = SECOND.read_bytes().index(b'\\"seed\\":7') + 9
    path = changed(SECOND, tmp_path / "x.mcap", place, b"6")
    summary = summarize(Recording(path))
    assert (summary.complete, summary.damaged, summary.config) == (False, True, None)
    assert summary.messages == summarize(Recording(SECOND)).messages
    with pytest.raises(InputError, match="its config is damaged"):
        verify(path, code=[TOY])


def test_a_lost_definition_is_taken_from_the_summary(tmp_path):
    place = SECOND.read_bytes().index(b"toy/level")
    recording = Recording(changed(SECOND, tmp_path / "x.mcap", place, b"x"))
    assert list(recording.messages()) == list(Recording(SECOND).messages())
    assert recording.damaged


def test_bytes_zeroed_in_a_released_file_are_noticed(tmp_path):
    source = TOY / "toy.mcap"
    assert not Recording(source).damaged
    count = len(list(Recording(source).messages()))
    for place in range(1000, source.stat().st_size - 400, 150):
        recording = Recording(changed(source, tmp_path / "x.mcap", place, bytes(300)))
        assert recording.damaged or len(list(recording.messages())) == count, place


@pytest.mark.slow
def test_every_command_says_so(tmp_path):
    record_toy(tmp_path / "a.mcap", 20.0)
    middle = (tmp_path / "a.mcap").stat().st_size // 2
    path = changed(tmp_path / "a.mcap", tmp_path / "x.mcap", middle, bytes(8192))
    assert "damaged" in dragonbus("info", path).stdout
    assert "damaged" in dragonbus("export", path, tmp_path / "x.csv", "--end", 1).stderr
    assert "damaged" in dragonbus("recover", path, tmp_path / "y.mcap").stderr
    assert "damaged" in dragonbus("verify", path, expect=1).stderr
    assert "damaged" in dragonbus("play", path, "--topic", "none", expect=2).stderr
    command = [*COMMAND, "monitor", path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as monitor:
        try:
            assert b"damaged" in monitor.stderr.readline()
        finally:
            monitor.kill()
