"""The gripper's CAN frames, and what the recogniser and the strategy of this game publish."""

from bus import Message, Topic


class Gripper(Message):
    """Stowing grips what is at the feeler and lifts it aboard. Lowering sets it down there."""

    stow: bool


class GripperStatus(Message):
    stowed: bool
    lowered: bool
    touching: bool
    loaded: bool


class CansSeen(Message):
    """The centre on the floor of each can that one picture showed."""

    cans: tuple[tuple[float, float], ...]


class Progress(Message):
    """How far the hunt has come. The counts are those of the markers on the field."""

    candidates: int
    decoys: int
    cans: int
    home: int
    searched_m2: float


GRIPPER = Topic("act/gripper", Gripper, reliable=True, latched=True)
GRIPPER_STATUS = Topic("can/gripper_status", GripperStatus)
CANS_SEEN = Topic("recognizer/cans", CansSeen)
PROGRESS = Topic("strategy/hunt", Progress)
