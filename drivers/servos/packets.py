"""The two framings: one of Dynamixel 1.0 and Feetech, and one of Dynamixel 2.0."""

import re
from abc import ABC, abstractmethod
from typing import NamedTuple

from drivers.board import Crc

EVERYONE = 0xFE
PING, READ, WRITE, DEFERRED_WRITE, ACT, REBOOT = 0x01, 0x02, 0x03, 0x04, 0x05, 0x08
READ_MANY, WRITE_MANY, BULK_READ, BULK_WRITE = 0x82, 0x83, 0x92, 0x93
STATUS = 0x55

_CRC = Crc(16, 0x8005)


class Packet(NamedTuple):
    id: int
    instruction: int
    """In a reply of the first framing, the error byte stands here."""
    parameters: bytes


class Reply(NamedTuple):
    id: int
    error: int
    data: bytes


class Protocol(ABC):
    """A framing, which keeps no state."""

    width: int
    """Bytes in an address or a count."""
    _head: re.Pattern[bytes]
    _head_size: int

    @abstractmethod
    def pack(self, servo: int, instruction: int, parameters: bytes = b"") -> bytes: ...

    @abstractmethod
    def pack_reply(self, servo: int, error: int, data: bytes = b"") -> bytes: ...

    @abstractmethod
    def reply(self, packet: Packet) -> Reply | None:
        """None if it cannot be a reply. The first framing cannot tell one from an echo."""

    @abstractmethod
    def _unpack(self, wire: bytes) -> Packet | None:
        """None if its check fails."""

    def number(self, value: int) -> bytes:
        """An address or a count."""
        return value.to_bytes(self.width, "little")

    def read(self, servo: int, address: int, count: int) -> bytes:
        return self.pack(servo, READ, self.number(address) + self.number(count))

    def write(self, servo: int, address: int, data: bytes) -> bytes:
        return self.pack(servo, WRITE, self.number(address) + data)

    def split(self, data: bytes) -> tuple[list[Packet], bytes]:
        """The sound packets, and the bytes that may be the beginning of another."""
        packets: list[Packet] = []
        at = 0
        while head := self._head.search(data, at):
            end = head.end() + int.from_bytes(head[1], "little")
            if end > len(data):
                return packets, data[head.start() :]
            if packet := self._unpack(data[head.start() : end]):
                packets.append(packet)
            at = end if packet else head.start() + 1
        return packets, data[max(at, len(data) - self._head_size + 1) :]


class Protocol1(Protocol):
    """FF FF, id, length, instruction, parameters, and the inverted sum."""

    width = 1
    _head = re.compile(rb"\xff\xff[\0-\xfe]([\x02-\xff])")
    _head_size = 4

    def pack(self, servo: int, instruction: int, parameters: bytes = b"") -> bytes:
        body = bytes((servo, len(parameters) + 2, instruction)) + parameters
        return b"\xff\xff" + body + bytes((~sum(body) & 0xFF,))

    def pack_reply(self, servo: int, error: int, data: bytes = b"") -> bytes:
        return self.pack(servo, error, data)

    def reply(self, packet: Packet) -> Reply | None:
        return Reply(*packet) if packet.instruction < 0x80 else None

    def _unpack(self, wire: bytes) -> Packet | None:
        return Packet(wire[2], wire[4], wire[5:-1]) if sum(wire[2:]) & 0xFF == 0xFF else None


class Protocol2(Protocol):
    """FF FF FD 00, id, length, instruction, parameters and a CRC. The body is byte-stuffed."""

    width = 2
    _head = re.compile(rb"\xff\xff\xfd\0[\0-\xfe]([\x03-\xff]\0|[\0-\xff][\x01-\x03])")
    _head_size = 7

    def pack(self, servo: int, instruction: int, parameters: bytes = b"") -> bytes:
        body = (bytes((instruction,)) + parameters).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        wire = b"\xff\xff\xfd\0" + bytes((servo,)) + self.number(len(body) + 2) + body
        return wire + self.number(_CRC.of(wire))

    def pack_reply(self, servo: int, error: int, data: bytes = b"") -> bytes:
        return self.pack(servo, STATUS, bytes((error,)) + data)

    def reply(self, packet: Packet) -> Reply | None:
        if packet.instruction != STATUS or not packet.parameters:
            return None
        return Reply(packet.id, packet.parameters[0], packet.parameters[1:])

    def _unpack(self, wire: bytes) -> Packet | None:
        if self.number(_CRC.of(wire[:-2])) != wire[-2:]:
            return None
        body = wire[7:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
        return Packet(wire[4], body[0], body[1:])


PROTOCOL_1, PROTOCOL_2 = Protocol1(), Protocol2()
