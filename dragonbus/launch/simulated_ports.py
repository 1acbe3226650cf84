"""Keeps the processes of a simulated robot away from real devices."""

import re

from bus import Port
from drivers.terminal_port import TerminalPort

_LOOPBACK = re.compile(r"(://|^)(127\.\d+\.\d+\.\d+|localhost|\[::1\])(:\d+|$)")


class _RefusedPort:
    def open(self) -> None:
        raise OSError("a simulated robot opens no real device")

    def read(self, timeout: float) -> bytes:
        return b""

    def write(self, data: bytes) -> None:
        pass

    def close(self) -> None:
        pass


def simulated_port(port: Port) -> Port:
    """The port itself if it is the panel's, or names a loopback address as a simulator's does."""
    settings = (value for value in getattr(port, "__dict__", {}).values() if isinstance(value, str))
    allowed = isinstance(port, TerminalPort) or any(map(_LOOPBACK.search, settings))
    return port if allowed else _RefusedPort()
