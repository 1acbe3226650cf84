"""The `[recorder]` table."""

from typing import ClassVar

from bus.settings import NonNegative, Positive, Settings


class RecorderSettings(Settings):
    """Where recordings go, and how much of the disk they may take."""

    section: ClassVar[str] = "recorder"

    enabled: bool = True
    """Whether `up` and `demo` start the recorder."""
    folder: str = "recordings"
    """Gets one file each time that the recorder starts, named by date, time and run number."""
    file: str = ""
    """A file to write instead. If it exists, a number is added to the name."""
    budget_mb: Positive = 2000
    """The most that the recorder's files in `folder`, or `file` alone, may take."""
    keep_free_mb: NonNegative = 100
    """Recording pauses while the disk has less room than this."""
    delete_oldest: bool = False
    """Makes room by deleting the oldest files that the recorder named in `folder`."""
