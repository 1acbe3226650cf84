"""Framings in which one byte ends a frame, and never occurs inside one."""

import re
from abc import abstractmethod

from drivers.board.checksums import Checksum
from drivers.board.framing import ByteOrder, Framing, checksum_bytes

_LONGEST = 1024
_UNPRINTABLE = re.compile(rb"[^\t\x20-\x7e]")


class _Delimited(Framing):
    def __init__(self, ends: bytes, longest_on_wire: int) -> None:
        super().__init__()
        self._split = re.compile(b"[" + re.escape(ends) + b"]").split
        self._longest_on_wire = longest_on_wire

    @abstractmethod
    def _unpack(self, piece: bytes) -> bytes | None:
        """The payload of what lay between two ends, or None if that is damaged."""

    def feed(self, data: bytes) -> list[bytes]:
        """Takes received bytes, and returns the payload of each valid frame that they complete."""
        *pieces, rest = self._split(self._buffer + data)
        # One byte too many is kept, so that the tail of an overlong frame is refused with it.
        self._buffer = rest[: self._longest_on_wire + 1]
        payloads = []
        for piece in filter(None, pieces):
            payload = self._unpack(piece) if len(piece) <= self._longest_on_wire else None
            if payload is None:
                self.damaged += 1
            elif payload:
                payloads.append(payload)
        return payloads


class TextLines(_Delimited):
    """Lines of ASCII. It sends `end` after each, and takes CR, LF or `end` from the board.

    With `check`, a line ends in `*` and its checksum in hexadecimal, as in G-code and NMEA.
    """

    def __init__(
        self, end: str = "\n", *, check: Checksum | None = None, longest: int = _LONGEST
    ) -> None:
        if not end or not end.isascii():
            raise ValueError(f"a line needs an end in ASCII, such as '\\n', not {end!r}")
        self._end, self._check = end.encode(), check
        super().__init__(b"\r\n" + self._end, longest)

    def pack(self, payload: bytes) -> bytes:
        """Returns the line with any checksum and `end`. Raises ValueError for two lines."""
        line = payload.removesuffix(self._end).rstrip(b"\r\n")
        if len(self._split(line)) > 1:
            raise ValueError(f"{line!r} is more than one line")
        if self._check:
            line += b"*%0*X" % (self._check.bits // 4, self._check.of(line))
        return line + self._end

    def _unpack(self, piece: bytes) -> bytes | None:
        if _UNPRINTABLE.search(piece):
            return None
        line = piece.strip()
        if line and self._check:
            line, _, stated = line.rpartition(b"*")
            if not re.fullmatch(rb"[0-9A-Fa-f]+", stated) or int(stated, 16) != self._check.of(
                line
            ):
                return None
        return line


class _Stuffed(_Delimited):
    """The checksum follows the payload, and both are then encoded so that `_END` is left out."""

    _END: bytes

    def __init__(
        self,
        check: Checksum | None = None,
        *,
        byte_order: ByteOrder = "little",
        longest: int = _LONGEST,
    ) -> None:
        super().__init__(self._END, 2 * (longest + 4))
        self._check, self._order, self._longest = check, byte_order, longest

    @abstractmethod
    def _encode(self, data: bytes) -> bytes: ...

    @abstractmethod
    def _decode(self, piece: bytes) -> bytes | None: ...

    def pack(self, payload: bytes) -> bytes:
        """Returns the encoded frame. Raises ValueError for a payload of over `longest` bytes."""
        if len(payload) > self._longest:
            raise ValueError(f"a payload of {len(payload)} bytes is over {self._longest}")
        return self._encode(payload + checksum_bytes(self._check, payload, self._order))

    def _unpack(self, piece: bytes) -> bytes | None:
        data = self._decode(piece)
        if data is None:
            return None
        size = len(data) - (self._check.bits // 8 if self._check else 0)
        if not 0 <= size <= self._longest:
            return None
        payload = data[:size]
        return payload if data[size:] == checksum_bytes(self._check, payload, self._order) else None


class Cobs(_Stuffed):
    """Consistent Overhead Byte Stuffing, with a zero after each frame, as in PacketSerial."""

    _END = b"\0"

    def _encode(self, data: bytes) -> bytes:
        encoded = bytearray()
        runs = data.split(b"\0")
        for number, run in enumerate(runs, 1):
            whole = len(run) - len(run) % 254
            for start in range(0, whole, 254):
                encoded += b"\xff" + run[start : start + 254]
            if not (number == len(runs) and 0 < whole == len(run)):
                encoded += bytes([len(run) - whole + 1]) + run[whole:]
        return bytes(encoded) + b"\0"

    def _decode(self, piece: bytes) -> bytes | None:
        data, at = bytearray(), 0
        while at < len(piece):
            code = piece[at]
            data += piece[at + 1 : at + code]
            at += code
            if code < 0xFF and at < len(piece):
                data.append(0)
        return bytes(data) if at == len(piece) else None


class Slip(_Stuffed):
    """SLIP, of RFC 1055. An END goes before each frame too, to cut off any noise."""

    _END = b"\xc0"

    def _encode(self, data: bytes) -> bytes:
        return b"\xc0" + data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"

    def _decode(self, piece: bytes) -> bytes | None:
        if piece.count(b"\xdb") != piece.count(b"\xdb\xdc") + piece.count(b"\xdb\xdd"):
            return None
        return piece.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
