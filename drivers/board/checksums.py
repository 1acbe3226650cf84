"""The checksums that end a frame."""

import functools
import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass


class Checksum(ABC):
    """The base class of checksums. Subclass it if `Xor`, `Sum` and `Crc` do not fit."""

    bits: int = 8
    """Its width in a frame: 8, 16 or 32."""

    @abstractmethod
    def of(self, data: bytes) -> int:
        """The checksum of these bytes."""


@dataclass(frozen=True)
class Xor(Checksum):
    """All bytes XORed together, beginning with `start`."""

    start: int = 0

    def of(self, data: bytes) -> int:
        """Returns the XOR of `start` and all the bytes."""
        return functools.reduce(operator.xor, data, self.start) & 0xFF


@dataclass(frozen=True)
class Sum(Checksum):
    """All bytes added up. `inverted` is C's `~sum`, and `negated` its `-sum`."""

    bits: int = 8
    inverted: bool = False
    negated: bool = False

    def __post_init__(self) -> None:
        _check_width(self.bits)

    def of(self, data: bytes) -> int:
        """Returns the sum of the bytes, cut to `bits` bits."""
        total = -sum(data) if self.negated else sum(data)
        return (~total if self.inverted else total) % (1 << self.bits)


@dataclass(frozen=True)
class Crc(Checksum):
    """Any CRC, given by the parameters that a CRC catalogue lists.

    Firmware that shifts right has `reflected` set, and its polynomial written backward: there,
    0xA001 stands for 0x8005, 0x8408 for 0x1021 and 0x8C for 0x31.
    """

    bits: int = 16
    polynomial: int = 0x1021
    start: int = 0
    reflected: bool = False
    final_xor: int = 0

    def __post_init__(self) -> None:
        _check_width(self.bits)
        if not all(0 <= x < 1 << self.bits for x in (self.polynomial, self.start, self.final_xor)):
            raise ValueError(f"polynomial, start and final_xor must fit in {self.bits} bits")

    def of(self, data: bytes) -> int:
        """Returns the CRC of the bytes."""
        table, crc = self._table, self._first
        if self.reflected:
            for byte in data:
                crc = table[(crc ^ byte) & 0xFF] ^ (crc >> 8)
        else:
            shift, mask = self.bits - 8, (1 << self.bits) - 1
            for byte in data:
                crc = table[(crc >> shift) ^ byte] ^ ((crc << 8) & mask)
        return crc ^ self.final_xor

    @functools.cached_property
    def _first(self) -> int:
        return _reflect(self.start, self.bits) if self.reflected else self.start

    @functools.cached_property
    def _table(self) -> list[int]:
        top, mask = 1 << (self.bits - 1), (1 << self.bits) - 1
        table = []
        for byte in range(256):
            crc = byte << (self.bits - 8)
            for _ in range(8):
                crc = ((crc << 1) ^ self.polynomial if crc & top else crc << 1) & mask
            table.append(crc)
        if self.reflected:
            return [_reflect(table[_reflect(byte, 8)], self.bits) for byte in range(256)]
        return table


def _reflect(value: int, bits: int) -> int:
    return int(f"{value:0{bits}b}"[::-1], 2)


def _check_width(bits: int) -> None:
    if bits not in (8, 16, 32):
        raise ValueError(f"a checksum has 8, 16 or 32 bits, not {bits}")


CRC8 = Crc(8, 0x07)
CRC8_MAXIM = Crc(8, 0x31, reflected=True)
CRC16_CCITT = Crc(16, 0x1021, start=0xFFFF)
CRC16_XMODEM = Crc(16, 0x1021)
CRC16_MODBUS = Crc(16, 0x8005, start=0xFFFF, reflected=True)
CRC32 = Crc(32, 0x04C11DB7, start=0xFFFFFFFF, reflected=True, final_xor=0xFFFFFFFF)
