"""The CAN frames that a config describes, for the daemon and the simulated boards alike."""

from pathlib import Path
from typing import NamedTuple

from configs.sections import Can, Robot
from drivers.can.dbc import Dbc, combine

_BASE_HEAD, *_BASE_BLOCKS = Path(__file__).with_name("base.dbc").read_text("ascii").split("BO_ ")


class BaseFrames(NamedTuple):
    """The names of the frames that pass to and from one kind of base."""

    command: str
    odometry: tuple[str, ...]
    status: tuple[str, ...] = ()


def base_frames(robot: Robot) -> BaseFrames:
    if robot.control == "goals":
        return BaseFrames("BaseGoal", ("BasePose",), ("BaseStatus",))
    if robot.control == "velocity":
        return BaseFrames("BaseVelocity", ("BasePose",))
    if robot.holonomic:
        return BaseFrames("WheelSpeeds", ("WheelCounts12", "WheelCounts34"))
    return BaseFrames("Wheels", ("Odometry" if robot.odometry_wheels else "MotorOdometry",))


def extra_frames(robot: Robot) -> tuple[str, ...]:
    """`Proximity` has room for four sensors, and each further one has a frame to itself."""
    return ("ProximityReading",) if len(robot.proximity) > 4 else ()


def dbc_of(can: Can, robot: Robot | None = None) -> Dbc:
    """The frames of `can.layouts`, and those of `base.dbc` that the robot needs and they lack.

    Raises DbcError, with the file's name, if one is malformed.
    """
    files = [(layout.name, layout.text) for layout in can.layouts]
    dbc = combine(*files)
    if robot is None:
        return dbc
    command, odometry, status = base_frames(robot)
    needed = (command, *odometry, *status, *extra_frames(robot))
    lacking = [f"{name}:" for name in needed if name not in dbc]
    blocks = [block for block in _BASE_BLOCKS if block.split()[1] in lacking]
    label = "base.dbc (a frame of the same name in your own DBC takes its place)"
    return combine(*files, (label, "BO_ ".join((_BASE_HEAD, *blocks)))) if blocks else dbc
