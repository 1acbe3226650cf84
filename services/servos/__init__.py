"""Drives the bus servos of the config's mechanisms, all on one wire."""

from services.servos.service import ServoService, ServoSettings

__all__ = ["ServoService", "ServoSettings"]
