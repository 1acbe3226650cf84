"""What the binary protocols of the spinning lidars share: finding packets in a damaged stream."""

import re
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

WAIT, BAD = 0, -1
"""In place of a packet's size: more bytes are needed, or none begins here."""

INFO, HEALTH = 0x04, 0x06
DESCRIPTOR = b"\xa5\x5a"
DESCRIPTOR_SIZE = 7
_LONGEST_REPLY = 255
_NOT_TEXT = re.compile(rb"[^\t\r\n -~]")
_SHORTEST_TEXT = 8


class Samples(NamedTuple):
    """Measurements in the order in which they came. Angles are degrees, clockwise."""

    head_deg: Floats
    """Where the head pointed, which tells where a turn ends."""
    echo_deg: Floats
    """Where the echo is. It differs in a sensor whose laser is beside its lens."""
    millimetres: Floats
    """0 is no echo."""

    def part(self, start: int, stop: int | None = None) -> "Samples":
        """The samples from `start` up to `stop`."""
        return Samples(*(column[start:stop] for column in self))


class Reply(NamedTuple):
    """The answer to a command. One that announces a stream has no payload."""

    kind: int
    payload: bytes


class PacketParser(ABC):
    """Feed it bytes, split anyhow: the result is the same. It holds under 1 kB between calls."""

    echo_lag_deg = 0.0
    """How far a distant echo lies behind the head."""
    held_deg = 0.0
    """How far the head is past the newest sample, for which the next packet had to come."""

    def __init__(self) -> None:
        self.pending = b""
        self.packets = 0
        self.damaged = 0
        self.texts = 0
        """Runs of plain text between packets, such as the banner after a reset."""
        self.replies: list[Reply] = []
        """Those that the latest `feed` completed."""
        self._start = re.compile(b"\xa5")
        self._usual_size = 1
        self._skipped = 0
        self._skipped_text = True
        self._ending = False

    def feed(self, data: bytes, *, last: bool = False) -> Samples | None:
        """The samples that these bytes complete. `last` says that the stream ends with them."""
        data, at = self.pending + data, 0
        self.replies, self._ending = [], last
        while at < len(data):
            size = self._take(data, at)
            if size > 0:
                at += size
                if self._skipped:
                    self._count_skipped()
            elif size == WAIT and not last:
                break
            else:
                found = self._start.search(data, at + 1)
                resume = found.start() if found else len(data)
                self._skipped_text &= not _NOT_TEXT.search(data, at, resume)
                self._skipped += resume - at
                at = resume
        self.pending = data[at:]
        if last and self._skipped:
            self._count_skipped()
        return self._decode()

    @abstractmethod
    def _take(self, data: bytes, at: int) -> int:
        """Keeps the packet at this place for `_decode`, and gives its size, WAIT or BAD."""

    @abstractmethod
    def _decode(self) -> Samples | None:
        """The samples of the packets that were kept. One call for all is what keeps it cheap."""

    def _take_reply(self, data: bytes, at: int, kinds: bytes, streams: bytes) -> int:
        """As `_take`, for a descriptor of one of these types and its payload."""
        head = data[at : at + DESCRIPTOR_SIZE]
        if not DESCRIPTOR.startswith(head[:2]):
            return BAD
        if len(head) < DESCRIPTOR_SIZE:
            return WAIT
        word, kind = int.from_bytes(head[2:6], "little"), head[6]
        length, is_stream = word & 0x3FFFFFFF, word >> 30 == 1
        if length > _LONGEST_REPLY or word >> 31 or kind not in (streams if is_stream else kinds):
            return BAD
        size = DESCRIPTOR_SIZE + (0 if is_stream else length)
        if at + size > len(data):
            return WAIT
        self.replies.append(Reply(kind, data[at + DESCRIPTOR_SIZE : at + size]))
        return size

    def _count_skipped(self) -> None:
        if self._skipped_text and self._skipped >= _SHORTEST_TEXT:
            self.texts += 1
        else:
            self.damaged += max(round(self._skipped / self._usual_size), 1)
        self._skipped, self._skipped_text = 0, True


def byte_rows(packets: list[bytes]) -> NDArray[np.uint8]:
    """Packets of one size, a row each."""
    return np.frombuffer(b"".join(packets), np.uint8).reshape(len(packets), -1)


def xor_of(data: bytes, width: int = 1) -> int:
    """The XOR of all little-endian words of `width` bytes. Folding one integer beats a loop."""
    value, words = int.from_bytes(data, "little"), -(-len(data) // width)
    while words > 1:
        words = (words + 1) // 2
        high = value >> (bits := 8 * width * words)
        value ^= high ^ high << bits
    return value
