"""The page draws the wheels where the config has them."""

from dragonbus.config.topic import ROBOT_CONFIG, RobotConfig
from tests.dragonbus.monitor.rig import colour_at, config_text, pixel_finder
from tests.system.processes import wait_for

ON_A_SIDE_WHEEL, ON_THE_REAR_WHEEL = (1.0, 0.5 + 0.2), (1.0 - 0.215, 0.5)
LARGE = ("robot.track=0.4", "robot.wheel_diameter=0.16", "table.size=[2,1]")


def test_each_drive_has_its_own_wheels(pages, url, robot):
    robot.publish(ROBOT_CONFIG, RobotConfig(config_text(*LARGE)))
    page = pages.open(url)
    pixel = pixel_finder(page)

    def dark():
        return [
            max(colour_at(page, pixel(*at))) < 100 for at in (ON_A_SIDE_WHEEL, ON_THE_REAR_WHEEL)
        ]

    wait_for(lambda: dark() == [True, False])
    robot.publish(ROBOT_CONFIG, RobotConfig(config_text(*LARGE, "robot.drive=omni3")))
    wait_for(lambda: dark() == [False, True])
