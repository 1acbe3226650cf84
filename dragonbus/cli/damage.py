"""What each command that reads a recording says of one that is not whole."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bus.recording import Recording


def warn_of_damage(recording: "Recording") -> None:
    if recording.damaged:
        fault = "is damaged, and messages may be missing; `dragonbus info` says where"
    elif not recording.closed:
        fault = "is incomplete: it was cut, or is still being written"
    else:
        return
    print(f"warning: {recording.path} {fault}", file=sys.stderr)
