"""The simulator's side of SICK Robot Day 2018."""

from games.sick2018.world.simulator import Arena

__all__ = ["Arena"]
