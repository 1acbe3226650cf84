"""The table of a board service."""

from typing import Annotated

import msgspec

from bus import NonNegative, Settings
from configs.mechanisms import MechanismTable
from configs.sections import Devices, Robot
from configs.wiring import Wiring
from services.support.wiring import Rewiring


class BoardSettings(Settings):
    """Extend it to give your own board further settings."""

    robot: Robot = Robot()
    devices: Devices = Devices()
    wiring: Wiring = Wiring()
    mechanisms: MechanismTable = MechanismTable()
    address: str = ""
    """The port of a second board. Empty means `devices.board`."""
    baudrate: Annotated[int, msgspec.Meta(gt=0)] = 115200
    """Of the serial line."""
    boot_time: Annotated[NonNegative, msgspec.Meta(le=30)] = 2.0
    """Seconds for which nothing is sent after the port opens, unless the board speaks first."""
    watchdog: bool = False
    """Say true if the firmware stops the motors by itself when commands stop coming."""
    needed: bool = True
    """Hold the robot while this board is lost, also if it is not the one that drives."""
    low_battery: NonNegative = 0.0
    """Volts under which the battery's lamp is yellow before a match."""
    flat_battery: NonNegative = 0.0
    """Volts under which it is red."""

    def __post_init__(self) -> None:
        Rewiring(self.robot, self.wiring)

    @property
    def port_address(self) -> str:
        return self.address or self.devices.board
