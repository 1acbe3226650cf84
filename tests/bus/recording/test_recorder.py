"""The journal's way to the recorder, and the disk budget, on a virtual clock."""

import os
import random
import resource
import subprocess
import sys
from collections import Counter

import pytest

from bus import Lockstep
from bus.message import encode
from bus.recording import About, Recording, live_journal
from bus.recording.disk_budget import DiskBudget, new_path
from bus.recording.live_journal import LiveJournal, resend_topic
from bus.recording.recorder import Recorder
from bus.recording.settings import RecorderSettings
from bus.topic import Envelope
from dragonbus.recordings import assert_replays, verify
from dragonbus.recordings.summary import summarize
from tests.bus.recording.rig import official_messages, toy_config


class Stack:
    """The toy robot with live journals, and a link to recorders that loses what it is told to."""

    def __init__(self, *overrides):
        config = toy_config(*overrides)
        self.text = config.to_json()
        self.journals, self.recorders = [], []
        self.loses = lambda: False
        self.runner = Lockstep(config.specs(), journal_for=self.journal_for)
        self.sent = Counter()
        self.runner.taps += [self.send, lambda e: self.sent.update([e.publication.publisher])]

    def journal_for(self, identity):
        self.journals.append(LiveJournal(identity, self.send, self.text))
        return self.journals[-1]

    def send(self, envelope):
        for recorder in self.recorders:
            if not self.loses():
                recorder.hear(envelope, self.runner.now)

    def ask(self, name, request):
        envelope = Envelope(resend_topic(name).publication("recorder", 1), 1, 0, encode(request))
        for journal in self.journals:
            if not self.loses():
                journal.hear(envelope)

    def start_recorder(self, path, **settings):
        chosen = RecorderSettings(**{"file": str(path), "keep_free_mb": 0, **settings})
        self.recorders.append(Recorder(path, About.now("live"), chosen, self.ask, self.runner.now))
        return self.recorders[-1]

    def run(self, seconds):
        for _ in range(round(seconds / 0.25)):
            self.runner.run(0.25)
            for journal in self.journals:
                journal.poll(self.runner.now)
            for recorder in self.recorders:
                recorder.flush(self.runner.now)

    def close(self):
        for journal in self.journals:
            journal.close(self.runner.now)
        for recorder in self.recorders:
            recorder.close(self.runner.now)


def test_a_late_recorder_gets_each_journal_from_its_first_input(tmp_path, monkeypatch):
    monkeypatch.setattr(live_journal, "BATCH_BYTES", 2000)  # so that it takes many requests
    stack = Stack()
    stack.start_recorder(tmp_path / "first.mcap")
    stack.run(5)
    stack.start_recorder(tmp_path / "late.mcap")
    stack.run(10)
    stack.close()
    first, late = (assert_replays(tmp_path / name) for name in ("first.mcap", "late.mcap"))
    assert (
        late.services == first.services and first.services["sensor"].outputs == stack.sent["sensor"]
    )
    assert summarize(Recording(tmp_path / "late.mcap")).config == "toy"


@pytest.mark.parametrize("seed", range(5))
def test_no_pattern_of_loss_harms_a_journal(tmp_path, seed):
    stack, chance = Stack(), random.Random(seed)
    stack.start_recorder(tmp_path / "a.mcap")
    stack.loses = lambda: chance.random() < 0.4
    stack.run(8)
    stack.loses = lambda: False
    stack.run(1)
    stack.close()
    verdict = assert_replays(tmp_path / "a.mcap")
    assert verdict.services["sensor"].outputs == stack.sent["sensor"] and verdict.gaps


def test_with_no_recorder_the_history_is_bounded_and_its_loss_is_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(live_journal, "HISTORY_BYTES", 5_000)
    stack = Stack()
    stack.run(60)
    assert all(sum(map(len, journal._history)) <= 5_000 for journal in stack.journals)
    stack.start_recorder(tmp_path / "a.mcap")
    stack.run(1)
    stack.runner.kill("sensor", restart_after=0)
    stack.run(1)
    stack.close()
    services = verify(tmp_path / "a.mcap").services
    assert {service.gap.cause for service in services.values()} == {
        "the start of its journal is missing"
    }
    assert services["sensor"].outputs > 0 and not services["sensor"].first_difference


def test_the_history_stops_growing():
    stack = Stack()
    stack.run(45)
    assert {len(journal._history) for journal in stack.journals} == {120}


def test_a_full_budget_stops_the_file_and_is_a_gap(tmp_path):
    stack = Stack()
    recorder = stack.start_recorder(tmp_path / "a.mcap", budget_mb=0.03)
    stack.run(20)
    assert "budget of 0.03 MB is full" in recorder.fault and recorder.size < 34_000
    stack.close()
    verdict = verify(tmp_path / "a.mcap")
    assert verdict.complete and not verdict.identical and official_messages(tmp_path / "a.mcap")
    assert [(gap.end, gap.cause) for gap in verdict.gaps] == [(20.0, recorder.fault)]
    assert all(s.gap and s.outputs and not s.first_difference for s in verdict.services.values())


def record_through_a_full_disk(path):
    """Runs in a process of its own, whose limit on a file's size cuts a write short."""
    stack = Stack()
    recorder = stack.start_recorder(path)
    stack.run(2)
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (recorder.size + 100, most))
    stack.run(3)
    assert "cannot be written" in recorder.fault and path.stat().st_size == recorder.size
    resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    stack.run(4)
    assert recorder.fault is None
    stack.close()


def test_recording_resumes_when_the_disk_has_room_and_journals_heal(tmp_path):
    path = tmp_path / "a.mcap"
    script = (
        f"import pathlib, {__name__} as t; t.record_through_a_full_disk(pathlib.Path(r'{path}'))"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=100)
    verdict = assert_replays(path)
    assert [(gap.start, gap.end) for gap in verdict.gaps] == [(2.0, 6.25)]
    assert verdict.services["sensor"].outputs > 180 and official_messages(path)


def test_a_disk_that_is_full_from_the_start_gets_no_file(tmp_path):
    stack = Stack()
    recorder = stack.start_recorder(tmp_path / "new" / "a.mcap", keep_free_mb=1e12)
    stack.run(3)
    stack.close()
    assert "the disk is full" in recorder.fault and not recorder.path.exists()


def test_files_are_deleted_only_if_asked_and_only_the_recorders_own(tmp_path):
    names = ["mine.mcap", *(f"2024010{day}-120000-toy.mcap" for day in (3, 1, 2))]
    busy = Stack().start_recorder(tmp_path / "20230101-120000-toy.mcap").path
    os.utime(busy, (0, 0))
    for age, name in enumerate(names, 1):
        (tmp_path / name).write_bytes(bytes(1_000_000))
        os.utime(tmp_path / name, (age, age))

    def budget(**changes):
        settings = RecorderSettings(folder=str(tmp_path), keep_free_mb=0, **changes)
        return DiskBudget(settings, new_path(settings, "toy"))

    assert "full" in budget(budget_mb=2.5).refusal(0)
    nearly = budget(budget_mb=3.2)
    assert nearly.refusal(0) is None and nearly.warning
    assert len(list(tmp_path.iterdir())) == 5
    assert budget(budget_mb=2.5, delete_oldest=True).refusal(0) is None
    assert {path.name for path in tmp_path.iterdir()} == {busy.name, *names} - {names[2]}


def test_the_oldest_goes_first_though_the_clock_ran_backward(tmp_path):
    settings = RecorderSettings(folder=str(tmp_path), budget_mb=2.5, delete_oldest=True)
    paths = []
    for year in (2027, 1970, 1969):
        path = new_path(settings, "toy")
        paths.append(path.with_name(f"{year}{path.name[4:]}"))
        paths[-1].write_bytes(bytes(1_000_000))
        os.utime(paths[-1], (year, year))
    assert DiskBudget(settings, new_path(settings, "toy")).refusal(0) is None
    assert set(tmp_path.iterdir()) == set(paths[1:])


def test_a_restarted_recorder_takes_a_new_name(tmp_path):
    (tmp_path / "match.mcap").write_text("earlier")
    settings = RecorderSettings(file=str(tmp_path / "match.mcap"))
    assert new_path(settings, "toy") == tmp_path / "match-2.mcap"
    assert new_path(RecorderSettings(folder=str(tmp_path)), "../my robot").parent == tmp_path
