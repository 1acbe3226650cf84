"""The CAN daemon, which joins the robot's boards to the bus."""

from services.cand.service import CanDaemon
from services.cand.settings import CanSettings

__all__ = ["CanDaemon", "CanSettings"]
