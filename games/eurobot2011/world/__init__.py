"""The simulator's side of Chess'Up."""

from games.eurobot2011.world.simulator import ChessUp

__all__ = ["ChessUp"]
