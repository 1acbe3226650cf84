"""The simulator's side of Temples of Atlantis."""

from games.eurobot2009.world.simulator import Atlantis

__all__ = ["Atlantis"]
