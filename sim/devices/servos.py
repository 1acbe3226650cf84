"""Bus servos on one wire. Each turns a simulated mechanism, and reads its position from it."""

from collections.abc import Callable, Iterator, Sequence

from configs.servos import MechanismServo
from drivers.servos import packets
from drivers.servos.families import FAMILIES, HEAT, OVERLOAD
from drivers.servos.packets import EVERYONE, PROTOCOL_1, PROTOCOL_2, Packet, Protocol
from sim.world.mechanism import SimulatedMechanism

_MODELS = {"feetech": 777, "scs": 1284, "dynamixel1": 12, "dynamixel": 1060}
_MEMORY = {1: 87, 2: 147}  # by the width of an address
_FIRMWARE = 42
_ROOM, _TOO_HOT, _COOLING_TIME = 25.0, 70.0, 120.0
_OVERLOAD, _OVERLOAD_TIME = 0.8, 2.0
_PACKET_GAP = 0.1
# The error byte of each framing, for a bad instruction, a goal out of range and a bad address.
_INSTRUCTION, _LIMIT, _ACCESS = {1: 0x40, 2: 2}, {1: 0x02, 2: 6}, {1: 0x08, 2: 7}
_ALERT = 0x80


class EmulatedServo:
    """It moves at its mechanism's speed, whatever speed it is given.

    Stalled, it warms up. At over 80% of its torque it raises its overload alarm after 2 s.
    """

    def __init__(self, part: MechanismServo, mechanism: Callable[[], SimulatedMechanism]) -> None:
        self.part, self.family = part, part.family
        self._mechanism = mechanism
        self._key = next(key for key, family in FAMILIES.items() if family is part.family)
        self._feetech = self._key in ("feetech", "scs")
        self._width = part.family.protocol.width
        self.celsius = _ROOM
        self.memory = bytearray(_MEMORY[self._width])
        self.memory[6 if self._width == 2 else 2] = (
            self._key == "scs" if self._feetech else _FIRMWARE
        )
        self._set(model=_MODELS[self._key], id=part.id, voltage=74 if self._feetech else 120)
        modes, (address, _, _) = self.family.position_modes, self.family.registers["mode"]
        if modes:
            self._set(mode=modes[0])
        else:
            self.memory[address + 2 : address + 4] = self.family.encode(
                "goal", self.family.counts - 1
            )
        self._stalled_for = 0.0
        self._alarms: set[str] = set()
        self._deferred = b""

    @property
    def id(self) -> int:
        return self._get("id")

    def _get(self, name: str) -> int:
        return self.family.decode(name, self.memory)

    def _set(self, **values: int) -> None:
        for name, value in values.items():
            if register := self.family.registers.get(name):
                end = register.address + register.size
                self.memory[register.address : end] = self.family.encode(name, value)

    @property
    def _count(self) -> int:
        return self.part.count(self._mechanism().position)

    @property
    def _load(self) -> float:
        full = self.family.full_torque
        return (self._get("torque_limit") / full if full else 1.0) * self._mechanism().stalled

    def restart(self) -> None:
        """As when it gets power: limp, and with its position as its goal."""
        self._set(torque=0, goal=self._count, torque_limit=self.family.full_torque, speed=0)
        self._alarms.clear()
        self._drive()

    def advance(self, dt: float) -> None:
        load = self._load
        self.celsius += dt * (load**2 - (self.celsius - _ROOM) / _COOLING_TIME)
        self._stalled_for = self._stalled_for + dt if load > _OVERLOAD else 0.0
        if self._stalled_for > _OVERLOAD_TIME:
            self._alarms.add(OVERLOAD)
        if self.celsius >= _TOO_HOT:
            self._alarms.add(HEAT)
        elif self._feetech:
            self._alarms.discard(HEAT)
        if self._is_shut_down():
            self._set(torque=0)
            self._drive()

    def _is_shut_down(self) -> bool:
        return HEAT in self._alarms or (OVERLOAD in self._alarms and not self._feetech)

    def _drive(self) -> None:
        mechanism, goal = self._mechanism(), self._get("goal")
        if not self._get("torque") or self._is_shut_down():
            mechanism.command(mechanism.position, "release")
        elif goal == self._count:
            mechanism.command(mechanism.position, "hold")
        else:
            mechanism.command(self.part.position(goal), "drive")

    def reply(self, error: int = 0, data: bytes = b"") -> bytes:
        alarms = _ALERT * bool(self._alarms) if self._width == 2 else self._alarm_bits()
        return self.family.protocol.pack_reply(self.id, error | alarms, data)

    def _alarm_bits(self) -> int:
        return sum(1 << bit for bit, text in self.family.alarms.items() if text in self._alarms)

    def read(self, address: int, count: int) -> bytes:
        if address + count > len(self.memory):
            return self.reply(_ACCESS[self._width])
        mechanism, family = self._mechanism(), self.family
        speed = mechanism.settings.speed * abs(self.part.scale) / family.speed_unit
        way = 1 if self._get("goal") >= self._count else -1
        self._set(
            position=self._count,
            present_speed=way * min(max(round(speed), 1), family.top_speed) * mechanism.moving,
            load=way * round(1000 * self._load),
            temperature=round(self.celsius),
            moving=mechanism.moving,
            alarms=self._alarm_bits(),
        )
        return self.reply(0, bytes(self.memory[address : address + count]))

    def write(self, address: int, data: bytes) -> bytes:
        registers, before = self.family.registers, bytes(self.memory)
        if address < registers["id"].address or address + len(data) > registers["position"].address:
            return self.reply(_ACCESS[self._width])
        answer, had_torque = self.reply(), self._get("torque")
        self.memory[address : address + len(data)] = data
        if address <= registers["goal"].address < address + len(data):
            if not 0 <= self._get("goal") < self.family.counts and not self._feetech:
                self.memory[:] = before
                return self.reply(_LIMIT[self._width])
            if self._feetech:
                self._alarms.discard(OVERLOAD)
                self._stalled_for = 0.0
            if self._width == 1:
                self._set(torque=1)
        elif self._width == 2 and not had_torque:
            self._set(goal=self._count)
        self._drive()
        return answer

    def obey(self, instruction: int, parameters: bytes) -> bytes:
        """The reply to an instruction for one servo."""
        address, rest = _number(parameters, self._width)
        match instruction:
            case packets.PING:
                about = self.family.encode("model", self._get("model")) + bytes((_FIRMWARE,))
                return self.reply(0, about if self._width == 2 else b"")
            case packets.READ:
                return self.read(address, _number(rest, self._width)[0])
            case packets.WRITE:
                return self.write(address, rest)
            case packets.DEFERRED_WRITE:
                self._deferred = parameters
            case packets.ACT if self._deferred:
                deferred, self._deferred = self._deferred, b""
                return self.write(*_number(deferred, self._width))
            case packets.REBOOT if not self._feetech:
                self.restart()
            case _:
                return self.reply(0 if self._feetech else _INSTRUCTION[self._width])
        return self.reply()


def _number(data: bytes, width: int) -> tuple[int, bytes]:
    return int.from_bytes(data[:width], "little"), data[width:]


class ServoWire:
    """With `echo`, the adapter returns all that it is sent. `is_lost` decides each reply's fate."""

    def __init__(
        self,
        servos: Sequence[EmulatedServo],
        echo: bool = False,
        is_lost: Callable[[], bool] = lambda: False,
    ) -> None:
        self.servos = servos
        self._echo, self._is_lost = echo, is_lost
        self._partial: dict[Protocol, bytes] = {PROTOCOL_1: b"", PROTOCOL_2: b""}
        self._heard_at = 0.0

    def receive(self, data: bytes, now: float) -> bytes:
        """What comes back."""
        stale, self._heard_at = now - self._heard_at > _PACKET_GAP, now
        replies: list[bytes] = []
        whole = False
        for protocol, partial in self._partial.items():
            found, rest = protocol.split((b"" if stale else partial) + data)
            self._partial[protocol] = rest
            whole |= bool(found and not rest)
            for packet in found:
                replies += self._answer(protocol, packet)
        if whole:  # the other framing may have taken some of its bytes for a beginning
            self._partial = dict.fromkeys(self._partial, b"")
        return data * self._echo + b"".join(each for each in replies if not self._is_lost())

    def _answer(self, protocol: Protocol, packet: Packet) -> Iterator[bytes]:
        servos = {each.id: each for each in self.servos if each.family.protocol is protocol}
        if packet.id != EVERYONE:
            if packet.id in servos:
                yield servos[packet.id].obey(packet.instruction, packet.parameters)
        elif packet.instruction >= packets.READ_MANY:
            reads = packet.instruction in (packets.READ_MANY, packets.BULK_READ)
            for number, address, count, data in _shares(protocol, packet, reads):
                if number in servos and reads:
                    yield servos[number].read(address, count)
                elif number in servos:
                    servos[number].write(address, data)
        else:
            for _, servo in sorted(servos.items()):
                reply = servo.obey(packet.instruction, packet.parameters)
                if protocol is PROTOCOL_2 and packet.instruction == packets.PING:
                    yield reply


def _shares(
    protocol: Protocol, packet: Packet, reads: bool
) -> Iterator[tuple[int, int, int, bytes]]:
    """Each servo's id, address, count and data, in an instruction to many."""
    rest, width = packet.parameters, protocol.width
    bulk = packet.instruction in (packets.BULK_READ, packets.BULK_WRITE)
    if bulk and protocol is PROTOCOL_1:
        return
    if not bulk:
        address, rest = _number(rest, width)
        count, rest = _number(rest, width)
    while rest:
        number, rest = _number(rest, 1)
        if bulk:
            address, rest = _number(rest, width)
            count, rest = _number(rest, width)
        size = 0 if reads else count
        yield number, address, count, rest[:size]
        rest = rest[size:]
