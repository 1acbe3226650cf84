"""Stands between those who ask for a position and the devices."""

import logging
import math

from bus import Service, Settings, every, on
from configs.mechanisms import MechanismTable
from configs.names import Named, UnknownName
from services import topics
from services.lamps import Lamp
from services.mechanisms.controller import Controller

_POWER_GRACE = 0.25  # a request may overtake the power that is switched on for it


class MechanismServiceSettings(Settings):
    mechanisms: MechanismTable = MechanismTable()


class MechanismService(Service[MechanismServiceSettings]):
    """Runs by itself when a config has `[mechanisms]`. Only it commands their devices."""

    def start(self) -> None:
        declared = self.config.mechanisms.by_name
        controllers = {name: Controller(self, name, each) for name, each in declared.items()}
        self._controllers = Named("mechanism", controllers)
        self._waiting: list[tuple[float, topics.MechanismRequest]] = []
        self._powered_until = -math.inf
        self._lamp = Lamp(self, "mechanisms")

    @property
    def _powered(self) -> bool:
        return self.now < self._powered_until

    @on(topics.POWER)
    def follow_power(self, power: topics.PowerControl) -> None:
        was_powered, lasts = self._powered, topics.POWER.deadline or 0.0
        self._powered_until = min(self.info.sent, self.now) + lasts if power.enabled else -math.inf
        if self._powered != was_powered:
            self._pass_on_power()

    @on(topics.MATCH)
    def follow_round(self, match: topics.MatchState) -> None:
        # A timer runs after all latched values, so after a restart the old states are back by then.
        for controller in self._controllers.values():
            self.after(0.0, lambda each=controller: each.set_round(match.round))  # type: ignore[misc]

    @on(topics.MECHANISM_REQUEST)
    def take_request(self, request: topics.MechanismRequest) -> None:
        try:
            self._controllers[request.mechanism].settings.positions[request.position]
        except UnknownName as error:
            self.log(f"refused a request: {error}", logging.WARNING)
            return
        self._waiting.append((self.now + _POWER_GRACE, request))
        self._pass_on_power()

    @every(0.1)
    def repeat_commands(self) -> None:
        self._pass_on_power()
        for controller in self._controllers.values():
            controller.repeat()
        faults = [f"{name}: {c.fault}" for name, c in self._controllers.items() if c.fault]
        self._lamp.show("red" if faults else "green", "; ".join(faults))

    def _pass_on_power(self) -> None:
        powered = self._powered
        for controller in self._controllers.values():
            controller.set_power(powered)
        while self._waiting and (powered or self._waiting[0][0] <= self.now):
            _, request = self._waiting.pop(0)
            self._controllers[request.mechanism].move(request.position, request.id)
