"""Plays a recording. Each tab has a playhead of its own."""

import threading
import time
from pathlib import Path

from bus.recording import Recording, Timeline
from bus.recording.file_format import GAP, Gap
from dragonbus.monitor.bus_snapshot import HISTORY_SECONDS, BusSnapshot
from dragonbus.monitor.event_history import EventHistory
from dragonbus.monitor.feed import Feed, Playhead, Status, TimelineMarks
from dragonbus.monitor.setup import setup_from
from dragonbus.monitor.standard_topics import read
from dragonbus.monitor.traffic import RATE_SECONDS

_LONGEST_PAUSE = 0.5  # a hidden tab asks for nothing, and its playhead waits for it


class OpenRecording:
    """A recording as all tabs share it. It can be played while `read_events` still reads it."""

    def __init__(self, path: Path) -> None:
        self.file = Recording(path)
        self.timeline = Timeline(self.file)
        self.setup = setup_from(self.file.config)
        self.events = EventHistory()
        self.landmarks: TimelineMarks | None = None
        self.closing = threading.Event()

    def read_events(self) -> None:
        gaps = []
        for message in self.file.messages(["*", GAP.name]):
            if self.closing.is_set():
                return
            if message.topic != GAP.name:
                self.events.hear(message.envelope, message.time)
            elif gap := read(message.envelope, Gap):
                gaps.append((gap.start, gap.end, gap.cause))
        changes = [
            (each.time, each.step.machine, each.step.active[-1] if each.step.active else "")
            for each in self.events.steps
            if each.changed
        ]
        self.landmarks = TimelineMarks(changes, gaps)


class Playback(Feed):
    def __init__(self, recording: OpenRecording) -> None:
        super().__init__()
        self.setup, self.events = recording.setup, recording.events
        self.now = recording.timeline.start
        self._recording, self._timeline = recording, recording.timeline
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
            self.snapshot, self.now, self._lookback = BusSnapshot(), target - lookback, lookback
            for message in self._timeline.newest(self.now).values():
                self.snapshot.hear(message.envelope)
        if target > self.now:
            for message in self._timeline.messages(start=self.now, end=target):
                if message.time > self.now:
                    self.snapshot.hear(message.envelope)
        self.now = target
        self._playing = self._playing and not self._at_end()

    def status(self) -> Status:
        playhead = Playhead(self._timeline.start, self._timeline.end, self._playing, self._speed)
        return Status(self._recording.file.path.name, locked="A recording", playhead=playhead)

    def landmarks(self) -> TimelineMarks | None:
        return self._recording.landmarks

    def _at_end(self) -> bool:
        return self.now >= self._timeline.end
