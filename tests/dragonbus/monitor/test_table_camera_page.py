"""The layer that shows what the camera beside the table sees."""

from playwright.sync_api import expect

from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from services.topics import TABLE_VIEW, TableView, TaggedPiece, TaggedRobot
from tests.bus.support import eventually
from tests.dragonbus.monitor.rig import button, colour_at, config_text, pixel_finder


def test_pieces_that_are_there_and_gone_are_drawn_in_their_places(pages, url, robot):
    robot.publish(ROBOT_CONFIG, RobotConfig(config_text()))
    page = pages.open(url, 1100, 800)
    there, gone = (TaggedPiece("stone", x, 0.7, 0.055, 0.0) for x in (1.2, 1.8))
    tag = TaggedRobot("blue", 3, 2.3, 1.3, 0.0, 0.005)
    view = TableView(0.0, (tag,), (there,), (gone,), camera=(1.5, 2.1, 1.5))

    def shows(*places):
        robot.publish(TABLE_VIEW, view)
        return [colour_at(page, pixel(*place)) for place in places]

    pixel = pixel_finder(page)
    blue, grey = (0x3D, 0xE1, 0xFF), (0x9A, 0xA3, 0xAF)
    eventually(lambda: shows((1.24, 0.7), (2.305, 1.3), (1.8, 0.7)) == [blue, blue, grey])
    expect(button(page, "Table camera")).to_be_visible()
    button(page, "Table camera").click()
    eventually(lambda: shows((1.24, 0.7)) != [blue])
