"""The simulator's side of the can hunt."""

from games.canhunt.world.simulator import Room

__all__ = ["Room"]
