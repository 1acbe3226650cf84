"""The robot's side of the can hunt."""

from games.canhunt.strategy.hunt import Hunt
from games.canhunt.strategy.player import HunterStrategy

__all__ = ["Hunt", "HunterStrategy"]
