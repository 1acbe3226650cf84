"""Framings and checksums, which cut a microcontroller's byte stream into frames."""

from drivers.board.checksums import (
    CRC8,
    CRC8_MAXIM,
    CRC16_CCITT,
    CRC16_MODBUS,
    CRC16_XMODEM,
    CRC32,
    Checksum,
    Crc,
    Sum,
    Xor,
)
from drivers.board.delimited import Cobs, Slip, TextLines
from drivers.board.framing import Framing
from drivers.board.sync_frames import SyncFrames

__all__ = [
    "CRC8",
    "CRC8_MAXIM",
    "CRC16_CCITT",
    "CRC16_MODBUS",
    "CRC16_XMODEM",
    "CRC32",
    "Checksum",
    "Cobs",
    "Crc",
    "Framing",
    "Slip",
    "Sum",
    "SyncFrames",
    "TextLines",
    "Xor",
]
