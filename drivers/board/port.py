"""The serial port of a board that moves things."""

import contextlib

from drivers.stream_port import StreamPort


class StoppingPort(StreamPort):
    """Sends `stop` as it closes, so that ending the process stops a board with no watchdog."""

    def __init__(self, address: str, baudrate: int, stop: bytes) -> None:
        super().__init__(address, baudrate)
        self._stop = stop

    def open(self) -> None:
        if not self.address:
            raise OSError("devices.board is not set")
        super().open()

    def close(self) -> None:
        if self._stop:
            with contextlib.suppress(OSError):
                self.write(self._stop)
        super().close()
