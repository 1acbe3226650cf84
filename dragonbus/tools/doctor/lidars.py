"""Starts a lidar as its service would. If it gives no scans, finds out what is on the port."""

import contextlib
import time
from collections.abc import Iterator

import numpy as np

from dragonbus.tools.doctor.check_result import CheckResult
from drivers.lidar.base_driver import LidarDriver
from drivers.lidar.identify import identify
from drivers.lidar.port import LidarPort
from drivers.lidar.spinning import SpinningDriver
from drivers.lidar.sweep import Sweep
from services.rangefinder import RangefinderSettings, make_scan
from services.topics import SCAN

_POLL = 0.05
_FIRST_ANSWER = 3.0
_MOST_DAMAGED = 0.02


def probe_lidar(name: str, settings: RangefinderSettings, seconds: float) -> Iterator[CheckResult]:
    """The findings on the lidar whose service has this name, after `seconds` of its scans."""
    if not settings.devices.lidar(name):
        yield CheckResult(name, "failed", "it has no address", f"set devices.rangefinders.{name}")
        return
    with contextlib.closing(settings.port(name)) as port:
        port.open()
        driver = settings.driver(port.write)
        sweeps, rate = _listen(port, driver, seconds)
        if not sweeps:
            yield _explain_silence(name, settings, port, driver)
            return
        sensor = _at(driver.sensor, port.baudrate if port.is_serial else None)
    ranges = sweeps[-1].ranges
    echoes = int(np.isfinite(ranges).sum())
    detail = f"{sensor}: {rate:.1f} scans a second, {echoes} echoes in {len(ranges)} beams"
    if driver.last_error:
        yield CheckResult(name, "failed", f"{sensor}: {driver.last_error}", "check its power")
    elif rate * (SCAN.deadline or 0) < 1:
        remedy = f"the guard would stop the robot: check the cable, or raise {name}.baudrate"
        yield CheckResult(name, "failed", detail, remedy)
    elif not any(make_scan(sweep, 0.0, settings) for sweep in sweeps):
        remedy = f"clean its window, and list what the robot hides in {name}.blind_deg"
        yield CheckResult(name, "failed", f"{sensor}: it cannot measure over a wide sector", remedy)
    elif not echoes or driver.warning:
        remedy = "take its cover off and clean its window"
        yield CheckResult(
            name, "warning", "; ".join(filter(None, (detail, driver.warning))), remedy
        )
    else:
        yield CheckResult(name, "ok", detail)
    if isinstance(driver, SpinningDriver):
        damaged, sound = driver.parser.damaged, driver.parser.packets
        if damaged > 2 + _MOST_DAMAGED * sound:
            detail = f"{damaged / (damaged + sound):.0%} of its packets are damaged"
            remedy = "check the cable and its power, and that no program turns XON/XOFF on"
            yield CheckResult(f"{name} link", "warning", detail, remedy)


def _listen(port: LidarPort, driver: LidarDriver, seconds: float) -> tuple[list[Sweep], float]:
    """The sweeps, and how many came a second."""
    sweeps: list[Sweep] = []
    began = now = first = last = time.monotonic()
    driver.restart(now)
    while now < (
        first + max(seconds, 0.7)
        if sweeps
        else began + (driver.start_up if driver.sensor else _FIRST_ANSWER)
    ):
        data, now = port.read(_POLL), time.monotonic()
        for sweep in driver.feed(data, now):
            first, last = first if sweeps else now, now
            sweeps.append(sweep)
        driver.poll(now)
    return sweeps, (len(sweeps) - 1) / max(last - first, now - first - (SCAN.deadline or 0), _POLL)


def _explain_silence(
    name: str, settings: RangefinderSettings, port: LidarPort, driver: LidarDriver
) -> CheckResult:
    power = "check that its motor turns, and that it gets 5 V at full current"
    if driver.sensor or driver.last_error:
        sensor = _at(driver.sensor or "the sensor", port.baudrate if port.is_serial else None)
        detail = f"{sensor}: {driver.last_error or 'it answers, but gives no scans'}"
        return CheckResult(
            name, "failed", detail, power if driver.dtr is not None else "restart it"
        )
    found = identify(port)
    if not found:
        detail = f"{port.address} opens, but no lidar answers"
        remedy = f"check its power, and that it speaks {name}.protocol ({settings.protocol})"
        return CheckResult(name, "failed", detail, remedy)
    lines = [f'{name}.protocol = "{found.protocol}"']
    if settings.model and found.protocol != settings.protocol:
        lines.append(f'{name}.model = ""')
    if found.baudrate:
        lines.append(f"{name}.baudrate = {found.baudrate}")
    detail = f"{port.address} has this sensor: {_at(found.name, found.baudrate)}"
    if found.protocol == settings.protocol and found.baudrate in (None, settings.baudrate):
        return CheckResult(name, "failed", f"{detail}, but it gives no scans", power)
    return CheckResult(name, "failed", detail, f"set {' and '.join(lines)}")


def _at(sensor: str, baudrate: int | None) -> str:
    return f"{sensor} at {baudrate} baud" if baudrate else sensor
