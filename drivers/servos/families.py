"""What the registers of each family of servos mean, and the requests that read and move one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from drivers.servos.packets import PROTOCOL_1, PROTOCOL_2, Protocol, Reply

HEAT, OVERLOAD, VOLTAGE = "overheated", "overloaded", "its supply voltage is out of range"


class Register(NamedTuple):
    address: int
    size: int = 1
    sign_bit: int | None = None
    """The bit of the sign, where that is beside a magnitude; -1 for two's complement."""


class Request(NamedTuple):
    """Bytes to send, and how to know their reply."""

    protocol: Protocol
    id: int
    wire: bytes
    size: int = 0
    """Bytes of data in the reply. It never equals the request's own, so an echo cannot pass."""


class Reading(NamedTuple):
    """A servo's state. Positions are its own counts."""

    torque_on: bool
    goal: int
    torque_limit: int | None
    position: int
    turning: bool
    load: float
    """From 0 to 1."""
    volts: float
    celsius: int
    alarms: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Family:
    """Servos that have the same registers."""

    title: str
    protocol: Protocol
    order: Literal["little", "big"]
    counts: int
    """Its positions are from 0 to one less than this."""
    counts_per_turn: float
    speed_unit: float
    """Counts a second, for one step of the speed register."""
    top_speed: int
    full_torque: int
    registers: Mapping[str, Register]
    alarms: Mapping[int, str]
    """From a bit of the error byte, or of the `alarms` register where there is one."""
    position_modes: tuple[int, ...] = ()
    """The values of `mode` in which it goes to a position. If none: any but 0, for it is limits."""

    def encode(self, name: str, value: int) -> bytes:
        _, size, sign_bit = self.registers[name]
        if value < 0 and sign_bit is not None and sign_bit >= 0:
            value = -value | 1 << sign_bit
        return value.to_bytes(size, self.order, signed=sign_bit == -1)

    def decode(self, name: str, data: bytes | bytearray, first: int = 0) -> int:
        """A register's value, from bytes that were read from the address `first` on."""
        address, size, sign_bit = self.registers[name]
        word = data[address - first : address - first + size]
        value = int.from_bytes(word, self.order, signed=sign_bit == -1)
        if sign_bit is not None and sign_bit >= 0 and value >> sign_bit & 1:
            return -(value & (1 << sign_bit) - 1)
        return value

    def read_mode(self, servo: int) -> Request:
        address, size, _ = self.registers["mode"]
        return self._read(servo, address, size)

    def goes_to_positions(self, reply: Reply) -> bool:
        """By the reply to `read_mode`. If not, a move would set it spinning."""
        if self.position_modes:
            return reply.data[0] in self.position_modes
        return any(reply.data)

    def read_state(self, servo: int) -> Request:
        first, last = self.registers["torque"].address, self.registers["temperature"].address
        return self._read(servo, first, last + 1 - first)

    def reading(self, reply: Reply) -> Reading:
        """From the reply to `read_state`."""
        first = self.registers["torque"].address
        values = {
            name: self.decode(name, reply.data, first)
            for name, register in self.registers.items()
            if first <= register.address < first + len(reply.data)
        }
        bits = values.get("alarms", reply.error)
        return Reading(
            values["torque"] == 1,
            values["goal"],
            values.get("torque_limit"),
            values["position"],
            values["present_speed"] != 0,
            min(abs(values["load"]) / 1000, 1.0),
            values["voltage"] / 10,
            values["temperature"],
            tuple(text for bit, text in self.alarms.items() if bits >> bit & 1),
        )

    def set_torque(self, servo: int, on: bool) -> Request:
        return self._write(servo, torque=int(on))

    def limit_torque(self, servo: int, limit: int) -> Request:
        """`limit` is up to `full_torque`."""
        return self._write(servo, torque_limit=limit)

    def move(self, servo: int, goal: int, counts_a_second: float) -> Request:
        """All but Dynamixel 2.0 switch their torque on for it."""
        speed = min(max(math.ceil(counts_a_second / self.speed_unit), 1), self.top_speed)
        unlimited = {name: 0 for name in ("acceleration", "time") if name in self.registers}
        return self._write(servo, goal=goal, speed=speed, **unlimited)

    def _read(self, servo: int, address: int, count: int) -> Request:
        return Request(self.protocol, servo, self.protocol.read(servo, address, count), count)

    def _write(self, servo: int, **values: int) -> Request:
        """The registers follow each other."""
        names = sorted(values, key=self.registers.__getitem__)
        data = b"".join(self.encode(name, values[name]) for name in names)
        address = self.registers[names[0]].address
        return Request(self.protocol, servo, self.protocol.write(servo, address, data))


_FEETECH_ALARMS = {
    0: VOLTAGE,
    1: "its angle sensor has failed",
    2: HEAT,
    3: "it draws too much current",
    5: OVERLOAD,
}
_FEETECH = {
    "model": Register(3, 2),
    "id": Register(5),
    "torque": Register(40),
    "goal": Register(42, 2),
    "time": Register(44, 2),
    "speed": Register(46, 2),
    "position": Register(56, 2),
    "present_speed": Register(58, 2, 15),
    "load": Register(60, 2, 10),
    "voltage": Register(62),
    "temperature": Register(63),
    "moving": Register(66),
}
_STS = _FEETECH | {
    "mode": Register(33),
    "acceleration": Register(41),
    "goal": Register(42, 2, 15),
    "torque_limit": Register(48, 2),
    "position": Register(56, 2, 15),
}
_SCS = _FEETECH | {"mode": Register(9, 4)}
_AX = {
    "model": Register(0, 2),
    "id": Register(3),
    "mode": Register(6, 4),
    "torque": Register(24),
    "goal": Register(30, 2),
    "speed": Register(32, 2),
    "torque_limit": Register(34, 2),
    "position": Register(36, 2),
    "present_speed": Register(38, 2, 10),
    "load": Register(40, 2, 10),
    "voltage": Register(42),
    "temperature": Register(43),
    "moving": Register(46),
}
_X = {
    "model": Register(0, 2),
    "id": Register(7),
    "mode": Register(11),
    "torque": Register(64),
    "alarms": Register(70),
    "torque_limit": Register(100, 2, -1),  # the goal PWM
    "speed": Register(112, 4),
    "goal": Register(116, 4, -1),
    "moving": Register(122),
    "load": Register(126, 2, -1),
    "present_speed": Register(128, 4, -1),
    "position": Register(132, 4, -1),
    "voltage": Register(144, 2),
    "temperature": Register(146),
}
_AX_ALARMS = {0: VOLTAGE, 2: HEAT, 5: OVERLOAD}
_X_ALARMS = _AX_ALARMS | {3: "its angle sensor has failed", 4: "it has an electrical fault"}
_OVER_300_DEGREES = 1024 * 360 / 300

FAMILIES = {
    "feetech": Family(
        "Feetech STS", PROTOCOL_1, "little", 4096, 4096, 1, 3400, 1000, _STS, _FEETECH_ALARMS, (0,)
    ),
    "scs": Family(
        "Feetech SCS", PROTOCOL_1, "big", 1024, _OVER_300_DEGREES, 1, 1000, 0, _SCS, _FEETECH_ALARMS
    ),
    "dynamixel1": Family(
        "Dynamixel 1.0",
        PROTOCOL_1,
        "little",
        1024,
        _OVER_300_DEGREES,
        0.111 / 60 * _OVER_300_DEGREES,
        1023,
        1023,
        _AX,
        _AX_ALARMS,
    ),
    "dynamixel": Family(
        "Dynamixel 2.0",
        PROTOCOL_2,
        "little",
        4096,
        4096,
        0.229 / 60 * 4096,
        32767,
        885,
        _X,
        _X_ALARMS,
        (3, 4, 5),
    ),
}
"""By the key of a mechanism's `device`."""
