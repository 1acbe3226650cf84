"""What drives a mechanism on the real robot: `device` in `[mechanisms.NAME]`."""

from typing import Annotated, Literal

import msgspec

from bus import Settings

ServoId = Annotated[int, msgspec.Meta(ge=0, le=252)]
Signal = Annotated[str, msgspec.Meta(pattern=r"^\w+\.\w+$")]
DeviceKind = Literal["servo", "can", "board"]


class Device(Settings):
    """A bus servo, signals of CAN frames, or a name that the team's board service handles."""

    feetech: ServoId | None = None
    """The id of a Feetech STS servo."""
    board: str | None = None
    """The name by which the team's board service knows it."""
    can: Signal | None = None
    """The `Frame.signal` that takes the position to go to."""
    enable: Signal | None = None
    """With `can`: a signal that is 1 while it should drive or hold, and 0 to release it."""
    position: Signal | None = None
    """With `can`: the signal that reports where it is."""
    holding: Signal | None = None
    """With `can`: a signal that is not 0 while it holds a piece."""

    def __post_init__(self) -> None:
        if [self.feetech, self.board, self.can].count(None) != 2:
            raise ValueError("a device needs exactly one of feetech, board and can")
        for key in self.signals:
            if self.can is None:
                raise ValueError(f"{key} is a CAN signal, so it goes only with can")

    @property
    def kind(self) -> DeviceKind:
        return "can" if self.can else "servo" if self.board is None else "board"

    @property
    def signals(self) -> dict[str, tuple[str, str]]:
        """From each CAN key that is set to its frame and signal."""
        typed = {key: getattr(self, key) for key in ("can", "enable", "position", "holding")}
        return {key: text.partition(".")[::2] for key, text in typed.items() if text}
