"""The simulator's side of Treasure Island."""

from games.eurobot2012.world.simulator import TreasureIsland

__all__ = ["TreasureIsland"]
