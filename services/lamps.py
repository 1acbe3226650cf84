"""Keeps a health lamp on the bus."""

import math
from typing import Any

from bus import Service
from services.topics import HEALTH, Health
from services.topics.sensors import Level

__all__ = ["Lamp"]


_REPEAT = 0.45


class Lamp:
    """The health of one part of the robot, which the display and the monitor show as a lamp."""

    def __init__(self, service: Service[Any], part: str) -> None:
        self._service = service
        self._shown = Health(part, "green")
        self._shown_at = -math.inf

    def show(self, level: Level, text: str = "") -> None:
        """Sets the lamp to green, yellow or red, with a text. Call it at least twice a second.

        A change is published at once, and logged.
        """
        service, shown = self._service, self._shown
        if (level, text) != (shown.level, shown.text):
            self._shown = Health(shown.part, level, text)
            service.log(f"{shown.part} is {level}{text and ': '}{text}")
        elif service.now - self._shown_at < _REPEAT:
            return
        self._shown_at = service.now
        service.publish(HEALTH, self._shown)
