"""The lidars that see all round: LDRobot, RPLIDAR and YDLIDAR, each model at its own rates."""

import math
import struct
from typing import NamedTuple

import numpy as np

from drivers.lidar import rplidar, ydlidar
from drivers.lidar.packets import HEALTH, INFO, xor_of
from drivers.lidar.rplidar import DENSE, EXPRESS, STANDARD, ULTRA, ULTRA_DENSE
from sim.devices import lidar_packets
from sim.devices.lidar_beam import LidarBeam
from sim.devices.lidar_packets import Measured, Packer, descriptor
from sim.world.geometry import blur_ranges
from sim.world.noise import Noise
from sim.world.world import World

_BURST = 0.03  # seconds of samples that are sent together, which halves the emulator's cost
_LONGEST_BURST = 0.3
_TILT = math.radians(8)
_WOBBLE = 0.005


class Optics(NamedTuple):
    limits: tuple[float, float]
    """Metres."""
    deviation: tuple[float, float]
    """At no distance, and for each metre."""
    empty: tuple[float, float]
    """The share of samples that come back empty from a thing in range drifts between these."""
    laser_offset: float = 0.0
    """Metres from the axis, in a sensor that triangulates."""


class Model(NamedTuple):
    optics: Optics
    turns: float
    """A second."""
    modes: tuple[tuple[int, int], ...]
    """The kind of packet and samples a second. The last is the typical one."""
    model_byte: int = 0
    spin_up: float = 1.0


_LD = Optics((0.03, 12.0), (0.008, 0.002), (0.01, 0.02))
_A1 = Optics((0.15, 12.0), (0.002, 0.005), (0.6, 0.8), 0.024)
_A2 = Optics((0.2, 16.0), (0.002, 0.005), (0.1, 0.3), 0.024)
_TIMED = Optics((0.05, 12.0), (0.008, 0.001), (0.02, 0.1))
_FAR = _TIMED._replace(limits=(0.05, 30.0))
_X = Optics((0.12, 10.0), (0.002, 0.006), (0.12, 0.25), 0.0218)
_A_MODES = ((STANDARD, 1969), (EXPRESS, 3937), (ULTRA, 7874), (ULTRA, 7874))
_A3_MODES = ((STANDARD, 4000), (EXPRESS, 8000), (ULTRA, 16000), (ULTRA, 16000))

MODELS = {
    "ld06": Model(_LD, 10.0, ((0, 4500),), spin_up=0.5),
    "ld19": Model(_LD, 10.0, ((0, 4500),), spin_up=0.5),
    "stl-19p": Model(_LD, 9.92, ((0, 5000),), spin_up=0.5),
    "a1": Model(_A1, 7.3, _A_MODES, 0x18),
    "a2m8": Model(_A2, 10.0, _A_MODES[:2], 0x28),
    "a2m12": Model(_A2, 10.0, _A3_MODES, 0x2C),
    "a3": Model(_A2, 10.0, _A3_MODES, 0x31),
    "c1": Model(_TIMED, 10.0, ((STANDARD, 5000), (DENSE, 5000)), 0x41),
    "s1": Model(_FAR, 10.0, ((STANDARD, 4098), (DENSE, 9259)), 0x61),
    "s2": Model(_FAR, 10.0, ((STANDARD, 16000), (DENSE, 32000)), 0x71),
    "s3": Model(_FAR, 10.0, ((STANDARD, 16000), (ULTRA_DENSE, 32000)), 0x81),
    "x2": Model(_X._replace(limits=(0.1, 8.0)), 5.0, ((2, 3000),), 4),
    "x4": Model(_X, 8.3, ((2, 5000),), 6),
    "g2": Model(_X._replace(limits=(0.28, 16.0)), 7.0, ((3, 5000),), 15),
    "t-mini": Model(_TIMED, 6.0, ((3, 4000),), 150),
}


class SpinningLidar:
    """The head and the optics. A subclass adds what its make says and hears."""

    def __init__(self, beam: LidarBeam, noise: Noise, model: str) -> None:
        self._beam, self._noise, self._model = beam, noise, MODELS[model]
        self._head = float(noise.random.uniform(0, 360))
        self.health = 0
        """The status that it reports: 1 is a warning and 2 an error. A reset clears it."""
        self.power_cycle()

    def power_cycle(self) -> None:
        self._turns = self._model.turns
        self._packer: Packer | None = None
        self._booted = False
        self._heard = b""

    def receive(self, data: bytes, now: float) -> bytes:
        """The replies to these bytes."""
        return b""

    def _boot(self, now: float) -> bytes:
        """What it does when power comes."""
        return b""

    def _stream(self, packer: Packer, samples_a_second: int, now: float) -> None:
        self._packer, self._sample_time = packer, 1 / samples_a_second
        self._next = now + self._model.spin_up
        self._carried: tuple[float, int] | None = None

    def poll(self, world: World, now: float, *, early: bool = False) -> bytes:
        """The packets that have been measured by now, if a burst is due or `early` is set."""
        if not self._booted:
            self._booted = True
            return self._boot(now)
        packer = self._packer
        if packer is None or self._turns <= 0 or (now - self._next < _BURST and not early):
            return b""
        began = max(self._next, now - _LONGEST_BURST)
        count = int((now - began) / self._sample_time) // packer.samples * packer.samples
        if count <= 0:
            return b""
        self._next = began + count * self._sample_time
        return packer.pack(self._measure(world, began, count))

    def _measure(self, world: World, began: float, count: int) -> Measured:
        optics, noise = self._model.optics, self._noise
        rate = self._turns * (1 + _WOBBLE * math.sin(1.3 * began + 1))
        head = self._head + 360 * rate * self._sample_time * np.arange(count + 1)
        self._head = head[-1] % 360
        offset, lag = optics.laser_offset, np.zeros(count + 1)
        tilt = _TILT if offset else 0.0
        ranges = self._beam.offset_rays(world, (began, self._next), -np.radians(head), offset, tilt)
        if offset:
            ranges = np.minimum(ranges, 1e3)
            ahead, left = ranges * math.cos(tilt), ranges * math.sin(tilt) - offset
            ranges, lag = np.hypot(ahead, left), np.degrees(np.arctan2(left, ahead))
        blur_ranges(ranges, noise.normals(count + 1), (*optics.limits, *optics.deviation, math.inf))
        least, most = optics.empty
        share = (least + (most - least) * (0.5 + 0.5 * math.sin(began))) * min(noise.scale, 1.0)
        # Echoes are lost three at a time: those that an ultra capsule codes together.
        empty = (noise.random.random(count // 3 + 2) < share).repeat(3)[1 : count + 2]
        millimetres = np.fmax(ranges * 1000 + 0.5, 0).astype(np.int64) * ~empty
        first = self._carried is None
        if self._carried:
            lag[0], millimetres[0] = self._carried
        self._carried = lag[-1], millimetres[-1]
        return Measured(head, lag * (millimetres > 0), millimetres, rate, began, first)

    def _info(self, firmware: tuple[int, int]) -> bytes:
        major, minor = firmware
        return descriptor(INFO, 20) + bytes([self._model.model_byte, minor, major, 1]) + bytes(16)

    def _health(self) -> bytes:
        return descriptor(HEALTH, 3) + struct.pack("<BH", self.health, 0)


class Ldrobot(SpinningLidar):
    """Streams from power-up, and hears nothing."""

    def _boot(self, now: float) -> bytes:
        self._stream(lidar_packets.LDROBOT, self._model.modes[0][1], now)
        return b""


class Rplidar(SpinningLidar):
    """An A2 or A3 stands still until it gets its PWM. A socket has no DTR, so an A1 always runs."""

    def power_cycle(self) -> None:
        super().power_cycle()
        self._series = self._model.model_byte >> 4
        if self._series in (2, 3):
            self._turns = 0.0

    def receive(self, data: bytes, now: float) -> bytes:
        heard, replies = self._heard + data, b""
        while len(heard := heard[heard.find(0xA5) :] if 0xA5 in heard else b"") > 1:
            size = 4 + (heard[2] if len(heard) > 2 else 0) if heard[1] & 0x80 else 2
            if len(heard) < size:
                break
            request, heard = heard[:size], heard[size:]
            if size == 2 or not xor_of(request):
                replies += self._answer(request[1], request[3:-1], now)
        self._heard = heard
        return replies

    def _answer(self, command: int, payload: bytes, now: float) -> bytes:
        modes, number = self._model.modes, int.from_bytes(payload[:2], "little")
        match command:
            case rplidar.STOP:
                self._packer = None
            case rplidar.RESET:
                self.power_cycle()
                self.health = 0
                return b"RP LIDAR System.\r\nFirmware Ver 1.29\r\n"
            case rplidar.GET_INFO:
                return self._info((1, 29) if self._series < 4 else (1, 2))
            case rplidar.GET_HEALTH:
                return self._health()
            case rplidar.GET_CONFIG if number == rplidar.TYPICAL_MODE:
                return descriptor(rplidar.CONFIG, 6) + struct.pack("<IH", number, len(modes) - 1)
            case rplidar.SET_PWM if self._series in (2, 3):
                self._turns = self._model.turns * number / 660
            case rplidar.SET_RPM if self._series > 3:
                self._turns = number / 60
            case rplidar.SCAN | rplidar.EXPRESS_SCAN if self.health < 2 and number < len(modes):
                kind, rate = modes[0 if command == rplidar.SCAN else number or 1]
                self._stream(lidar_packets.RPLIDAR[kind], rate, now)
                return descriptor(kind, rplidar.PACKET_SIZES[kind], stream=True)
        return b""


class Ydlidar(SpinningLidar):
    """An X2 streams from power-up and hears nothing. The others wait to be told."""

    @property
    def _listens(self) -> bool:
        return self._model is not MODELS["x2"]

    def _boot(self, now: float) -> bytes:
        return b"" if self._listens else self._info((1, 5)) + self._answer(ydlidar.SCAN, now)

    def receive(self, data: bytes, now: float) -> bytes:
        _, *commands = (self._heard + data).split(b"\xa5")
        self._heard = b"\xa5" if data.endswith(b"\xa5") else b""
        return b"".join(self._answer(text[0], now) for text in commands if text and self._listens)

    def _answer(self, command: int, now: float) -> bytes:
        width, rate = self._model.modes[0]
        steps = {
            ydlidar.GET_RATE: 0.0,
            ydlidar.TENTH_UP: 0.1,
            ydlidar.TENTH_DOWN: -0.1,
            ydlidar.HERTZ_UP: 1.0,
            ydlidar.HERTZ_DOWN: -1.0,
        }
        match command:
            case ydlidar.STOP:
                self._packer = None
            case ydlidar.RESET:
                self.power_cycle()
                self.health = 0
            case ydlidar.GET_INFO:
                return self._info((1, 5))
            case ydlidar.GET_HEALTH:
                return self._health()
            case ydlidar.SCAN if self.health < 2:
                self._stream(lidar_packets.YDLIDAR[width], rate, now)
                return descriptor(ydlidar.STREAM, 5, stream=True)
            case _ if command in steps and width == 3:
                self._turns = min(max(self._turns + steps[command], 5.0), 12.0)
                return descriptor(INFO, 4) + struct.pack("<I", round(self._turns * 100))
        return b""
