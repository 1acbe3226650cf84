"""The earlier name of `games.eurobot.world.rival`."""

from games.eurobot.world.rival import Rival

__all__ = ["Rival"]
