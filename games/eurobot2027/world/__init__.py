"""The simulator's side of The Legend of Camelot."""

from games.eurobot2027.world.simulator import Camelot

__all__ = ["Camelot"]
