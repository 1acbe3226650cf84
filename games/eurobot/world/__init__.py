"""The simulator's side of what the Eurobot years have in common."""

from games.eurobot.world.simulator import EurobotSettings, EurobotSimulator, Rect, paint_start_zones

__all__ = ["EurobotSettings", "EurobotSimulator", "Rect", "paint_start_zones"]
