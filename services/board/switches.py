"""A board's cord, switches and battery: their topics and their lamps."""

import math
from typing import Any

from bus import Message, Service, Topic
from services import topics
from services.board.settings import BoardSettings
from services.lamps import Lamp
from services.topics.sensors import Level

_REPEAT = 0.14
_PARTS = {
    topics.START_CORD.name: "cord",
    topics.EMERGENCY_STOP.name: "power",
    topics.BATTERY.name: "battery",
}


class BoardSwitches:
    """Repeats each last report while the board is alive, so firmware may report only changes.

    A lamp appears with its first report, so that what a board lacks has none.
    """

    def __init__(self, service: Service[BoardSettings]) -> None:
        self._service = service
        self._known: dict[Topic[Any], tuple[Any, float]] = {}
        self._published_at: dict[Topic[Any], float] = {}
        self._lamps: dict[Topic[Any], Lamp] = {}
        service.subscribe(topics.MATCH)

    def report(self, topic: Topic[Any], message: Message) -> None:
        service = self._service
        changed = message != self._known.get(topic, (None,))[0]
        self._known[topic] = message, service.now
        if topic.name in _PARTS and topic not in self._lamps:
            self._lamps[topic] = Lamp(service, _PARTS[topic.name])
        if changed and topic is not topics.BATTERY:
            self._publish(topic, message)

    def forget(self) -> None:
        """A switch may have moved while the board was away."""
        now = self._service.now
        self._known = {topic: known for topic, known in self._known.items() if known[1] == now}

    def tick(self, alive: bool) -> None:
        for topic, (message, _) in self._known.items():
            if alive and self._service.now - self._published_at.get(topic, -math.inf) > _REPEAT:
                self._publish(topic, message)
        for topic, lamp in self._lamps.items():
            if alive and topic in self._known:
                lamp.show(*self._judge(self._known[topic][0]))
            else:
                lamp.show("red", "the board has not reported it since it was lost")

    def _publish(self, topic: Topic[Any], message: Message) -> None:
        self._published_at[topic] = self._service.now
        self._service.publish(topic, message)

    def _judge(self, message: Message) -> tuple[Level, str]:
        config, state = self._service.config, self._service.latest(topics.MATCH)
        waiting = state is None or state.phase == "waiting"
        match message:
            case topics.EmergencyStop(pressed=True):
                return "red", "release the emergency stop"
            case topics.StartCord(inserted=False) if waiting:
                return "yellow", "insert the start cord"
            case topics.Battery(volts=volts) if volts < config.flat_battery:
                return "red", "flat: change it now"
            case topics.Battery(volts=volts) if waiting and volts < config.low_battery:
                return "yellow", "low: change it before the match"
        return "green", ""
