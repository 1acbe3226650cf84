"""Finds out which lidar is on a port, by asking each make's question at each baud rate."""

import time
from typing import NamedTuple

from drivers.lidar import rplidar, ydlidar
from drivers.lidar.cola import ColaParser, encode_telegram
from drivers.lidar.ldrobot import LdrobotParser
from drivers.lidar.models import MODELS
from drivers.lidar.packets import INFO
from drivers.lidar.port import LidarPort
from drivers.lidar.scip import ScipParser

_WAIT = 0.12
_FEWEST_PACKETS = 2
_HOKUYO_RS232 = 19200


class Identity(NamedTuple):
    name: str
    protocol: str
    baudrate: int | None
    """None on a link that has no baud rate."""


def identify(port: LidarPort) -> Identity | None:
    """The sensor on this open port, if any answers. It takes up to 7 s, and starts no scan."""
    if not port.is_serial:
        found = _ask(port)
        return Identity(*found, None) if found else None
    known = sorted({rate for models in MODELS.values() for rate in models.values()})
    for rate in dict.fromkeys((port.baudrate, *known, _HOKUYO_RS232)):
        port.set_baudrate(rate)
        if found := _ask(port):
            return Identity(*found, rate)
    return None


def _ask(port: LidarPort) -> tuple[str, str] | None:
    """The sensor's name and protocol. Two makes answer alike, so it matters which was asked."""
    if found := _streaming(_exchange(port, b"")):
        return found
    _exchange(port, rplidar.encode_request(rplidar.STOP))
    slamtec = rplidar.RplidarParser()
    slamtec.feed(heard := _exchange(port, rplidar.encode_request(rplidar.GET_INFO)))
    for kind, payload in slamtec.replies:
        if kind == INFO and payload:
            return rplidar.sensor_name(payload[0]), "rplidar"
    heard += _exchange(port, bytes([0xA5, ydlidar.STOP]))
    heard += _exchange(port, bytes([0xA5, ydlidar.GET_INFO]))
    heard += _exchange(port, b"\nQT\nVV\n")
    for reply in ScipParser().feed(heard):
        if reply.echo in ("QT", "VV"):
            return "Hokuyo", "scip"
    heard += _exchange(port, encode_telegram("sRN DeviceIdent"))
    if ColaParser().feed(heard):
        return "SICK TiM", "cola"
    return _streaming(heard)


def _streaming(heard: bytes) -> tuple[str, str] | None:
    ld, yd = LdrobotParser(), ydlidar.YdlidarParser()
    ld.feed(heard, last=True)
    yd.feed(heard, last=True)
    if ld.packets >= _FEWEST_PACKETS:
        return "LDRobot", "ldrobot"
    if yd.packets >= _FEWEST_PACKETS or yd.model is not None:
        return ydlidar.sensor_name(yd.model), "ydlidar"
    return None


def _exchange(port: LidarPort, request: bytes) -> bytes:
    if request:
        port.write(request)
    heard, end = b"", time.monotonic() + _WAIT
    while time.monotonic() < end:
        heard += port.read(_WAIT / 4)
    return heard
