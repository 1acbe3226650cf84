"""Zones, mechanisms and tasks on the page, for a robot that has no simulator."""

from playwright.sync_api import expect

from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from services import topics
from services.topics import MechanismState, Tasks, TaskWorth
from tests.dragonbus.monitor.rig import button, colour_at, config_text, pixel_finder

GAME = (
    "table.zones.nest={rect = [0, 1.3, 0.6, 2.1], colour = '#112233'}",
    "mechanisms.gripper.positions={open = 0, '<b>shut' = 1}",
)


def test_a_mechanism_is_tried_by_hand_and_zones_and_tasks_are_shown(pages, url, robot):
    robot.publish(ROBOT_CONFIG, RobotConfig(config_text(*GAME)))
    page = pages.open(url, 1100, 800)
    button(page, "gripper <b>shut").click()
    request = robot.wait(topics.MECHANISM_REQUEST)
    assert (request.mechanism, request.position) == ("gripper", "<b>shut")
    assert robot.wait(topics.MATCH_COMMAND).action == "practice"

    jammed = MechanismState("<b>shut", 0.4, "failed", detail="jammed at 0.4")
    robot.publish(topics.mechanism_state("gripper"), jammed)
    expect(page.locator(".mechanisms")).to_contain_text("jammed at 0.4")
    expect(button(page, "gripper <b>shut")).to_have_attribute("aria-pressed", "true")

    tasks = (TaskWorth("far", 2, 1, 3, "blocked"), TaskWorth("near", 1, 1, 5, "chosen", 4.0, 1.25))
    robot.publish(topics.TASKS, Tasks(tasks))
    expect(page.locator(".tasks tbody tr")).to_have_text(["near54.01.25", "far3blocked"])

    pixel = pixel_finder(page)
    assert colour_at(page, pixel(0.2, 1.42)) == colour_at(page, pixel(2.8, 1.42)) == (17, 34, 51)
