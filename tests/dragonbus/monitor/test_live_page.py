"""The page in Chromium, on a whole simulated robot under supervisord.

A robot is dear to start, so one test takes it through every step.
"""

import re

from playwright.sync_api import expect
from shapely import LineString, Point

from services import topics
from sim.topics import SCENE
from tests.dragonbus.monitor.browser import monitor_thread
from tests.dragonbus.monitor.rig import button, colour_at, pixel_finder, reading
from tests.system.live import live_robot
from tests.system.processes import wait_for

GOAL = (2.6, 1.7)
PATH_COLOUR = (0x4F, 0xF0, 0xC4)


def test_a_robot_is_driven_from_the_page(pages):
    with (
        live_robot("eurobot2009", "robot.max_speed=0.3", "recorder.enabled=false") as live,
        monitor_thread(address=live.address) as url,
    ):
        for topic in (topics.ROUTE, topics.WHEELS):
            live.client.subscribe(topic)
        page = pages.open(url, 1000, 640)
        expect(button(page, "Start")).to_be_enabled()
        drive_by_keyboard(page, live)
        drop_an_obstacle_on_the_path(page, live)
        start_a_match_as_the_other_team(page, live)
        press_the_emergency_stop(page, live)
        restart_the_broker(page, live)
        page.close()


def drive_by_keyboard(page, live):
    live.wait(topics.STRATEGY, lambda status: status.ready)
    button(page, "Drive").click()
    page.keyboard.down("ArrowUp")
    live.wait_moving()
    page.keyboard.up("ArrowUp")
    live.wait(topics.POSE, lambda pose: abs(pose.speed) < 0.01)
    assert live.client.latest(topics.MATCH).phase == "practice"


def drop_an_obstacle_on_the_path(page, live):
    pixel = pixel_finder(page)
    button(page, "Go to").click()
    page.mouse.click(*pixel(*GOAL))
    before = LineString(live.wait(topics.ROUTE, lambda route: route.points).points)
    assert Point(before.coords[-1]).distance(Point(GOAL)) < 0.03
    spot = before.interpolate(-0.7)
    button(page, "Obstacle").click()
    page.mouse.click(*pixel(spot.x, spot.y))
    live.wait(SCENE, lambda scene: any(piece.kind == "placed" for piece in scene.pieces))

    def detour_on_the_page():
        points = live.client.latest(topics.ROUTE).points
        if len(points) < 2 or (after := LineString(points)).distance(spot) < 0.25:
            return False
        if Point(points[-1]).distance(Point(GOAL)) > 0.03:
            return False
        beside = after.interpolate(after.project(spot))
        shown = colour_at(page, pixel(beside.x, beside.y))
        return max(abs(a - b) for a, b in zip(shown, PATH_COLOUR, strict=True)) < 60

    wait_for(detour_on_the_page, "the new path")
    expect(reading(page, "Path")).to_contain_text("m")
    button(page, "Look").click()


def start_a_match_as_the_other_team(page, live):
    button(page, "Play again").click()
    page.get_by_role("combobox", name="Colour").select_option("red")
    live.wait(SCENE, lambda scene: scene.team == "red")
    live.wait(topics.POSE, lambda pose: pose.x > 2.7)
    live.wait(topics.STRATEGY, lambda status: status.ready)
    button(page, "Start").click()
    live.wait(SCENE, lambda scene: scene.time is not None)
    expect(page.get_by_role("timer")).not_to_have_text("0:00.0")
    expect(page.locator(".states")).to_contain_text("Competing")
    live.wait_moving()


def press_the_emergency_stop(page, live):
    button(page, "Emergency stop").click()
    expect(page.locator(".phase")).to_have_text("Emergency stop")
    expect(page.locator(".states")).to_contain_text("Halted")
    live.wait(topics.WHEELS, lambda wheels: wheels == topics.Wheels(0.0, 0.0))
    live.wait(topics.POSE, lambda pose: abs(pose.speed) < 0.01)


def restart_the_broker(page, live):
    page.evaluate("""() => new MutationObserver(() => {
        window.wasOffline ||= document.body.classList.contains("offline");
    }).observe(document.body, { attributes: true })""")
    live.kill("broker")
    wait_for(lambda: page.evaluate("window.wasOffline"), "the page to notice")
    expect(page.locator(".link")).to_have_text("Live")
    expect(page.locator(".brand")).to_contain_text("eurobot2009")
    expect(reading(page, "Speed")).to_be_visible()
    button(page, "Play again").click()
    expect(page.locator(".phase")).to_have_text(re.compile("^Waiting"))
