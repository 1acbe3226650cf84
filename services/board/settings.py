"""The table of a board service."""

from typing import Annotated

import msgspec

from bus import NonNegative, Settings
from configs.mechanisms import MechanismTable
from configs.sections import Devices, Robot
from configs.wiring import Wiring
from services.support.wiring import Rewiring


class BoardSettings(Settings):
    """The settings of a `Board`, such as `[board]`. Subclass it to add keys for your own board."""

    robot: Robot = Robot()
    devices: Devices = Devices()
    wiring: Wiring = Wiring()
    mechanisms: MechanismTable = MechanismTable()
    address: str = ""
    """The serial port, if this is a second board. Empty means `devices.board`."""
    baudrate: Annotated[int, msgspec.Meta(gt=0)] = 115200
    """The speed of the serial line, in bits a second."""
    boot_time: Annotated[NonNegative, msgspec.Meta(le=30)] = 2.0
    """Seconds to wait after the port opens before sending, unless the board sends first."""
    watchdog: bool = False
    """Set it to true if the firmware stops the motors by itself when commands stop coming."""
    needed: bool = True
    """Keeps the robot stopped while this board is lost, even if it does not drive the wheels."""
    low_battery: NonNegative = 0.0
    """Below this many volts, the battery's lamp is yellow before a match."""
    flat_battery: NonNegative = 0.0
    """Below this many volts, the battery's lamp is red."""

    def __post_init__(self) -> None:
        Rewiring(self.robot, self.wiring)

    @property
    def port_address(self) -> str:
        """The port to open: `address`, or `devices.board` if that is empty."""
        return self.address or self.devices.board
