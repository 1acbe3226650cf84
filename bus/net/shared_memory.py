"""Large payloads between processes of one host.

The memory has no name, so the kernel frees it however its processes end. A payload is whole before
anyone is told where it is, and its place is used again only when all have acknowledged it.
"""

import mmap
import os
import secrets
from typing import Any

from bus.large_payloads import SplitPayload, keep_freed_memory
from bus.net.wire import Data, Offer, Shared

LARGE = 32 * 1024
"""A payload of this many bytes is cheaper to share than to send."""

_SIZE = 64 * 1024 * 1024  # only what has been written to takes memory
_HEAD = mmap.PAGESIZE


class Slot:
    __slots__ = ("arena", "offset", "readers", "size")

    def __init__(self, arena: "Arena", offset: int, size: int) -> None:
        self.arena, self.offset, self.size, self.readers = arena, offset, size, 0


class Arena:
    """A publisher's side. Making one raises OSError where there is no such memory."""

    def __init__(self) -> None:
        if not hasattr(os, "memfd_create"):
            raise OSError("this system has no memfd_create")
        self.number = secrets.randbits(60)
        self._file = os.memfd_create(f"dragonbus-{self.number}")
        os.ftruncate(self._file, _SIZE)
        self._memory = mmap.mmap(self._file, _SIZE)
        self._memory[:8] = self.number.to_bytes(8, "little")
        self._end = _HEAD
        self._free: dict[int, list[Slot]] = {}
        self._last: tuple[Data, Shared, Slot] | None = None

    def offer(self, session: int) -> Offer:
        return Offer(session, self.number, os.getpid(), self._file)

    def place(self, data: Data) -> tuple[Shared, Slot] | None:
        """Holds the payload for one more reader, unless the arena is full."""
        if self._last and self._last[0] is data:
            _, shared, slot = self._last
        else:
            payload: Any = data.payload
            outline, bulk = b"", payload
            if type(payload) is SplitPayload:
                outline, bulk = payload.outline, payload.bulk
            length = len(bulk)
            size = 1 << (length - 1).bit_length()
            if free := self._free.get(size):
                slot = free.pop()
            elif self._end + size <= _SIZE:
                slot, self._end = Slot(self, self._end, size), self._end + size
            else:
                return None
            self._memory[slot.offset : slot.offset + length] = bulk
            shared = Shared(
                data.stream, data.seq, data.sent, self.number, slot.offset, length, outline
            )
            self._last = data, shared, slot
        slot.readers += 1
        return shared, slot

    def release(self, slot: Slot) -> None:
        slot.readers -= 1
        if not slot.readers:
            self._free.setdefault(slot.size, []).append(slot)
            if self._last and self._last[2] is slot:
                self._last = None

    def close(self) -> None:
        """Those who have mapped it can still read it."""
        self._memory.close()
        os.close(self._file)


def map_offered(offer: Offer) -> mmap.mmap | None:
    """A subscriber's side. None if this process may not read it, or its publisher has left."""
    path = f"/proc/{offer.pid}/fd/{offer.file}"
    try:
        if not os.readlink(path).startswith(f"/memfd:dragonbus-{offer.arena} "):
            return None
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            memory = mmap.mmap(file.fileno(), _SIZE, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return None
    return memory if memory[:8] == offer.arena.to_bytes(8, "little") else None


def copy_out(memory: mmap.mmap, shared: Shared, may_split: bool) -> Data:
    """The record with a payload of its own, which no later use of the slot can change."""
    keep_freed_memory(shared.length)
    place = slice(shared.offset, shared.offset + shared.length)
    payload: Any
    if not shared.outline:
        payload = memory[place]
    elif may_split:
        payload = SplitPayload(shared.outline, memory[place])
    else:
        payload = bytes(SplitPayload(shared.outline, memoryview(memory)[place]))
    return Data(shared.stream, shared.seq, shared.sent, payload)
