"""The strategies of The Legend of Camelot."""

from games.eurobot2027.strategy.competition import Competition
from games.eurobot2027.strategy.walls import Homologation, Walls

__all__ = ["Competition", "Homologation", "Walls"]
