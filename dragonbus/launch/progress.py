"""Shows on standard error how a start or a live match is going."""

import contextlib
import shutil
import sys
import time

from bus import Client
from dragonbus.config import Config
from services.chart_topics import step_topic
from sim.topics import Scene

_BAR = 20
_LINE_PERIOD = 5.0


class ProgressLine:
    """One line that is redrawn on a terminal. Elsewhere, a line now and then unless `quiet`."""

    def __init__(self, config: Config, *, quiet: bool = False) -> None:
        self._duration = config.match.duration
        self._terminal = sys.stderr.isatty()
        self._quiet = quiet
        self._next_line = 0.0
        self._state = ""

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def clear(self) -> None:
        if self._terminal:
            self._write("\r\x1b[K")

    def starting(self, names: list[str]) -> None:
        self._show(f"waiting for {', '.join(names)}")

    def follow(self, client: Client) -> None:
        self._next_line = 0.0
        client.subscribe(step_topic("main"), lambda step: self._note(step.active))

    def playing(self, scene: Scene) -> None:
        elapsed = min(scene.time or 0.0, self._duration)
        bar = "#" * round(_BAR * elapsed / self._duration)
        clock = f"{elapsed:3.0f}/{self._duration:.0f} s"
        self._show(f"[{bar:.<{_BAR}}] {clock}  score {scene.score:2}  {self._state}")

    def say(self, text: str) -> None:
        self._write(f"\r\x1b[K{text}\n" if self._terminal else f"{text}\n")

    def _note(self, active: tuple[str, ...]) -> None:
        self._state = active[-1] if active else ""

    def _show(self, text: str) -> None:
        if self._terminal:
            self._write(f"\r{text[: shutil.get_terminal_size().columns - 1]}\x1b[K")
        elif not self._quiet and time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LINE_PERIOD
            self.say(text.rstrip())

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a closed terminal must not keep us from stopping
            print(text, end="", file=sys.stderr, flush=True)
