"""What all framings share."""

from abc import ABC, abstractmethod
from typing import Literal

from drivers.board.checksums import Checksum

ByteOrder = Literal["little", "big"]


class Framing(ABC):
    """The base class of framings, which mark where each frame begins and ends on a serial line."""

    def __init__(self) -> None:
        self.damaged = 0
        """How many frames, or stretches of noise, it has thrown away."""
        self._buffer = b""

    @abstractmethod
    def pack(self, payload: bytes) -> bytes:
        """Returns a payload as a frame to send. Raises ValueError if it does not fit a frame."""

    @abstractmethod
    def feed(self, data: bytes) -> list[bytes]:
        """Takes received bytes, and returns the payload of each valid frame that they complete."""

    def reset(self) -> None:
        """Forgets a partly received frame, as is needed after the port was opened again."""
        self._buffer = b""


def checksum_bytes(check: Checksum | None, data: bytes, order: ByteOrder) -> bytes:
    return check.of(data).to_bytes(check.bits // 8, order) if check else b""
