"""Splits what arrives on the serial console into requests."""

from typing import NamedTuple

from games.dance.slots import SLOTS

_GAPS = " \t\r\n,;"
_DIGITS = "".join(map(str, range(SLOTS)))
_LONGEST_TEXT = 16 * 1024


class Request(NamedTuple):
    letter: str
    slot: int
    text: str = ""


class Refusal(NamedTuple):
    reason: str


class RequestReader:
    """After a fault it is deaf until the next pause.

    Otherwise the C2 and D3 in a mistyped `s0 A1N C2 T10 D3 T20` would be obeyed.
    """

    def __init__(self) -> None:
        self._held = bytearray()
        self._ignoring = False

    def feed(self, data: bytes) -> list[Request | Refusal]:
        found: list[Request | Refusal] = []
        for byte in data:
            if self._ignoring:
                break
            if self._held or chr(byte) not in _GAPS:
                self._held.append(byte)
                if fault := self._fault():
                    found.append(Refusal(f"{fault}; the rest is ignored until a pause"))
                    self._ignoring = True
                elif len(self._held) == 2 and not self._held.startswith(b"S"):
                    found.append(self._take())
        return found

    def pause(self) -> list[Request | Refusal]:
        """The input has fallen silent, which ends a choreography."""
        found: list[Request | Refusal] = []
        if self._held and not self._ignoring:
            unfinished = Refusal(f"{chr(self._held[0])} needs a slot from 0 to {SLOTS - 1}")
            found.append(self._take() if len(self._held) > 1 else unfinished)
        self._held.clear()
        self._ignoring = False
        return found

    def _fault(self) -> str:
        length, newest = len(self._held), chr(self._held[-1])
        if length == 1 and newest not in "CDLS":
            return f"{newest!a} is no command: use C, D, L or S"
        if length == 2 and newest not in _DIGITS:
            return f"{newest!a} is no slot: use 0 to {SLOTS - 1}"
        if length == 3 and newest not in _GAPS:
            return "S and its slot need a space before the choreography"
        return f"a choreography is at most {_LONGEST_TEXT} bytes" if length > _LONGEST_TEXT else ""

    def _take(self) -> Request:
        text = self._held.decode(errors="replace")
        self._held.clear()
        return Request(text[0], int(text[1]), text[3:])
