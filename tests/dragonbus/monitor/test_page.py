"""The page in Chromium, on a robot that only stands and on a recording."""

import re

import cv2
import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from bus import Broker, BrokerSettings, Envelope, Message, Topic
from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from fsm.analysis.layout import ChartLayout, EventLayout, StateLayout, TransitionLayout
from services import topics
from services.chart_topics import (
    CHART_EVENT,
    ChartEvent,
    ChartStep,
    MachineLayout,
    layout_topic,
    step_topic,
)
from services.topics import MatchCommand, PoseEstimate, Velocity
from sim.topics import SCENE, SCENERY, SIM_COMMAND, Figure, Scene, Scenery
from tests.bus.recording.rig import write_messages
from tests.dragonbus.monitor.browser import monitor_thread
from tests.dragonbus.monitor.rig import (
    WAITING,
    button,
    colour_at,
    config_text,
    pixel_finder,
    reading,
    standing_robot,
)
from tests.system.processes import wait_for

MARKUP = '<img src=x onerror="alert(1)"></text><script>alert(1)</script>'
VIEWS = ("Field", "Charts", "Robot", "Bus")


class Note(Message):
    text: str
    depth: tuple[float, ...]


NOTE = Topic("game/note", Note, latched=True)


def layout(first="Idle"):
    def state(key, name, parent="Job"):
        return StateLayout(key, name, parent, "state", name == first, False, (), "job.py", len(key))

    states = (state("Job", "Job", None), state("Job.Idle", first), state("Job.Working", "Working"))
    edge = TransitionLayout("Job.Idle", "Job.Working", first, "job.py", 1)
    events = (EventLayout("Begin", (("count", "int"), ("site", "str"))),)
    return MachineLayout("main", (ChartLayout("Job", states, (edge,), events),))


def step(state, event=""):
    return ChartStep("main", ("Job", f"Job.{state}"), event, "", (), False, False)


def scene(*pieces):
    return Scene(
        0, "green", None, 7, 0, 0, (Figure("robot", "#f2b632", 1, 0.5, radius=0.1),), pieces
    )


def show(page, view):
    page.get_by_role("link", name=view, exact=True).click()
    expect(page.locator(f".{view.lower()}-view")).to_be_visible()


def test_a_recording_can_be_sought_stepped_and_played(pages, tmp_path):
    items = [(n / 10, topics.POSE, PoseEstimate(n / 100, 1.0, 0.0)) for n in range(1, 201)]
    items += [(0.1, layout_topic("main"), layout()), (0.1, step_topic("main"), step("Idle"))]
    items += [(12.35, step_topic("main"), step("Working", "Begin"))]
    file = write_messages(tmp_path / "a.mcap", sorted(items, key=lambda i: i[0]), config_text())
    with monitor_thread(file) as url:
        page = pages.open(url)
        slider = page.get_by_label("Position in the recording")
        slider.fill("15.05")
        expect(reading(page, "Robot")).to_contain_text("1.510, 1.000")
        slider.fill("4.05")
        expect(reading(page, "Robot")).to_contain_text("0.410, 1.000")
        expect(button(page, "Emergency stop")).to_have_count(0)
        show(page, "Charts")
        expect(page.locator("#diagram .node.active")).to_have_text("Idle")
        expect(page.locator(".caption")).to_have_text("main → Idle")
        button(page, "Next state change").click()
        expect(page.locator("#diagram .node.active")).to_have_text("Working")
        expect(page.locator(".position b")).to_have_text("0:12.2")
        expect(page.locator(".diagram footer")).to_contain_text("job.py:11")
        page.get_by_label("Speed").select_option("8\N{MULTIPLICATION SIGN}")
        expect(page.get_by_label("Speed")).to_have_value("8\N{MULTIPLICATION SIGN}")
        button(page, "Play").click()
        expect(page.locator(".position b")).to_have_text("0:19.9")
        page.close()


def test_a_real_robot_is_drawn_from_its_config_and_map(pages, url, robot):
    arena = config_text("table.size=[13, 7]", "table.obstacles=[{rect=[2, 4, 4, 6]}]")
    robot.publish(ROBOT_CONFIG, RobotConfig(arena))
    none, seen = np.array([], np.int32), np.array([2 * 13 + 8, 2 * 13 + 10], np.int32)
    ages = np.array([0, 900], np.float32)
    robot.publish(topics.MAP, topics.Map(1.0, 13, 7, none, none, seen, ages))
    page = pages.open(url)
    expect(reading(page, "Robot")).to_be_visible()
    expect(button(page, "Obstacle")).to_have_count(0)
    pixel = pixel_finder(page)
    floor, fresh, old = (colour_at(page, pixel(x, 2.4)) for x in (6.4, 8.4, 10.4))
    assert colour_at(page, pixel(3.3, 5.3)) != floor
    assert fresh[2] < old[2] < floor[2]  # echoes are orange, and fade into the floor
    button(page, "Map").click()
    wait_for(lambda: colour_at(page, pixel(8.4, 2.4)) == floor)
    page.mouse.move(*pixel(3, 5))
    page.mouse.wheel(0, -600)
    wait_for(lambda: colour_at(page, pixel(4.6, 5.3)) != floor)
    closer = pixel_finder(page)
    assert closer(3, 5) == pytest.approx(pixel(3, 5), abs=3)


def test_stale_data_looks_stale_and_the_page_outlives_its_server(pages, address, robot):
    with monitor_thread(address=address) as url:
        page = pages.open(url)
        expect(reading(page, "Speed")).to_be_visible()
        robot.pose = None
        expect(reading(page, "Last heard")).to_contain_text("s ago")
        expect(button(page, "Estimate, stale")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    expect(page.locator("#view")).to_have_css("filter", "grayscale(1)")
    expect(button(page, "Start")).to_be_disabled()
    with monitor_thread(address=address, port=int(url.split(":")[2].rstrip("/"))):
        expect(button(page, "Start")).to_be_enabled()
        page.close()
    pages.errors = [error for error in pages.errors if "WebSocket connection" not in error]


@pytest.mark.parametrize("ending", ["release", "blur", "close"])
def test_manual_driving_ends_within_half_a_second(pages, url, robot, ending):
    page = pages.open(url)
    expect(reading(page, "Robot")).to_be_visible()
    button(page, "Drive").click()
    page.keyboard.down("ArrowUp")
    page.keyboard.down("a")
    robot.wait(topics.VELOCITY, lambda velocity: velocity == Velocity(0.3, 1.2))
    if ending == "release":
        page.keyboard.up("a")
        page.keyboard.up("ArrowUp")
    elif ending == "blur":
        page.evaluate("dispatchEvent(new Event('blur'))")
    else:
        page.close()
    ended = robot.client.now
    wait_for(lambda: robot.client.now > ended + 1)
    wait_for(lambda: robot.heard(topics.VELOCITY)[-1] == Velocity(0.0, 0.0))
    commands = zip(robot.envelopes(topics.VELOCITY), robot.heard(topics.VELOCITY), strict=True)
    last = max(envelope.sent for envelope, velocity in commands if velocity.speed)
    assert last + topics.VELOCITY.deadline < ended + 0.5


def test_obstacles_are_dragged_and_thrown_off_the_table(pages, url, robot):
    robot.publish(SCENERY, Scenery((3, 2), "#2a72b8", (), ()))
    page = pages.open(url)
    expect(button(page, "Start")).to_be_enabled()
    robot.publish(SCENE, scene(Figure("placed", "#e8772e", 2, 1, radius=0.2, name="box")))
    expect(page.locator(".score")).to_contain_text("7")
    pixel = pixel_finder(page)
    for target in ((1.0, 1.5), (-0.05, 1.0)):
        page.mouse.move(*pixel(2, 1))
        page.mouse.down()
        page.mouse.move(*pixel(*target))
        page.mouse.up()
    assert robot.wait(SIM_COMMAND, lambda command: command.action == "remove").name == "box"
    moved = robot.heard(SIM_COMMAND)[0]
    assert (moved.name, moved.radius) == ("box", 0.2)
    assert (moved.x, moved.y) == pytest.approx((1.0, 1.5), abs=0.03)


def test_an_event_is_sent_and_a_field_is_plotted(pages, url, robot):
    robot.publish(layout_topic("main"), layout())
    robot.publish(NOTE, Note("", (1.5, 2.5)))
    page = pages.open(url + "#charts")
    page.get_by_label("count").fill("3")
    page.get_by_label("site").press_sequentially("a b")
    button(page, "Send").click()
    assert robot.wait(CHART_EVENT) == ChartEvent("main", "Begin", '{"count":3,"site":"a b"}')
    assert robot.heard(topics.MATCH_COMMAND) == []  # a typed space is no emergency stop
    show(page, "Bus")
    expect(page.locator(".processes")).to_contain_text("robot")
    button(page, NOTE.name).click()
    page.get_by_role("button", name="depth").click()
    button(page, "Plot depth.1").click()
    robot.publish(NOTE, Note("", (1.5, 4.25)))
    expect(page.locator(".plot .legend")).to_contain_text("game/note depth.14.25")
    page.keyboard.press("Space")
    assert robot.wait(topics.MATCH_COMMAND) == MatchCommand("stop")


@pytest.mark.parametrize("key", ["Escape", "Shift+Escape"])
def test_escape_stops_the_robot_from_a_text_field(pages, url, robot, key):
    robot.publish(layout_topic("main"), layout())
    field = pages.open(url + "#charts").get_by_label("site")
    field.fill("half a wor")
    field.press(key)
    assert robot.wait(topics.MATCH_COMMAND) == MatchCommand("stop")
    expect(field).to_have_value("half a wor")


def test_bytes_take_little_room_in_the_game_card(pages, url, robot):
    robot.publish(NOTE, Note("QUJD" * 50, ()))
    expect(pages.open(url).locator(".own dd").first).to_have_text("QUJDQUJDQUJD…")


def test_markup_stays_text_and_every_view_fits_a_phone(pages, url, robot):
    robot.publish(topics.MATCH, replace(WAITING, team=MARKUP, strategy=MARKUP))
    robot.publish(layout_topic("main"), layout(MARKUP))
    robot.publish(step_topic("main"), step("Idle", MARKUP))
    robot.publish(NOTE, Note(MARKUP, ()))
    odd = replace(NOTE.publication(MARKUP, 0), topic="game/odd", type_name=MARKUP)
    robot.client.send(Envelope(odd, 1, 0.0, b"\x07"))
    page = pages.open(url, 360, 740)
    expect(page.locator(".own").first).to_contain_text(MARKUP)
    jpeg = cv2.imencode(".jpg", np.zeros((48, 64, 3), np.uint8))[1].tobytes()
    texts = {"Field": ".events", "Charts": "#diagram", "Robot": ".picture", "Bus": ".inspector"}
    for view in VIEWS:
        show(page, view)
        if view == "Robot":
            robot.wait(topics.FRAME_REQUEST)
            robot.publish(topics.FRAME, topics.Frame(jpeg, (topics.Mark(MARKUP, 30, 30, 5),)))
            expect(page.locator(".picture svg")).to_have_attribute("viewBox", "0 0 64 48")
        if view == "Bus":
            button(page, NOTE.name).click()
        expect(page.locator(texts[view])).to_contain_text(MARKUP)
        assert page.locator("body script, img[src=x]").count() == 0
        for part in ("body", "#view"):
            assert page.locator(part).evaluate("part => part.scrollWidth <= part.clientWidth")


def test_the_panel_fills_its_screen_and_works_by_touch(pages, url, robot):
    page = pages.open(url + "panel", 480, 272, has_touch=True)
    expect(page.locator(".readings")).to_contain_text("1.000 m")
    assert page.locator(".panel").bounding_box() == {"x": 0, "y": 0, "width": 480, "height": 272}
    expect(page.locator(".lamp.red")).to_have_count(8)
    for name in ("colour", "strategy", "Start", "Stop"):
        page.get_by_role("button", name=re.compile(f"^{name}")).tap()
    robot.wait(topics.MATCH_COMMAND, lambda command: command.action == "stop")
    assert robot.heard(topics.MATCH_COMMAND)[:3] == [
        MatchCommand("select", team="red"),
        MatchCommand("select", strategy="rectangle"),
        MatchCommand("start"),
    ]


def test_in_competition_mode_the_page_offers_no_control(pages, address):
    with (
        Broker(address, BrokerSettings(competition=True)),
        standing_robot(address),
        monitor_thread(address=address, token="a secret word") as url,
    ):
        page = pages.open(url)
        expect(page.locator(".locked")).to_contain_text("Competition mode")
        expect(reading(page, "Robot")).to_be_visible()
        assert "token" not in page.url
        for name in ("Start", "Play again", "Emergency stop", "Go to", "Drive"):
            expect(button(page, name)).to_be_disabled()
        page.close()
