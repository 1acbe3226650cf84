"""A choreography, and its text: `B2E D2 T40 4A T120`."""

import re
from typing import NamedTuple

COLUMNS = "ABCDEFGHI"
SIZE = len(COLUMNS)
HEADINGS = "ENWS"
"""Counter-clockwise, a quarter turn apart."""

_GAP = re.compile(r"[\s,;\ufeff\u200b]*")
_CROSSING = re.compile(r"([A-Ia-i])([1-9])|([1-9])([A-Ia-i])")
# After a gap, the E of `A1 E2` begins a step, and the heading is missing.
_HEADING = re.compile(rf"([ENWSenws])|{_GAP.pattern}([ENWSenws])(?![0-9])")
_TIME_MARK = re.compile(r"[Tt]")
_TENTHS = re.compile(r"([0-9]+)|[ \t]+([0-9]+)(?!\w)")
_WORD = re.compile(r"[^\s,;]{1,12}")
_LINE_END = re.compile(r"\r\n?|\n")
_MOST_DIGITS = 15


class Crossing(NamedTuple):
    """Both count from 1."""

    column: int
    row: int

    def __str__(self) -> str:
        return f"{COLUMNS[self.column - 1]}{self.row}"

    @property
    def on_grid(self) -> bool:
        return 1 <= self.column <= SIZE and 1 <= self.row <= SIZE

    def toward(self, heading: str) -> "Crossing":
        east, north = {"E": (1, 0), "N": (0, 1), "W": (-1, 0), "S": (0, -1)}[heading]
        return Crossing(self.column + east, self.row + north)


class GridPose(NamedTuple):
    crossing: Crossing
    heading: str

    def __str__(self) -> str:
        return f"{self.crossing}{self.heading}"


class Waypoint(NamedTuple):
    target: Crossing
    row_first: bool
    tenths: int
    """The robot may not leave the target before this time."""

    def __str__(self) -> str:
        return f"{str(self.target)[:: -1 if self.row_first else 1]} T{self.tenths}"


class Choreography(NamedTuple):
    start: GridPose
    steps: tuple[Waypoint, ...] = ()

    def __str__(self) -> str:
        return " ".join(map(str, (self.start, *self.steps)))

    @property
    def seconds(self) -> float:
        """The latest time that it names."""
        return max((step.tenths for step in self.steps), default=0) / 10


class ChoreographyError(ValueError):
    """Lines and columns count from 1."""

    def __init__(self, line: int, column: int, cause: str) -> None:
        super().__init__(f"line {line}, column {column}: {cause}")
        self.line, self.column = line, column


def parse(text: str, *, most_steps: int | None = None, latest: int | None = None) -> Choreography:
    """Raises ChoreographyError at the first fault. The limits are those of a slot."""
    reader = _Reader(text)
    crossing, _ = reader.crossing("a start such as A1N")
    heading = reader.take(_HEADING, "a heading (N, E, S or W)")
    steps: list[Waypoint] = []
    while reader.has_more():
        if len(steps) == most_steps:
            raise reader.fault(f"a slot holds at most {most_steps} steps")
        steps.append(
            Waypoint(*reader.crossing("a crossing such as B2 or 2B"), reader.tenths(latest))
        )
    return Choreography(GridPose(crossing, (heading[1] or heading[2]).upper()), tuple(steps))


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0

    def has_more(self) -> bool:
        """Skips to the next item. With none, it stays where the missing one belongs."""
        gap = _GAP.match(self._text, self._at)
        if not gap or gap.end() == len(self._text):
            return False
        self._at = gap.end()
        return True

    def take(self, pattern: re.Pattern[str], wanted: str) -> re.Match[str]:
        found = pattern.match(self._text, self._at)
        if not found:
            word = _WORD.match(self._text, self._at)
            raise self.fault(f"expected {wanted}, found {ascii(word[0]) if word else 'nothing'}")
        self._at = found.end()
        return found

    def crossing(self, wanted: str) -> tuple[Crossing, bool]:
        self.has_more()
        found = self.take(_CROSSING, f"{wanted} (columns A to I, rows 1 to 9)")
        if self._text[self._at : self._at + 1].isdecimal():
            raise self.fault("a row is one digit, from 1 to 9")
        letter, digit = found[1] or found[4], found[2] or found[3]
        return Crossing(COLUMNS.index(letter.upper()) + 1, int(digit)), not found[1]

    def tenths(self, latest: int | None) -> int:
        self.has_more()
        began = self._at
        self.take(_TIME_MARK, "a time such as T40")
        found = self.take(_TENTHS, "a whole number of tenths of a second after T")
        digits = (found[1] or found[2]).lstrip("0") or "0"
        if self._text.startswith((".", ":"), self._at):
            raise self.fault("a time is a whole number of tenths of a second")
        if len(digits) > _MOST_DIGITS:
            raise self.fault(f"a time has at most {_MOST_DIGITS} digits", began)
        if latest is not None and int(digits) > latest:
            raise self.fault(f"a slot holds times up to T{latest}", began)
        return int(digits)

    def fault(self, cause: str, at: int | None = None) -> ChoreographyError:
        lines = _LINE_END.split(self._text[: self._at if at is None else at])
        return ChoreographyError(len(lines), len(lines[-1]) + 1, cause)


BUILT_IN = parse("A1N 3B T60 C2 T110 1A T170")
"""What is danced when no slot and no file says otherwise."""
