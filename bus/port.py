"""What a runner needs of a device."""

from typing import Protocol


class Port(Protocol):
    """A connection to a device, such as a serial line, for `Service.open_device`.

    The constructor must do no I/O: only the live runner opens a port. Each method raises OSError
    when the device is absent or lost. `read` and `write` are called from different threads.
    """

    def open(self) -> None:
        """Connects to the device. It is called again after the device was lost."""
        ...

    def read(self, timeout: float) -> bytes:
        """Returns the bytes that have arrived, or `b""` if none come in `timeout` seconds."""
        ...

    def write(self, data: bytes) -> None:
        """Sends bytes to the device."""
        ...

    def close(self) -> None:
        """Disconnects from the device."""
        ...
