"""The earlier name of `games.eurobot.world.jaws`."""

from games.eurobot.world.jaws import Gripper, JawSettings, JawSimulator, with_bay

__all__ = ["Gripper", "JawSettings", "JawSimulator", "with_bay"]
