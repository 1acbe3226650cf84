"""Turns a Hokuyo's or a SICK TiM's bytes into scans."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from bus import NonNegative, Service, Settings, every
from configs.sections import Devices
from drivers.lidar.device_clock import DeviceClock
from drivers.lidar.driver import LIDAR_DRIVERS
from drivers.lidar.sweep import Sweep
from drivers.stream_port import StreamPort
from services.lamps import Lamp
from services.topics import SCAN, Scan

DEVICE = "rangefinder"
_SILENCE = 0.4
_TOO_OLD = 0.3


class RangefinderSettings(Settings):
    devices: Devices = Devices()
    protocol: Literal["scip", "cola"] = "scip"
    """`scip` for a Hokuyo, `cola` for a SICK TiM."""
    baudrate: Annotated[int, msgspec.Meta(gt=0)] = 115200
    """Of a serial line. USB and TCP ignore it."""
    latency: Annotated[NonNegative, msgspec.Meta(le=0.2)] = 0.0
    """The least time, in seconds, from a sweep's last beam to its last byte."""
    upside_down: bool = False
    """The sensor hangs, so its left is the robot's right."""
    blind_deg: tuple[tuple[float, float], ...] = ()
    """Sectors, each from and to, in which the sensor sees only the robot itself."""

    def __post_init__(self) -> None:
        if not all(-180 <= first < last <= 180 for first, last in self.blind_deg):
            raise ValueError("each sector of blind_deg must rise, within -180 to 180")

    def port(self) -> StreamPort:
        return StreamPort(self.devices.rangefinder, self.baudrate)


class Rangefinder(Service[RangefinderSettings]):
    """Configures the sensor whenever it appears or falls silent, and publishes each sweep."""

    def start(self) -> None:
        self._driver = LIDAR_DRIVERS[self.config.protocol](lambda data: self.write(DEVICE, data))
        self._clock = DeviceClock()
        self._lamp = Lamp(self, "rangefinder")
        self._scanned_at = -math.inf
        self._late_since = math.inf
        self._fault: str | None = "not opened yet"
        self.open_device(DEVICE, self.config.port(), self._receive, self._note_state)

    def _note_state(self, fault: str | None) -> None:
        self._fault = fault
        if fault is None:
            self._start_over()

    def _start_over(self) -> None:
        self._clock = DeviceClock()
        self._late_since = math.inf
        self._driver.restart(self.now)

    def _receive(self, data: bytes) -> None:
        for sweep in self._driver.feed(data, self.now):
            ended = self._clock.began(sweep, self.now) + sweep.duration
            # Published now, a sweep that sat in a buffer would pass for a fresh one.
            if self.now - ended < _TOO_OLD:
                self._late_since = math.inf
                self._scanned_at = self.now
                self.publish(SCAN, self._scan(sweep, ended))
            else:
                self._late_since = min(self._late_since, self.now)

    def _scan(self, sweep: Sweep, ended: float) -> Scan:
        config = self.config
        first_angle, ranges, duration = sweep.first_angle, sweep.ranges, sweep.duration
        if config.upside_down:
            first_angle, ranges, duration = -float(sweep.angles[-1]), ranges[::-1], -duration
        for first, last in config.blind_deg:
            degrees = np.degrees(first_angle + sweep.angle_step * np.arange(len(ranges)))
            ranges[(degrees >= first) & (degrees <= last)] = np.nan
        middle = ended - sweep.duration / 2 - config.latency
        return Scan(middle, first_angle, sweep.angle_step, ranges, duration)

    @every(0.1)
    def watch(self) -> None:
        if self._fault:
            self._lamp.show("red", self._fault)
            return
        if self.now - self._late_since > _SILENCE:  # no backlog, then: the sensor's clock slipped
            self._start_over()
        self._driver.poll(self.now)
        if self.now - self._scanned_at < _SILENCE:
            self._lamp.show("green")
        else:
            self._lamp.show("red", self._driver.last_error or "no scans")
