"""Moves the mechanisms of the config, while the guard gives power."""

from services.mechanisms.service import MechanismService

__all__ = ["MechanismService"]
