"""What a tab looks at: a live bus, or its own place in a recording."""

from abc import ABC, abstractmethod

from msgspec import Struct

from bus import Registry
from dragonbus.monitor.bus_snapshot import BusSnapshot
from dragonbus.monitor.event_history import EventHistory
from dragonbus.monitor.setup import Setup


class Playhead(Struct, frozen=True):
    start: float
    end: float
    playing: bool
    speed: float


class Status(Struct, frozen=True):
    source: str  # the bus's address or the file's name
    trouble: str = ""  # why nothing new is coming
    locked: str = ""  # why the controls are off
    playhead: Playhead | None = None


class TimelineMarks(Struct, frozen=True):
    """What the timeline of a recording shows."""

    changes: list[tuple[float, str, str]]  # time, machine and the state that it reached
    gaps: list[tuple[float, float, str]]  # start, end and cause


class Feed(ABC):
    def __init__(self) -> None:
        self.now = 0.0
        self.snapshot = BusSnapshot()
        """Replaced when what it holds no longer counts: after a seek, or on a new bus."""
        self.events = EventHistory()
        self.setup = Setup()
        self.registry: Registry | None = None

    @abstractmethod
    def advance(self, needs_history: bool = False) -> None:
        """Brings `now` and `snapshot` up to date."""

    @abstractmethod
    def status(self) -> Status: ...

    def landmarks(self) -> TimelineMarks | None:
        return None
