"""Fits a mapping that was written for two wheels and their odometry to the robot's own base."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeVar

import msgspec

from configs.layouts import base_frames
from configs.sections import Robot
from services import topics
from services.cand.frame_lamps import LampSettings

_TOPICS = {
    "Wheels": topics.WHEELS.name,
    "WheelSpeeds": topics.WHEEL_SPEEDS.name,
    "BaseVelocity": topics.BASE_VELOCITY.name,
    "BaseGoal": topics.BASE_GOAL.name,
    "Odometry": topics.ODOMETRY.name,
    "MotorOdometry": topics.MOTOR_ODOMETRY.name,
    "WheelCounts12": topics.WHEEL_ODOMETRY.name,
    "WheelCounts34": topics.WHEEL_ODOMETRY.name,
    "BasePose": topics.BASE_POSE.name,
    "BaseStatus": topics.BASE_STATUS.name,
}


class _Output(Protocol):
    @property
    def topic(self) -> str: ...


Out = TypeVar("Out", bound=_Output)


def outputs_for(robot: Robot, outputs: dict[str, Out]) -> dict[str, Out]:
    """The base's command takes the place of `Wheels`, unless the config maps it itself."""
    command = base_frames(robot).command
    wheels: Any = outputs.get("Wheels")
    if command == "Wheels" or wheels is None or wheels.topic != topics.WHEELS.name:
        return outputs
    kept = {name: output for name, output in outputs.items() if name != "Wheels"}
    if all(output.topic != _TOPICS[command] for output in kept.values()):
        kept[command] = msgspec.structs.replace(wheels, topic=_TOPICS[command])
    return kept


def inputs_for(robot: Robot, inputs: dict[str, Any]) -> dict[str, Any]:
    """The base's reports take the place of `Odometry`, unless the config maps them itself."""
    _, odometry, status = base_frames(robot)
    if odometry == ("Odometry",) or inputs.get("Odometry") != topics.ODOMETRY.name:
        return inputs
    added = {n: _TOPICS[n] for n in (*odometry, *status) if _TOPICS[n] not in inputs.values()}
    return added | {name: topic for name, topic in inputs.items() if name != "Odometry"}


def lamps_for(
    robot: Robot, lamps: dict[str, LampSettings], inputs: Mapping[str, Any]
) -> dict[str, LampSettings]:
    """A lamp that needs `Odometry` needs the frames that have taken its place in `inputs`."""
    wanted = _TOPICS[base_frames(robot).odometry[0]]
    frames = [name for name, topic in inputs.items() if topic == wanted]
    if not frames or "Odometry" in inputs:
        return lamps

    def fitted(lamp: LampSettings) -> LampSettings:
        needs = (new for old in lamp.needs for new in (frames if old == "Odometry" else [old]))
        return msgspec.structs.replace(lamp, needs=tuple(needs))

    return {part: fitted(lamp) for part, lamp in lamps.items()}


class WheelCounts:
    """Four counters do not fit in one frame. This joins the frames that share an `uptime`."""

    def __init__(self, robot: Robot) -> None:
        self._wanted = topics.WheelOdometry.__struct_fields__[: len(robot.driven_wheels())]
        self._signals: dict[str, int] = {}

    def add(self, names: Sequence[str], values: Sequence[Any]) -> topics.WheelOdometry | None:
        """The message, once this frame completes it."""
        new = dict(zip(names, map(int, values), strict=True))
        if new.get("uptime") != self._signals.get("uptime"):
            self._signals = {}
        self._signals |= new
        if not all(name in self._signals for name in self._wanted):
            return None
        signals, self._signals = self._signals, {}
        fields = topics.WheelOdometry.__struct_fields__
        return topics.WheelOdometry(*(signals.get(name, 0) for name in fields))
