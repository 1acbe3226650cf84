"""The robot's side of Treasure Island."""

from games.eurobot2012.strategy.central_bullion import CentralBullion
from games.eurobot2012.strategy.player import PirateStrategy

__all__ = ["CentralBullion", "PirateStrategy"]
