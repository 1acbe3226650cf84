"""The only service that commands the wheels."""

from services.guard.service import Guard
from services.guard.settings import GuardSettings

__all__ = ["Guard", "GuardSettings"]
