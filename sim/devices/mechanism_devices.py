"""The far ends of the mechanisms' devices: servos on their wire, and boards on CAN."""

import functools

from configs.can_mechanisms import can_mechanisms
from configs.layouts import dbc_of
from configs.servos import servos_of
from sim.devices.boards import Boards
from sim.devices.servos import EmulatedServo, ServoWire
from sim.robots.body import Body
from sim.settings import SimSettings
from sim.world.mechanism import SimulatedMechanism
from sim.world.noise import Noise


class MechanismDevices:
    def __init__(self, config: SimSettings, body: Body, boards: Boards, noise: Noise) -> None:
        self._body, self._boards = body, boards
        servos = [
            EmulatedServo(part, functools.partial(self._mechanism, part.name))
            for part in servos_of(config.mechanisms)
        ]
        loss = config.servo_loss
        self.wire = ServoWire(
            servos, config.servo_echo, lambda: bool(loss and noise.random.random() < loss)
        )
        self._on_can = can_mechanisms(config.mechanisms, dbc_of(config.can, config.robot))
        for part in self._on_can:
            for signal in part.signals.values():
                boards.frames.use(signal.codec)

    def _mechanism(self, name: str) -> SimulatedMechanism:
        return self._body.mechanisms[name]

    def restart_servos(self) -> None:
        for servo in self.wire.servos:
            servo.restart()

    def advance(self, dt: float, powered: bool) -> None:
        """A board drives only while it is `powered`. A servo knows nothing of that."""
        for servo in self.wire.servos:
            servo.advance(dt)
        commands = self._boards.commands
        for part in self._on_can:
            mechanism = self._mechanism(part.name)
            given = {
                key: commands[signal.codec.name][signal.layout.name]
                for key, signal in part.signals.items()
                if signal.codec.name in commands
            }
            if not given.get("enable", True):
                mechanism.command(mechanism.position, "release")
            elif powered and "can" in given:
                mechanism.command(float(given["can"]), "drive")
            else:
                mechanism.command(mechanism.position, part.settings.at_end)

    def report(self) -> None:
        frames: dict[str, dict[str, float]] = {}
        for part in self._on_can:
            mechanism = self._mechanism(part.name)
            for key, value in (("position", mechanism.position), ("holding", mechanism.holding)):
                if signal := part.signals.get(key):
                    frames.setdefault(signal.codec.name, {})[signal.layout.name] = value
        for name, signals in frames.items():
            self._boards.report(name, **signals)
