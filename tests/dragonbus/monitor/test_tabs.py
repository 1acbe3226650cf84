"""The server on a live bus, with tabs that need no browser."""

import contextlib
import sys
import time
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from bus import Broker, BrokerSettings, Message, Topic, private_address
from bus.net.keys import update_keys
from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from dragonbus.monitor.tab import UNDRAWN_UPDATES
from services import topics
from services.topics import MatchCommand, Velocity
from sim.topics import SIM_COMMAND
from tests.dragonbus.monitor.browser import monitor_thread
from tests.dragonbus.monitor.rig import WAITING, BareTab, standing_robot
from tests.system.processes import TIMEOUT

MATCH = topics.MATCH.name
REST = Velocity(0.0, 0.0)


class Count(Message):
    n: int


COUNT = Topic("game/count", Count, reliable=True, latched=True)


@contextlib.contextmanager
def ready_tab(url, **watch):
    with BareTab(url, **{"topics": [MATCH], **watch}) as tab:
        tab.connected()
        tab.until(lambda: MATCH in tab.topics)
        yield tab


def drive(tab, robot):
    """Holds the key until the robot has heard it."""

    def heard():
        tab.send("drive", ahead=1, left=0, seen=robot.client.now)
        return robot.heard(topics.VELOCITY)

    tab.until(heard)


def test_a_stalled_tab_slows_neither_the_robot_nor_another_tab(url, robot):
    watch = {"topics": [COUNT.name]}
    with BareTab(url, **watch) as stalled, BareTab(url, **watch) as lively:
        lively.connected()
        for n in range(3000):
            robot.publish(COUNT, Count(n))
            if n % 100 == 0:
                lively.until(lambda n=n: lively.topics.get(COUNT.name) == {"n": n})
        robot.client.flush(TIMEOUT)
        lively.until(lambda: lively.topics[COUNT.name] == {"n": 2999})
        for _ in range(UNDRAWN_UPDATES):
            stalled.read(acknowledge=False)
        with pytest.raises(TimeoutError):
            stalled.read(timeout=0.3)
        stalled.send("ack")
        stalled.read()
        assert stalled.topics[COUNT.name] == {"n": 2999}


def test_driving_frees_the_robot_outranks_motion_and_ends_when_the_tab_is_silent(url, robot):
    with ready_tab(url) as tab:
        drive(tab, robot)
        assert robot.wait(topics.MATCH_COMMAND) == MatchCommand("practice")
        assert robot.heard(topics.VELOCITY)[0] == Velocity(0.3, 0.0)
        assert robot.envelopes(topics.VELOCITY)[0].publication.strength > 0
        tab.until(lambda: robot.heard(topics.VELOCITY)[-1] == REST)


def test_a_driving_order_that_was_held_up_is_dropped(url, robot):
    with ready_tab(url) as tab:
        tab.send("drive", ahead=1, left=0, seen=robot.client.now - 1)
        tab.send("match", command={"action": "stop"})
        robot.wait(topics.MATCH_COMMAND)
    assert robot.heard(topics.MATCH_COMMAND) == [MatchCommand("stop")]
    assert robot.heard(topics.VELOCITY) == []


def test_a_trip_waits_for_practice_and_ends_with_its_tab(url, robot):
    with ready_tab(url) as tab:
        tab.send("go", x=2, y=1)
        assert robot.wait(topics.MATCH_COMMAND) == MatchCommand("practice")
        assert robot.heard(topics.MOVE.requests) == []
        robot.publish(topics.MATCH, replace(WAITING, phase="practice"))
        assert robot.wait(topics.MOVE.requests).request.points == ((2, 1),)
    robot.wait(topics.MOVE.requests, lambda asked: asked.request.kind == "stop")


def test_a_stopped_robot_says_why_it_will_not_go(url, robot):
    robot.publish(topics.MATCH, replace(WAITING, emergency=True))
    with ready_tab(url) as tab:
        tab.until(lambda: tab.topics[MATCH]["emergency"])
        tab.send("go", x=2, y=1)
        assert "Play again" in tab.until(lambda: tab.notices)[0]


@pytest.mark.parametrize(
    ("key", "competition", "words"),
    [("watch", False, "only watch"), ("control", True, "Competition"), (None, True, "Competition")],
)
def test_with_a_watch_key_or_in_competition_the_controls_are_off(
    address, tmp_path, key, competition, words
):
    update_keys(tmp_path / "keys", {"control": "control", "watch": "watch"}, [])
    remote = private_address()
    settings = BrokerSettings(listen=remote, keys=str(tmp_path / "keys"), competition=competition)
    way = (
        {"address": remote, "key": tmp_path / "keys" / f"{key}.key"}
        if key
        else {"address": address}
    )
    with (
        Broker(address, settings),
        standing_robot(address) as robot,
        monitor_thread(**way) as url,
        ready_tab(url, topics=[MATCH, topics.FRAME.name]) as tab,
    ):
        assert words in tab.sections["status"]["locked"]
        for order, fields in {
            "match": {"command": {"action": "start"}},
            "sim": {"command": {"action": "place"}},
            "drive": {"ahead": 1, "left": 0, "seen": robot.client.now + 60},
            "go": {"x": 1, "y": 1},
            "event": {"event": {"machine": "main", "event": "Start"}},
        }.items():
            tab.notices.clear()
            tab.send(order, **fields)
            assert "the controls are off" in tab.until(lambda: tab.notices)[0]
        published = [
            t.name for t in robot.client.registry(TIMEOUT).topics if "monitor" in t.publishers
        ]
        assert published == []


def test_a_wrong_key_is_explained_on_the_page(address, tmp_path):
    for folder in ("ours", "theirs"):
        update_keys(tmp_path / folder, {"control": "control"}, [])
    remote = private_address()
    with (
        Broker(address, BrokerSettings(listen=remote, keys=str(tmp_path / "ours"))),
        monitor_thread(address=remote, key=tmp_path / "theirs" / "control.key") as url,
        BareTab(url) as tab,
    ):
        tab.until(lambda: "key" in tab.sections["status"]["trouble"])


def test_bad_orders_are_refused_in_words(url, robot):
    with ready_tab(url) as tab:
        for text in (
            "",
            "[]",
            '{"do": "explode"}',
            '{"do": "drive", "ahead": 50, "left": 0, "seen": 1e99}',
            '{"do": "go", "x": 1e999, "y": 0}',
            '{"do": "sim", "command": {"action": "place", "radius": -1}}',
            '{"do": "seek", "time": 1}',
        ):
            tab.notices.clear()
            tab.send_text(text)
            assert tab.until(lambda: tab.notices)
    assert robot.heard(topics.VELOCITY) == robot.heard(SIM_COMMAND) == []


def test_a_new_robot_inherits_nothing_from_the_old_one(address):
    with monitor_thread(address=address) as url, BareTab(url, topics=["*"]) as tab:
        tab.until(lambda: address in tab.sections["status"]["trouble"])
        with Broker(address), standing_robot(address) as robot:
            robot.publish(COUNT, Count(1))
            tab.until(lambda: COUNT.name in tab.topics)
        tab.until(lambda: tab.sections["status"]["trouble"])
        tab.send("match", command={"action": "start"})
        tab.until(lambda: tab.notices)
        with Broker(address), standing_robot(address) as robot:
            tab.connected()
            tab.until(lambda: MATCH in tab.topics)
            assert COUNT.name not in tab.topics
            tab.send("match", command={"action": "stop"})
            robot.wait(topics.MATCH_COMMAND)
            assert robot.heard(topics.MATCH_COMMAND) == [MatchCommand("stop")]


def test_a_robot_is_found_again_after_a_reboot_sets_its_clock_back(address, monkeypatch):
    a_day_on = SimpleNamespace(monotonic=lambda: time.monotonic() + 86400)
    with monitor_thread(address=address) as url, BareTab(url, topics=[MATCH]) as tab:
        with monkeypatch.context() as patch:
            patch.setattr("bus.broker.server.time", a_day_on)
            with Broker(address), standing_robot(address):
                tab.until(lambda: MATCH in tab.topics)
                before = tab.now
        tab.until(lambda: tab.sections["status"]["trouble"])
        with Broker(address), standing_robot(address):
            tab.until(lambda: not tab.sections["status"]["trouble"] and MATCH in tab.topics)
            assert tab.now < before - 80000


def test_the_config_of_a_peer_adds_no_import_path_and_may_be_broken(url, robot):
    with ready_tab(url) as tab:
        assert tab.sections["setup"]["strategies"] == ["line", "rectangle"]
        text = '{"version":1,"name":"x","folders":["/peer"],"tables":{"services":{"a":"b:C"}}}'
        robot.publish(ROBOT_CONFIG, RobotConfig(text))
        tab.until(lambda: tab.sections["setup"]["name"] == "x")
        assert "/peer" not in sys.path
        robot.publish(ROBOT_CONFIG, RobotConfig("[1"))
        tab.until(lambda: tab.sections["setup"]["name"] == "")
