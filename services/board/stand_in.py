"""What runs under a board's name in simulation."""

from bus import Service, every
from services.lamps import Lamp


class StandIn(Service[None]):
    """Only lights the board's lamp. The simulator plays the base, through cand."""

    def start(self) -> None:
        self._lamp = Lamp(self, self.name)

    @every(0.5)
    def light_lamp(self) -> None:
        self._lamp.show("green", "played by the simulator")
