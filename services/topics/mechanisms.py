"""What a strategy or the monitor asks of a mechanism, and how that went."""

import functools
from typing import Literal

from bus import Message, Topic

Status = Literal["moving", "arrived", "failed"]


class MechanismRequest(Message):
    """Asks for a named position. Without the guard's power it is refused."""

    mechanism: str
    position: str
    id: str = ""  # comes back in the state


class MechanismState(Message):
    """Where one mechanism is, and what became of the last request."""

    target: str  # the position that it is at, or makes for
    position: float  # measured or, with no sensor, worked out from the time
    status: Status
    holding: bool = False
    detail: str = ""  # why it failed
    request: str = ""
    round: int = 0


MECHANISM_REQUEST = Topic("mechanisms/request", MechanismRequest, reliable=True)


@functools.cache
def mechanism_state(name: str) -> Topic[MechanismState]:
    """The topic that tells of `[mechanisms.NAME]`."""
    return Topic(f"mechanisms/{name}/state", MechanismState, latched=True, reliable=True)
