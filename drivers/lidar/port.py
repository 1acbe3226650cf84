"""The line to a lidar, which also starts and stops its motor."""

import contextlib
import time

import serial

from drivers.lidar.base_driver import LidarDriver
from drivers.lidar.spinning import SpinningDriver
from drivers.stream_port import StreamPort

_GATHER = 0.01


class LidarPort(StreamPort):
    """Holds DTR as the driver wants it. A pty or a socket has no such line, and needs none."""

    def __init__(self, address: str, baudrate: int, driver: type[LidarDriver]) -> None:
        super().__init__(address, baudrate)
        self._driver = driver

    def open(self) -> None:
        super().open()
        if self._driver.dtr is not None:
            self._set_dtr(self._driver.dtr)

    def read(self, timeout: float) -> bytes:
        if issubclass(self._driver, SpinningDriver):
            # An adapter hands over a few dozen bytes at a time, and each chunk costs a callback.
            time.sleep(_GATHER)
        return super().read(timeout)

    def close(self) -> None:
        if self._link is not None and (commands := self._driver.stop_commands()):
            with contextlib.suppress(OSError):
                self.write(commands)
        super().close()

    @property
    def is_serial(self) -> bool:
        """Whether it is open, and has a baud rate."""
        return isinstance(self._link, serial.SerialBase)

    def set_baudrate(self, baudrate: int) -> None:
        """Changes an open line's rate. DTR is set, which runs a YDLIDAR that cannot be asked."""
        with contextlib.suppress(ValueError, serial.SerialException):  # the adapter lacks the rate
            self._link.baudrate = self.baudrate = baudrate
            self._link.reset_input_buffer()
        self._set_dtr(True)

    def _set_dtr(self, state: bool) -> None:
        if self.is_serial:
            with contextlib.suppress(OSError):
                self._link.dtr = state
