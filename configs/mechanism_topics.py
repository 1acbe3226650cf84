"""What passes between the mechanisms service and a mechanism's device.

They are here, and not in `services`, because the simulator stands in for a device that a config
leaves out. `services.topics` offers them too.
"""

import functools
from typing import Literal

from bus import Message, Topic

Mode = Literal["drive", "hold", "release"]

COMMAND_DEADLINE = 0.3


class MechanismCommand(Message):
    """Sent on a change and ten times a second. If it stops coming, do what `at_end` says.

    `drive` goes to the target, and comes only while the guard gives power. `hold` stays where it
    is, and its target is where that is believed to be. `release` switches the force off.
    """

    target: float  # in the units of the mechanism's positions
    mode: Mode


class MechanismReport(Message):
    """A device sends it five times a second, and more often on the move. None is "not known"."""

    position: float | None = None
    holding: bool | None = None
    fault: str = ""  # why it cannot move, such as "overheated"


@functools.cache
def mechanism_command(name: str) -> Topic[MechanismCommand]:
    """The topic on which the device of `[mechanisms.NAME]` is commanded."""
    return Topic(f"mechanisms/{name}/command", MechanismCommand, deadline=COMMAND_DEADLINE)


@functools.cache
def mechanism_report(name: str) -> Topic[MechanismReport]:
    """The topic on which the device of `[mechanisms.NAME]` answers."""
    return Topic(f"mechanisms/{name}/report", MechanismReport, deadline=0.6)
