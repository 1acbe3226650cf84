"""The topic on which a running robot offers its config to other hosts and to the monitor."""

from bus import Message, Topic


class RobotConfig(Message):
    text: str


ROBOT_CONFIG = Topic("_launch/config", RobotConfig, latched=True)
