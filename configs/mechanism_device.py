"""What drives a mechanism on the real robot: `device` in `[mechanisms.NAME]`."""

from typing import Annotated, Literal

import msgspec

from bus import SettingError, Settings
from drivers.servos.families import FAMILIES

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
    scs: ServoId | None = None
    """The id of a Feetech SCS servo."""
    dynamixel: ServoId | None = None
    """The id of a Dynamixel of the X series, which speaks protocol 2.0."""
    dynamixel1: ServoId | None = None
    """The id of a Dynamixel AX or RX, which speaks protocol 1.0."""
    counts: tuple[int, int] | None = None
    """A servo's counts at the lowest and the highest position. Unset: 90° round its middle."""
    torque: Annotated[float, msgspec.Meta(ge=0.01, le=1)] | None = None
    """The share of a servo's torque that it may use. Unset: 0.5 if it grips, else 1."""

    def __post_init__(self) -> None:
        kinds = (*FAMILIES, "board", "can")
        if sum(getattr(self, key) is not None for key in kinds) != 1:
            raise ValueError(f"a device needs exactly one of: {', '.join(kinds)}")
        self._check_servo()
        for key in self.signals:
            if self.can is None:
                raise ValueError(f"{key} is a CAN signal, so it goes only with can")

    def _check_servo(self) -> None:
        if not self.servo:
            if self.counts or self.torque:
                raise ValueError("counts and torque are for a servo")
            return
        family = FAMILIES[self.servo[0]]
        if not all(0 <= count < family.counts for count in self.counts or ()):
            raise SettingError(f"a {family.title} counts from 0 to {family.counts - 1}", "counts")
        if self.torque and not family.full_torque:
            raise SettingError(f"the torque of a {family.title} cannot be limited", "torque")

    @property
    def servo(self) -> tuple[str, int] | None:
        """The key of its family and its id, if it is a servo."""
        ids = ((key, getattr(self, key)) for key in FAMILIES)
        return next((each for each in ids if each[1] is not None), None)

    @property
    def kind(self) -> DeviceKind:
        return "can" if self.can else "servo" if self.board is None else "board"

    @property
    def signals(self) -> dict[str, tuple[str, str]]:
        """From each CAN key that is set to its frame and signal."""
        typed = {key: getattr(self, key) for key in ("can", "enable", "position", "holding")}
        return {key: text.partition(".")[::2] for key, text in typed.items() if text}
