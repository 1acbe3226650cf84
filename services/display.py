"""The panel on the robot's screen, and its keys. Nothing depends on it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import msgspec

from bus import Service, Settings, Topic
from configs.sections import Match
from drivers.terminal_port import TerminalPort
from services import topics
from services.chart_topics import CHART_STEP, ChartStep
from services.support.panel import PARTS, Panel, PanelContent, Reading
from services.topics import MatchCommand

DEVICE = "terminal"
_PERIOD = 0.25
_ONLY_DRAWN: tuple[Topic[Any], ...] = (topics.POSE, topics.STRATEGY)  # a log shows neither
_ESCAPE = re.compile(rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|O?.)?", re.DOTALL)
_SIZE_REPORT = re.compile(rb"\x1b\[8;(\d{1,4});(\d{1,4})t")
_STYLES = {"green": "30;42", "yellow": "30;43", "red": "1;37;41", "name": "2", None: "1"}
_MARKS = {"green": " ok ", "yellow": " !! ", "red": "FAIL", None: ""}
_KEYS = "c colour   s strategy   g go   space STOP   r reset"

_Span = tuple[str, str]  # a style, and text


class DisplaySettings(Settings):
    match: Match = Match()
    terminal: str = ""
    """Where to show the lamps, such as `/dev/tty1`. Empty means standard output; if that is a log,
    only changes are written.
    """
    parts: tuple[str, ...] = PARTS
    """The lamps that are red until their first report. Others appear when they first report."""


class Display(Service[DisplaySettings]):
    """Listens to the bus only once it has somewhere to write, so in lockstep it costs nothing."""

    _delays: ClassVar = {"*": 0.5}  # so that they leave with their publishers' journals

    def start(self) -> None:
        self._panel = Panel(self.config.parts)
        self._size: tuple[int, int] | None = None
        self._logged: dict[str, str] = {}
        self._listening = False
        self._spinner_step = 0
        self.open_device(DEVICE, TerminalPort(self.config.terminal), self._read, self._note_state)

    def _note_state(self, fault: str | None) -> None:
        if fault or self._listening:
            return
        self._listening = True
        for topic in Panel.TOPICS:
            if topic not in _ONLY_DRAWN:
                self.subscribe(topic, self._hear)
        self.repeat(_PERIOD, self._show)

    def _listen_for_screen(self) -> None:
        for topic in _ONLY_DRAWN:
            self.subscribe(topic, self._hear, min_separation=_PERIOD)
        self.subscribe_pattern(CHART_STEP, self._hear_step, min_separation=_PERIOD)

    def _hear(self, message: object) -> None:
        self._panel.hear(message, self.info.sent)

    def _hear_step(self, data: Any) -> None:
        try:
            self._hear(msgspec.convert(data, ChartStep))
        except msgspec.ValidationError as error:
            self.log(f"{self.info.topic} is no chart step: {error}")

    def _read(self, data: bytes) -> None:
        for rows, columns in _SIZE_REPORT.findall(data):
            if self._size is None:
                self._listen_for_screen()
            self._size = int(rows), int(columns)
        for key in _ESCAPE.sub(b"", data).decode("ascii", "ignore").lower():
            if command := self._command_for(key):
                self.publish(topics.MATCH_COMMAND, command)

    def _command_for(self, key: str) -> MatchCommand | None:
        """Once the robot is playing, a stray key can do nothing but stop it."""
        if key == " ":
            return MatchCommand("stop")
        match, offered = self.latest(topics.MATCH), self.config.match
        if match is None:
            return None
        if key == "r" and (match.emergency or match.phase != "running"):
            return MatchCommand("reset")
        if match.phase != "waiting":
            return None
        return {
            "c": MatchCommand("select", team=_after(match.team, offered.teams)),
            "s": MatchCommand("select", strategy=_after(match.strategy, list(offered.strategies))),
            "g": MatchCommand("start"),
        }.get(key)

    def _show(self) -> None:
        content = self._panel.content(self.now)
        self._spinner_step += content.alive
        text = (
            draw(content, self._spinner_step, *self._size) if self._size else self._changes(content)
        )
        if text:
            self.write(DEVICE, text.encode())

    def _changes(self, content: PanelContent) -> str:
        lines = []
        steady = [reading for reading in content.match if reading.name != "left"]
        for reading in (*steady, *content.lamps):
            line = _printable(" ".join(filter(None, (reading.level, reading.text))))
            if self._logged.get(reading.name) != line:
                self._logged[reading.name] = line
                lines.append(f"{_printable(reading.name)}: {line}\n")
        return "".join(lines)


def _after(current: str, choices: Sequence[str]) -> str | None:
    if current not in choices:
        return choices[0] if choices else None
    return choices[(choices.index(current) + 1) % len(choices)]


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def _row(readings: Iterable[Reading]) -> list[_Span]:
    return [
        span
        for reading in readings
        for span in (
            (_STYLES["name"], f"{reading.name} "),
            (_STYLES[reading.level], reading.text),
            ("", "   "),
        )
    ]


def draw(content: PanelContent, spinner_step: int, rows: int, columns: int) -> str:
    """The whole screen, in ANSI codes. The sign of life turns with `spinner_step`."""
    spinner = (_STYLES["green"], " " + "|/-\\"[spinner_step % 4] + " ")
    lamps = list(content.lamps)
    head = [
        [spinner if content.alive else (_STYLES["red"], " X "), ("", " "), *_row(content.match)],
        _row(content.pose),
        _row(content.voltages),
        *(_row([chart]) for chart in content.charts),
        [],
    ]
    if len(head) + len(lamps) + 1 > rows:  # on a small screen the faults must stay in sight
        lamps.sort(key=lambda lamp: ("red", "yellow", "green").index(lamp.level or "green"))
    lit = [[(_STYLES[x.level], _MARKS[x.level]), ("", f" {x.name:12} {x.text}")] for x in lamps]
    lines = [*[*head, *lit, []][: rows - 1], [(_STYLES["name"], _KEYS)]]
    return "\x1b[H" + "\x1b[K\r\n".join(_paint(line, columns - 1) for line in lines) + "\x1b[J"


def _paint(spans: list[_Span], room: int) -> str:
    painted = ""
    for style, text in spans:
        shown = _printable(text[:room])
        room -= len(shown)
        painted += f"\x1b[{style}m{shown}\x1b[m"
    return painted
