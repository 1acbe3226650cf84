"""What to say to a rangefinder and when, from start-up to a stream of scans. No I/O, no clock."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from drivers.lidar.sweep import Sweep

REPLY_TIMEOUT = 0.3
STREAM_TIMEOUT = 0.5
_CHANGES_OF_A_LIVE_SENSOR = 5

Send = Callable[[bytes], object]


class DriverOptions(NamedTuple):
    """How fast the motor is to turn, for the sensors that can be told."""

    scan_rate: float | None = None
    """Turns a second. None leaves it to the sensor."""
    motor_pwm: int = 660


class LidarDriver(ABC):
    """Call `restart` when the port opens, `feed` with its bytes, and `poll` now and then.

    After silence it starts over by itself, so a power-cycled sensor is configured again.
    """

    dtr: ClassVar[bool | None] = None
    """The state of the DTR line that lets the motor run, if it has a say."""
    start_up: ClassVar[float] = 3.0
    """Seconds within which a sound sensor gives its first scan."""

    def __init__(self, send: Send, options: DriverOptions | None = None) -> None:
        self._send = send
        self._options = options or DriverOptions()
        self._deadline = math.inf
        self._content: object = None
        self._changes = 0
        self._seen_live = False
        self.sensor = ""
        """What is on the line, once it has shown that it speaks this protocol."""
        self.last_error = ""
        """Why the sensor gives no scans, until it scans again."""
        self.warning = ""
        """What needs a hand, though the scans are good."""

    @classmethod
    def stop_commands(cls) -> bytes:
        """What stops the motor when the port is closed."""
        return b""

    @abstractmethod
    def restart(self, now: float) -> None: ...

    @abstractmethod
    def feed(self, data: bytes, now: float) -> list[Sweep]: ...

    def poll(self, now: float) -> None:
        if now >= self._deadline:
            self._on_silence(now)

    def _on_silence(self, now: float) -> None:
        self.restart(now)

    def _is_new(self, content: object) -> bool:
        """False for a scan that repeats the last. A new one clears `last_error`.

        Noise or a clock makes a sensor's scans differ. A source that has never had either, such
        as a script at the end of a pty, cannot be judged this way.
        """
        repeated, self._content = content == self._content, content
        self._changes = 0 if repeated else self._changes + 1
        self._seen_live |= self._changes >= _CHANGES_OF_A_LIVE_SENSOR
        frozen = repeated and self._seen_live
        self.last_error = "the sensor repeats one scan" if frozen else ""
        return not frozen
