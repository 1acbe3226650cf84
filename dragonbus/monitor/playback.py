"""Plays a recording. Each tab has a playhead of its own."""

import threading
import time
from pathlib import Path

from bus.recording import Recording, Timeline
from bus.recording.file_format import GAP, Gap
from dragonbus.monitor.catalogue import read
from dragonbus.monitor.feed import Feed, Landmarks, Playhead, Status
from dragonbus.monitor.ledger import Ledger
from dragonbus.monitor.picture import HISTORY_SECONDS, Picture
from dragonbus.monitor.setup import setup_from
from dragonbus.monitor.traffic import RATE_SECONDS

_LONGEST_PAUSE = 0.5  # a hidden tab asks for nothing, and its playhead waits for it


class Reel:
    """A recording as all tabs share it. It can be played while `survey` still reads it."""

    def __init__(self, path: Path) -> None:
        self.recording = Recording(path)
        self.timeline = Timeline(self.recording)
        self.setup = setup_from(self.recording.config)
        self.ledger = Ledger()
        self.landmarks: Landmarks | None = None
        self.closing = threading.Event()

    def survey(self) -> None:
        gaps = []
        for message in self.recording.messages(["*", GAP.name]):
            if self.closing.is_set():
                return
            if message.topic != GAP.name:
                self.ledger.hear(message.envelope, message.time)
            elif gap := read(message.envelope, Gap):
                gaps.append((gap.start, gap.end, gap.cause))
        changes = [
            (each.time, each.step.machine, each.step.active[-1] if each.step.active else "")
            for each in self.ledger.steps
            if each.changed
        ]
        self.landmarks = Landmarks(changes, gaps)


class Playback(Feed):
    def __init__(self, reel: Reel) -> None:
        super().__init__()
        self.setup, self.ledger = reel.setup, reel.ledger
        self.now = reel.timeline.start
        self._reel, self._timeline = reel, reel.timeline
        self._playing, self._speed = False, 1.0
        self._advanced = time.monotonic()
        self._lookback = 0.0
        # Past the moment in which the services start, so that there is something to see.
        self._sought: float | None = self.now + 0.5

    def seek(self, moment: float) -> None:
        """Only the last of many seeks before the next `advance` is carried out."""
        self._sought = moment

    def play(self, playing: bool, speed: float) -> None:
        if playing and not self._playing and self._sought is None and self._at_end():
            self._sought = self._timeline.start
        self._playing, self._speed, self._advanced = playing, speed, time.monotonic()

    def advance(self, needs_history: bool = False) -> None:
        before, self._advanced = self._advanced, time.monotonic()
        passed = min(self._advanced - before, _LONGEST_PAUSE) * self._speed * self._playing
        sought, self._sought = self._sought, None
        target = self.now + passed if sought is None else sought
        target = max(self._timeline.start, min(target, self._timeline.end))
        lookback = HISTORY_SECONDS if needs_history else RATE_SECONDS
        if sought is not None or lookback > self._lookback:
            self.picture, self.now, self._lookback = Picture(), target - lookback, lookback
            for message in self._timeline.newest(self.now).values():
                self.picture.hear(message.envelope)
        if target > self.now:
            for message in self._timeline.messages(start=self.now, end=target):
                if message.time > self.now:
                    self.picture.hear(message.envelope)
        self.now = target
        self._playing = self._playing and not self._at_end()

    def status(self) -> Status:
        playhead = Playhead(self._timeline.start, self._timeline.end, self._playing, self._speed)
        return Status(self._reel.recording.path.name, locked="A recording", playhead=playhead)

    def landmarks(self) -> Landmarks | None:
        return self._reel.landmarks

    def _at_end(self) -> bool:
        return self.now >= self._timeline.end
