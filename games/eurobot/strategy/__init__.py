"""The robot's side of what the Eurobot years have in common."""

from games.eurobot.strategy.carrier import Carrier, Wishes
from games.eurobot.strategy.contestant import Contestant
from games.eurobot.strategy.homologation import Homologation
from games.eurobot.strategy.lanes import Approach
from games.eurobot.strategy.resumable import Resumable
from games.eurobot.strategy.survey import Layout

__all__ = ["Approach", "Carrier", "Contestant", "Homologation", "Layout", "Resumable", "Wishes"]
