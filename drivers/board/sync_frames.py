"""Frames that begin with fixed bytes and state their length."""

from collections.abc import Mapping

from drivers.board.checksums import Checksum
from drivers.board.framing import ByteOrder, Framing, checksum_bytes


class SyncFrames(Framing):
    """A frame is: sync, header, length, data, checksum, end. Its payload is header and data.

    - `header` is how many bytes, such as a type, stand between `sync` and the length.
    - `length_bytes` is the length's own size. `length_extra` is how much more it counts than
      the data: 1 if it includes a checksum of one byte, -1 if it leaves out a type after it.
    - `sizes` is for frames with no length. It is the size of every payload from the board, or
      a table from a payload's first byte to its size.
    - `check_from` is the frame's first byte that the checksum covers, counted from 0. Unset,
      that is the one after `sync`.
    - `byte_order` is that of the length, and of the checksum unless `check_order` is set.
    - `longest` is the longest payload. Set it low: noise that looks like the start of a long
      frame holds back what follows until that many bytes have come.
    """

    def __init__(
        self,
        sync: bytes,
        check: Checksum | None = None,
        *,
        header: int = 0,
        length_bytes: int = 1,
        length_extra: int = 0,
        sizes: int | Mapping[int, int] | None = None,
        check_from: int | None = None,
        byte_order: ByteOrder = "little",
        check_order: ByteOrder | None = None,
        end: bytes = b"",
        longest: int = 255,
    ) -> None:
        super().__init__()
        if not isinstance(sync, bytes) or not sync:
            raise ValueError(f"sync must be bytes, such as b'\\xaa\\x55', not {sync!r}")
        if length_bytes not in (1, 2, 4):
            raise ValueError("length_bytes is 1, 2 or 4; for frames with no length, give sizes")
        if header < 0 or (check_from or 0) < 0:
            raise ValueError("header and check_from cannot be negative")
        self._sync, self._check, self._end = sync, check, end
        self._header, self._extra, self._sizes = header, length_extra, sizes
        self._length_bytes = length_bytes if sizes is None else 0
        self._length_at = len(sync) + header
        self._data_at = self._length_at + self._length_bytes
        self._check_from = len(sync) if check_from is None else check_from
        self._order, self._check_order = byte_order, check_order or byte_order
        self._tail = (check.bits // 8 if check else 0) + len(end)
        self._longest = longest
        self._lost = False

    def pack(self, payload: bytes) -> bytes:
        """Returns a payload (header, then data) as a frame. Raises ValueError if it cannot."""
        header, data = payload[: self._header], payload[self._header :]
        length = b""
        if self._length_bytes:
            stated = len(data) + self._extra
            if len(header) < self._header or not 0 <= stated < 256**self._length_bytes:
                raise ValueError(f"a payload of {len(payload)} bytes does not fit this frame")
            length = stated.to_bytes(self._length_bytes, self._order)
        front = self._sync + header + length + data
        return front + self._ending(front)

    def feed(self, data: bytes) -> list[bytes]:
        """Takes received bytes, and returns the payload of each valid frame that they complete."""
        buffer, at = self._buffer + data, 0
        payloads = []
        while True:
            start = buffer.find(self._sync, at)
            if start < 0:  # the last bytes may be the beginning of the next sync
                start = max(at, len(buffer) - len(self._sync) + 1)
            if start > at:
                self._lose()
            at = start
            if len(buffer) - at < max(self._data_at, len(self._sync) + 1):
                break
            size = self._payload_size(buffer, at)
            if self._header <= size <= self._longest:
                stop = at + len(self._sync) + self._length_bytes + size
                if len(buffer) < stop + self._tail:
                    break
                front = buffer[at:stop]
                if buffer[stop : stop + self._tail] == self._ending(front):
                    header = front[len(self._sync) : self._length_at]
                    payloads.append(header + front[self._data_at :])
                    at, self._lost = stop + self._tail, False
                    continue
            self._lose()
            at += 1  # a sound frame may begin inside this false one
        self._buffer = buffer[at:]
        return payloads

    def _payload_size(self, buffer: bytes, at: int) -> int:
        if self._sizes is None:
            stated = int.from_bytes(buffer[at + self._length_at : at + self._data_at], self._order)
            return self._header + stated - self._extra
        if isinstance(self._sizes, int):
            return self._sizes
        return self._sizes.get(buffer[at + len(self._sync)], -1)

    def _ending(self, front: bytes) -> bytes:
        return checksum_bytes(self._check, front[self._check_from :], self._check_order) + self._end

    def _lose(self) -> None:
        self.damaged += not self._lost
        self._lost = True
