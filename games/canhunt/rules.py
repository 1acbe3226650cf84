"""The can, the gripper and home, as the robot and the simulator both know them."""

from configs.sections import Match

CAN_RADIUS = 0.033
CAN_HEIGHT = 0.115
BAND = (0.04, 0.075)
"""The can is red, but white between these heights."""
GRIPPER_REACH = 0.08
"""Its feeler touches what is this far before the robot's outline."""
GRIPPER_PLAY = 0.03
"""It grips what stands this far to either side, or beyond the feeler."""
GRIPPER_TIME = 1.5
HOME_RADIUS = 0.45
"""About the start."""


def check(match: Match) -> None:
    if len(match.teams) > 1:
        raise ValueError(f"match.teams {list(match.teams)}: the can hunt has only one team")
