"""What all framings share."""

from abc import ABC, abstractmethod
from typing import Literal

from drivers.board.checksums import Checksum

ByteOrder = Literal["little", "big"]


class Framing(ABC):
    """Wraps payloads for a byte stream, and finds them in one. It keeps a part-read frame."""

    def __init__(self) -> None:
        self.damaged = 0
        """How many frames, or stretches of noise, it has thrown away."""
        self._buffer = b""

    @abstractmethod
    def pack(self, payload: bytes) -> bytes:
        """The bytes to send. Raises ValueError for a payload that this framing cannot carry."""

    @abstractmethod
    def feed(self, data: bytes) -> list[bytes]:
        """The payloads of the sound frames that `data` completes."""

    def reset(self) -> None:
        """Forgets a part-read frame, as after a port was opened again."""
        self._buffer = b""


def checksum_bytes(check: Checksum | None, data: bytes, order: ByteOrder) -> bytes:
    return check.of(data).to_bytes(check.bits // 8, order) if check else b""
