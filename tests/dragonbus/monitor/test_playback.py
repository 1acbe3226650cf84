"""Recordings, and what is worked out from messages."""

import math
import random

import numpy as np
import pytest

from bus import Envelope, Topic
from bus.message import encode
from bus.recording import Timeline
from configs.sections import LidarMount
from dragonbus.monitor import traffic, views
from dragonbus.monitor.event_history import EventHistory
from dragonbus.monitor.playback import OpenRecording, Playback
from dragonbus.monitor.setup import Setup
from services import topics
from services.topics import Health, PoseEstimate, Scan, Velocity
from sim.topics import SCENE, Figure, Scene
from tests.bus.recording.rig import write_messages
from tests.dragonbus.monitor.rig import WAITING, config_text


def playback(path, items):
    recording = OpenRecording(
        write_messages(path, sorted(items, key=lambda item: item[0]), config_text())
    )
    recording.read_events()
    return Playback(recording)


def at(feed, time, **options):
    feed.seek(time)
    feed.advance(**options)
    return feed


def poses(seconds):
    return [(n / 8, topics.POSE, PoseEstimate(n / 8, 1.0, 0.0)) for n in range(1, 8 * seconds + 1)]


def envelope(topic, seq, sent, message):
    return Envelope(topic.publication("test", 1), seq, sent, encode(message))


def test_any_seek_shows_the_newest_message_and_nothing_from_the_future(tmp_path):
    feed = playback(tmp_path / "a.mcap", [(3.0, topics.MATCH, WAITING), *poses(30)])
    draw = random.Random(1)
    for time in [draw.uniform(0.2, 30) for _ in range(40)] + [3.0, 2.99, 5.0]:
        snapshot = at(feed, time).snapshot
        assert snapshot.latest(topics.POSE).x == math.floor(time * 8) / 8
        assert snapshot.latest(topics.MATCH) == (WAITING if time >= 3 else None)
    assert (at(feed, -5).now, at(feed, 1e9).now) == (0.125, 30)


def test_a_seek_unpacks_no_more_in_a_longer_recording(tmp_path, monkeypatch):
    unpacked, unpack = [], Timeline._unpack
    monkeypatch.setattr(Timeline, "_unpack", lambda *a: unpacked.append(a[1]) or unpack(*a))
    counts = []
    for seconds in (10, 100):
        feed = playback(
            tmp_path / f"{seconds}.mcap", [(0.1, topics.MATCH, WAITING), *poses(seconds)]
        )
        unpacked.clear()
        at(feed, seconds - 5)
        counts.append(len(unpacked))
    assert counts[0] == counts[1] > 0


def test_playing_stops_at_the_end_and_then_starts_over(tmp_path):
    feed = at(playback(tmp_path / "a.mcap", poses(5)), 4.99)
    feed.play(True, 16)
    while feed.status().playhead.playing:
        feed.advance()
    assert feed.snapshot.latest(topics.POSE).x == 5
    feed.play(True, 1)
    feed.advance()
    assert feed.now == 0.125 and feed.status().playhead.playing


def test_a_seek_brings_back_rates_plots_and_every_lamp(tmp_path):
    lamps = [
        (24.5, topics.HEALTH, Health("lift", "green")),
        (24.6, topics.HEALTH, Health("jaws", "yellow")),
    ]
    feed = at(playback(tmp_path / "a.mcap", poses(30) + lamps), 25, needs_history=True)
    assert {row.name: row.rate for row in traffic.topic_rows(feed)}[topics.POSE.name] == 8
    series = views.series(feed.snapshot, feed.now, topics.POSE.name, ["x"])
    assert series == [(n / 8, n / 8) for n in range(41, 201)]
    assert views.series(feed.snapshot, feed.now, topics.POSE.name, ["x", 3]) == []
    levels = {lamp.name: lamp.level for lamp in views.panel(feed).lamps}
    assert (levels["lift"], levels["jaws"], levels["cord"]) == ("green", "yellow", "red")


def test_losses_and_missed_deadlines_are_counted_up_to_any_moment():
    events, pose = EventHistory(), PoseEstimate(0, 0, 0)
    for seq, sent in [(5, 1.0), (6, 1.1), (9, 1.2), (10, 2.0), (12, 2.1)]:
        events.hear(envelope(topics.POSE, seq, sent, pose), sent)
    assert [events.lost[topics.POSE.name].at(time) for time in (1.1, 1.5, 3)] == [0, 2, 3]
    assert [events.missed[topics.POSE.name].at(time) for time in (1.5, 3)] == [0, 1]
    for seq, speed in enumerate([0.0, 1.0, 0.0, 0.0]):  # only silence in motion is a fault
        events.hear(envelope(topics.VELOCITY, seq, float(seq), Velocity(speed, 0.0)), seq)
    assert events.missed[topics.VELOCITY.name].at(9) == 1


def test_each_beam_starts_where_the_robot_was_when_it_was_measured(tmp_path):
    scan = Scan(2.5, 0.0, math.pi / 4, np.array([1.0, np.nan, 2.0], np.float32), duration=0.2)
    feed = at(playback(tmp_path / "a.mcap", [*poses(4), (2.7, topics.SCAN, scan)]), 3)
    assert views.echoes(feed)["points"].tolist() == [2400 + 50 + 1000, 1000, 2600 + 50, 3000]


def test_each_lidar_is_drawn_from_its_own_mount(tmp_path):
    scan = Scan(2.5, 0.0, 0.1, np.array([1.0], np.float32))
    scans = [(2.7, topics.scan_topic(name), scan) for name in ("rangefinder", "rear")]
    feed = at(playback(tmp_path / "a.mcap", [*poses(4), *scans]), 3)
    rear = LidarMount(x=-0.1, heading_deg=180)
    feed.setup = Setup(lidars={"rangefinder": LidarMount(), "rear": rear})
    assert views.echoes(feed)["points"].tolist() == [3500, 1000, 1400, 1000]
    assert "rear/scan" not in views.own_topics(feed)


def test_figures_drift_unless_they_were_dragged(tmp_path):
    def scene(x):
        robot, block = Figure("robot", "#000000", x, 0), Figure("placed", "#000000", x, 0)
        return Scene(0, "green", None, 0, 0, 0, (robot,), (block,))

    feed = playback(tmp_path / "a.mcap", [(1.0, SCENE, scene(1.0)), (1.1, SCENE, scene(1.05))])
    assert views.drift(at(feed, 1.1)) == [pytest.approx((0.5, 0, 0)), (0, 0, 0)]


def test_a_standard_topic_of_another_type_shows_as_a_fault():
    wrong = envelope(Topic(topics.POSE.name, Velocity), 1, 1.0, Velocity(1, 2))
    assert b'"fault"' in views.shown(wrong) and b'"data"' not in views.shown(wrong)
