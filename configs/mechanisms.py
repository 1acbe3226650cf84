"""The `[mechanisms]` table: the robot's moving parts, for its services and for the simulator."""

import math
import re
from typing import Annotated, ClassVar, Literal

import msgspec

from bus import Positive, SettingError, Settings
from configs.mechanism_device import Device
from configs.names import Named, UnknownName

__all__ = ["MechanismSettings", "MechanismTable"]

MOST_MECHANISMS = 32

Offset = Annotated[float, msgspec.Meta(ge=-2, le=2)]
Length = Annotated[float, msgspec.Meta(ge=0.001, le=2)]


class RobotPoint(Settings):
    """A point of the robot, while every mechanism's position is 0."""

    x: Offset = 0.0
    """Ahead of the axis of rotation."""
    y: Offset = 0.0
    """To the left."""
    z: Offset = 0.0
    """Above the floor."""


class Grip(RobotPoint, kw_only=True):
    """How a mechanism takes hold of a piece."""

    when: str
    """The position in which it holds."""
    reach: Length = 0.03
    """It takes the nearest piece that is at this height, with its centre so near the point."""
    count: Annotated[int, msgspec.Meta(ge=1, le=20)] = 1
    """It holds up to so many: that piece, and those that are stacked on it."""


class Hinge(RobotPoint):
    """An axle through the point."""

    axis: Literal["x", "y", "z"] = "y"
    """It turns counter-clockwise, as seen from the tip of this axis: about y, the front dips."""
    turn_deg: Annotated[float, msgspec.Meta(ge=-720, le=720)] = math.degrees(1)
    """How far it turns from position 0 to position 1. Unset, positions are radians."""


class Plate(RobotPoint, kw_only=True):
    """A solid part with its centre at the point. It pushes and carries pieces."""

    box: tuple[Length, Length, Length]
    """Its size along x, y and z."""


class MechanismSettings(Settings):
    """One thing that moves between named positions, or is switched on and off."""

    positions: Annotated[dict[str, float], msgspec.Meta(min_length=2, max_length=64)]
    """Named positions, such as `{ open = 0, shut = 1 }`. It starts at the first."""
    seconds: Annotated[float, msgspec.Meta(gt=0, le=60)] = 0.5
    """Seconds that it takes from its lowest position to its highest."""
    device: Device | None = None
    """What drives it. Needed on a real robot only."""
    grips: Grip | None = None
    """Makes it a gripper, a clamp, a suction cup or a magnet."""
    slide: tuple[Offset, Offset, Offset] | None = None
    """Metres along x, y and z from position 0 to position 1: `[0, 0, 1]` is a lift in metres."""
    hinge: Hinge | None = None
    """Makes it turn about an axis, as an arm or a flap does."""
    switch: bool = False
    """It is an output such as a pump, and the first position is off."""
    on: str | None = None
    """The name of the mechanism (a slide or a hinge) on which it is mounted."""
    plate: Plate | None = None
    """A solid part that moves with it."""
    force: Annotated[float, msgspec.Meta(gt=0, le=1000)] | None = None
    """In simulation it stalls at this: newtons for a slide (30), N·m for a hinge (3)."""
    sensor: bool | None = None
    """Whether its position is reported; if not, a move ends after its time. Unset: true for a
    servo, a CAN device with `position` and no device, but never for a switch."""
    tolerance: Positive | None = None
    """How near to a position it counts as there. Unset: 2% of the way from end to end."""
    at_end: Literal["hold", "release"] = "hold"
    """What it does when the guard cuts the power, as at the end of a match: `hold` keeps its force,
    and `release` goes limp and lets go.
    """
    twin: str | None = None
    """The mechanism on the robot's other side, which the second team's strategy gets instead."""
    swaps: tuple[str, str] | None = None
    """Two positions, such as left and right, that change places for the second team."""

    def __post_init__(self) -> None:
        positions = Named("position", self.positions)
        msgspec.structs.force_setattr(self, "positions", positions)
        if not 0 < self.high - self.low < 1e9:
            raise SettingError("they must differ, by less than 1e9", "positions")
        if self.grips:
            when = _known(positions, self.grips.when, "grips", "when")
            grips = msgspec.structs.replace(self.grips, when=when)
            msgspec.structs.force_setattr(self, "grips", grips)
        if self.swaps:
            swaps = tuple(_known(positions, name, "swaps") for name in self.swaps)
            msgspec.structs.force_setattr(self, "swaps", swaps)
        if bool(self.slide) + bool(self.hinge) + self.switch > 1:
            raise ValueError("a mechanism is only one of slide, hinge and switch")
        if self.slide and not 0 < math.hypot(*self.slide) * (self.high - self.low) <= 2:
            raise SettingError("it must travel more than 0 and at most 2 m", "slide")
        if self.hinge and not 0 < abs(self.hinge.turn_deg) * (self.high - self.low) <= 720:
            cause = "it must turn up to 720°; for positions in degrees, set turn_deg = 1"
            raise SettingError(cause, "hinge")
        if self.device and self.device.kind == "can":
            if self.sensor and not self.device.position:
                raise SettingError("a CAN device needs a `position` signal for that", "sensor")
            if self.at_end == "release" and not (self.switch or self.device.enable):
                raise SettingError("a CAN device needs an `enable` signal to release", "at_end")

    @property
    def start(self) -> str:
        """The name of the position at the start."""
        return next(iter(self.positions))

    @property
    def low(self) -> float:
        """The lowest number in `positions`."""
        return min(self.positions.values())

    @property
    def high(self) -> float:
        """The highest number in `positions`."""
        return max(self.positions.values())

    @property
    def speed(self) -> float:
        """Its speed, in the units of `positions` per second."""
        return (self.high - self.low) / self.seconds

    @property
    def near(self) -> float:
        """How near to a position counts as being there: `tolerance`, or its default."""
        return self.tolerance or 0.02 * (self.high - self.low)

    @property
    def sensed(self) -> bool:
        """Whether its position is measured: `sensor`, or its default."""
        device = self.device
        if self.sensor is not None:
            return self.sensor
        return not self.switch and (not device or device.kind == "servo" or bool(device.position))


class MechanismTable(Settings):
    """Every `[mechanisms.NAME]`."""

    section: ClassVar[str] = "mechanisms"
    entries: ClassVar[str] = "by_name"

    by_name: dict[str, MechanismSettings] = {}
    """A moving part of the robot."""

    def __post_init__(self) -> None:
        if len(self.by_name) > MOST_MECHANISMS:
            raise ValueError(f"at most {MOST_MECHANISMS} mechanisms, not {len(self.by_name)}")
        named = Named("mechanism", self.by_name)
        msgspec.structs.force_setattr(self, "by_name", named)
        for name, each in named.items():
            if not re.fullmatch(r"[\w-]{1,40}", name):
                raise SettingError("a name is up to 40 letters, digits, _ and -", name)
            links = {key: getattr(each, key) for key in ("on", "twin")}
            spelt = {key: _known(named, to, name, key) for key, to in links.items() if to}
            named[name] = msgspec.structs.replace(each, **spelt)
        for name, each in named.items():
            self._check_carriers(name)
            if each.twin and named[each.twin].positions.keys() != each.positions.keys():
                raise SettingError(f"{each.twin} has other positions", name, "twin")
            if each.twin and named[each.twin].twin not in (None, name):
                raise SettingError(f"{each.twin} has another twin", name, "twin")

    def mirror(self, name: str) -> str:
        """The mechanism that does for the second team what this one does for the first."""
        twins = (other for other, each in self.by_name.items() if each.twin == name)
        return self.by_name[name].twin or next(twins, name)

    def _check_carriers(self, name: str) -> None:
        carrier = self.by_name[name].on
        if carrier and not (self.by_name[carrier].slide or self.by_name[carrier].hinge):
            raise SettingError(f"{carrier} is neither a slide nor a hinge", name, "on")
        for _ in self.by_name:
            carrier = carrier and self.by_name[carrier].on
        if carrier:
            raise SettingError("the mechanisms carry each other in a circle", name, "on")


def _known(names: Named[float] | Named[MechanismSettings], name: str, *key: str) -> str:
    try:
        return names.spelling(name)
    except UnknownName as error:
        raise SettingError(str(error), *key) from None
