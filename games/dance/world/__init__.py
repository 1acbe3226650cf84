"""The simulator's side of the dance."""

from games.dance.world.simulator import DanceFloor

__all__ = ["DanceFloor"]
