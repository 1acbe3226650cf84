"""The `[watchdog]` table."""

from typing import Annotated, ClassVar

import msgspec

from bus import Settings


class WatchdogSettings(Settings):
    """Restarts a process that hangs, and logs the line at which it hung."""

    section: ClassVar[str] = "watchdog"

    enabled: bool = True
    """Switch it off to stop at a breakpoint. The guard still stops the robot."""
    timeout: Annotated[float, msgspec.Meta(ge=0.5, le=600)] = 1.8
    """Seconds for which one callback may keep its process from all else."""
