"""Turns a lidar's bytes into scans. Each lidar of the robot has a service of this class."""

import math
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from bus import NonNegative, Service, Settings, every
from configs.sections import Devices, Robot
from drivers.lidar.base_driver import DriverOptions, LidarDriver, Send
from drivers.lidar.device_clock import DeviceClock
from drivers.lidar.driver import LIDAR_DRIVERS
from drivers.lidar.models import MODELS, Protocol, model_name
from drivers.lidar.port import LidarPort
from drivers.lidar.sweep import Sweep, runs
from services.lamps import Lamp
from services.topics import Scan, scan_topic

TOO_NEAR = 0.02
"""The range, in metres, of a beam that met something too near to measure."""

_SILENCE = 0.4
_TOO_OLD = 0.3
_NARROWEST_BLIND = math.radians(2)
_WIDEST_UNKNOWN = math.radians(30)


class RangefinderSettings(Settings):
    devices: Devices = Devices()
    protocol: Protocol = "scip"
    """`scip` for a Hokuyo, `cola` for a SICK TiM, or the make of a lidar that sees all round."""
    baudrate: Annotated[int, msgspec.Meta(gt=0)] | None = None
    """The speed of the serial line. Unset, it is the model's. TCP and a Hokuyo on USB ignore it."""
    latency: Annotated[NonNegative, msgspec.Meta(le=0.2)] = 0.0
    """The least time, in seconds, from a sweep's last beam to its last byte."""
    upside_down: bool = False
    """Set it to true if the sensor is mounted upside down, which mirrors its scans."""
    blind_deg: tuple[tuple[float, float], ...] = ()
    """Sectors where the sensor sees only the robot: `[from, to]` in degrees, counter-clockwise."""
    model: str = ""
    """Such as `c1` or `x2`. It gives the baud rate, and the sensor that the simulator plays."""
    scan_rate: Annotated[float, msgspec.Meta(ge=4, le=20)] | None = None
    """Turns a second, for an RPLIDAR C or S, or a YDLIDAR G2 or T-mini."""
    motor_pwm: Annotated[int, msgspec.Meta(ge=1, le=1023)] = 660
    """The PWM value for the motor of an RPLIDAR A2 or A3."""
    robot: Robot = Robot()

    def __post_init__(self) -> None:
        usual = MODELS[self.protocol][model_name(self.protocol, self.model)]
        msgspec.structs.force_setattr(self, "baudrate", self.baudrate or usual)
        for first, last in self.blind_deg:
            width = last - first if first < last else (last - first) % 360
            if max(abs(first), abs(last)) > 360 or not 0 < width <= 360:
                raise ValueError("a sector of blind_deg is two different angles within ±360")
            if first > last and width > 180:
                raise ValueError(
                    f"blind_deg [{first:g}, {last:g}] would hide {width:g} degrees, as a sector "
                    f"runs counter-clockwise; did you mean [{last:g}, {first:g}]?"
                )

    @property
    def blind(self) -> tuple[tuple[float, float], ...]:
        """`blind_deg` in radians. Each sector begins within ±pi and rises, if need be past pi."""
        sectors = []
        for first, last in self.blind_deg:
            start = (first + 180) % 360 - 180
            width = last - first if first < last else (last - first) % 360
            sectors.append((math.radians(start), math.radians(start + width)))
        return tuple(sectors)

    def lidar_of(self, service: str) -> str:
        """Which of `robot.lidars` a service reads. The first one's may have any name."""
        return service if service in self.robot.rangefinders else "rangefinder"

    def port(self, lidar: str = "rangefinder") -> LidarPort:
        """The line to one of `robot.lidars`."""
        address = self.devices.lidar(lidar)
        return LidarPort(address, self.baudrate or 0, LIDAR_DRIVERS[self.protocol])

    def driver(self, send: Send) -> LidarDriver:
        """A driver of this protocol, which gives its commands to `send`."""
        return LIDAR_DRIVERS[self.protocol](send, DriverOptions(self.scan_rate, self.motor_pwm))


class Rangefinder(Service[RangefinderSettings]):
    """Configures the sensor whenever it appears or falls silent, and publishes each sweep.

    In a scan only "nothing in range" is NaN outside `blind`. A sensor in error gives no scan.
    """

    def start(self) -> None:
        name = self.config.lidar_of(self.name)
        self._driver = self.config.driver(lambda data: self.write(name, data))
        self._topic = scan_topic(name)
        self._clock = DeviceClock()
        self._lamp = Lamp(self, name)
        self._scanned_at = -math.inf
        self._late_since = math.inf
        self._fault: str | None = "not opened yet"
        self._refusal = ""
        self.open_device(name, self.config.port(name), self._receive, self._note_state)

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
            ended = sweep.ended
            if ended is None:
                ended = self._clock.began(sweep, self.now) + sweep.duration
            # Published now, a sweep that sat in a buffer would pass for a fresh one.
            if self.now - ended >= _TOO_OLD:
                self._late_since = min(self._late_since, self.now)
                continue
            self._late_since = math.inf
            scan = make_scan(sweep, ended, self.config)
            self._refusal = "" if scan else "it cannot measure over a wide sector"
            if scan:
                self._scanned_at = self.now
                self.publish(self._topic, scan)

    @every(0.1)
    def watch(self) -> None:
        if self._fault:
            self._lamp.show("red", self._fault)
            return
        if self.now - self._late_since > _SILENCE:  # no backlog, then: the sensor's clock slipped
            self._start_over()
        driver = self._driver
        driver.poll(self.now)
        if self.now - self._scanned_at >= _SILENCE:
            self._lamp.show("red", driver.last_error or self._refusal or "no scans")
        else:
            self._lamp.show("yellow" if driver.warning else "green", driver.warning)


def make_scan(sweep: Sweep, ended: float, config: RangefinderSettings) -> Scan | None:
    """The scan of a sweep that ended at this bus time, unless too much of it is unknown."""
    first_angle, step, ranges, unknown = sweep.first_angle, sweep.angle_step, sweep.ranges, None
    duration = -sweep.duration if sweep.clockwise else sweep.duration
    if sweep.too_near is not None:
        ranges[sweep.too_near] = TOO_NEAR
    if sweep.unknown is not None and sweep.unknown.any():
        unknown = sweep.unknown[:: -1 if config.upside_down else 1].copy()
    if config.upside_down:
        first_angle, ranges, duration = -float(sweep.angles[-1]), ranges[::-1], -duration
    blind = config.blind
    for first, last in blind:
        past = (first_angle - first + step * np.arange(len(ranges)) + 1e-9) % math.tau
        hidden = past <= last - first + 2e-9
        ranges[hidden] = np.nan
        if unknown is not None:
            unknown[hidden] = False
    if unknown is not None:
        sectors = _sectors(unknown, first_angle, step)
        widest = max((last - first for first, last in sectors), default=0.0)
        if widest >= _WIDEST_UNKNOWN or unknown.mean() > 0.5:
            return None
        blind = (*blind, *sectors)
    middle = ended - sweep.duration / 2 - config.latency
    return Scan(middle, first_angle, step, ranges, duration, blind)


def _sectors(beams: NDArray[np.bool_], first: float, step: float) -> list[tuple[float, float]]:
    return [
        (first + step * (start - 0.5), first + step * (stop - 0.5))
        for start, stop in runs(beams, circular=(len(beams) + 1) * step > math.tau)
        if (stop - start) * step >= _NARROWEST_BLIND
    ]
