"""A Hokuyo URG-04LX when spoken to in SCIP, and a SICK TiM571 or TiM240 in CoLa."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from drivers.lidar import cola, scip
from sim.devices.lidar_beam import LidarBeam
from sim.world.geometry import Floats, blur_ranges
from sim.world.noise import Noise
from sim.world.world import World

_URG = scip.URG_04LX
_SCAN_REQUEST = re.compile(r"(G[DS]|M[DS])(\d{4})(\d{4})(\d\d)(?:(\d)(\d\d))?(?:;.{0,16})?")
_LONGEST_LINE = 64
_DROPOUT = 3.0  # an echo is lost beyond this many deviations: 0.3% of them


class _ScanGeometry(NamedTuple):
    first_angle: float
    angle_step: float
    beams: int
    period: float
    limits: tuple[float, float]
    deviation: tuple[float, float]  # at no distance, and for each metre


_TIM = _ScanGeometry(
    math.radians(-135), math.radians(1 / 3), 811, 1 / 15, (0.05, 25.0), (0.008, 5e-4)
)
_TIM240 = _ScanGeometry(math.radians(-120), math.radians(1), 241, 1 / 14.5, (0.05, 10), (0.02, 0))


class _ScanRequest(NamedTuple):
    geometry: _ScanGeometry
    encode: Callable[[Floats, float], bytes]
    scans: float


class EmulatedRangefinder:
    def __init__(self, beam: LidarBeam, noise: Noise, model: str = "") -> None:
        self._beam, self._noise = beam, noise
        self._tim, self._ahead_deg = (_TIM240, 0) if model == "tim240" else (_TIM, 90)
        self.power_cycle()

    def power_cycle(self) -> None:
        self._request: _ScanRequest | None = None
        self._due = math.inf
        self._sent = 0
        self._laser_on = False
        self._line = b""
        self._telegrams = cola.ColaParser()

    def receive(self, data: bytes, now: float) -> bytes:
        """The replies to these bytes."""
        if cola.STX in data or self._telegrams.pending:
            return b"".join(self._answer_cola(t, now) for t in self._telegrams.feed(data))
        *lines, rest = re.split(rb"[\r\n]", self._line + data)
        self._line = rest[-_LONGEST_LINE:]
        requests = (line[-_LONGEST_LINE:].decode("ascii", "replace") for line in lines if line)
        return b"".join(self._answer_scip(request, now) for request in requests)

    def poll(self, world: World, now: float, *, early: bool = False) -> bytes:
        """The scan whose last beam is measured now, if one is due or `early` is set."""
        if (now < self._due - 1e-6 and not early) or self._request is None:
            return b""
        geometry, encode, scans = self._request
        self._sent += 1
        self._due = max(self._due + geometry.period, now) if self._sent < scans else math.inf
        span = geometry.angle_step * (geometry.beams - 1)
        began = now - min(geometry.period, 60 / _URG.rpm) * span / math.tau
        first = geometry.first_angle
        ranges = self._beam.fan(world, began, first, first + span, geometry.beams)
        flaws = (*geometry.limits, *geometry.deviation, _DROPOUT)
        blur_ranges(ranges, self._noise.normals(geometry.beams), flaws)
        return encode(ranges, began)

    def _begin(self, request: _ScanRequest | None, now: float) -> None:
        self._request, self._sent = request, 0
        self._due = now + request.geometry.period if request else math.inf

    def _answer_scip(self, request: str, now: float) -> bytes:
        status, fields = "00", {}
        match request.partition(";")[0]:
            case "QT" | "RS":
                self._laser_on = False
                self._begin(None, now)
            case "BM":
                status, self._laser_on = "02" if self._laser_on else "00", True
            case "PP":
                fields = {"MODL": "URG-04LX (simulated)", **_URG.fields()}
            case "VV":
                fields = {"VEND": "dragonbus", "PROD": "URG-04LX (simulated)", "PROT": "SCIP 2.0"}
            case "II":
                fields = {"MODL": "URG-04LX (simulated)", "LASR": "ON" if self._laser_on else "OFF"}
            case _:
                scan = _SCAN_REQUEST.fullmatch(request)
                status = self._start_scans(scan, now) if scan else "0E"
                if status == "00" and request[0] == "G":
                    return b""  # the scan itself is the reply
        return scip.encode_reply(request, status, fields)

    def _start_scans(self, request: re.Match[str], now: float) -> str:
        """The status of a GD, GS, MD or MS request."""
        first, last, cluster = int(request[2]), int(request[3]), max(int(request[4]), 1)
        streams = request[1][0] == "M"
        if streams != (request[5] is not None):
            return "0C"
        if not first <= last <= 2 * _URG.front_step:
            return "04" if first <= last else "05"
        if not (streams or self._laser_on):
            return "10"
        self._laser_on = True
        geometry = _ScanGeometry(
            _URG.angle(first + (cluster - 1) / 2),
            cluster * math.tau / _URG.steps_per_turn,
            (last - first) // cluster + 1,
            60 / _URG.rpm * (1 + int(request[5] or 0)),
            (_URG.min_distance / 1000, _URG.max_distance / 1000),
            (0.004, 0.002),
        )
        text, wanted = request[0], int(request[6] or 1)

        def encode(ranges: Floats, began: float) -> bytes:
            counted = streams and wanted  # then the echo tells how many scans are left
            echo = f"{text[:13]}{wanted - self._sent:02}{text[15:]}" if counted else text
            return scip.encode_scan(echo, began, ranges)

        self._begin(_ScanRequest(geometry, encode, wanted or math.inf), now)
        return "00"

    def _answer_cola(self, telegram: cola.Telegram, now: float) -> bytes:
        kind, tim = "sRA" if telegram.kind == "sRN" else "sSN", self._tim

        def encode(ranges: Floats, began: float) -> bytes:
            return cola.encode_scan(
                ranges,
                began,
                self._sent,
                kind=kind,
                first_angle=tim.first_angle,
                angle_step=tim.angle_step,
                rate=1 / tim.period,
                ahead_deg=self._ahead_deg,
            )

        match telegram.kind, telegram.name, telegram.arguments:
            case "sRN", "LMDscandata", ():
                self._begin(_ScanRequest(tim, encode, 1), now)
                return b""
            case "sEN", "LMDscandata", ("0" | "1" as switch,):
                self._begin(_ScanRequest(tim, encode, math.inf) if switch == "1" else None, now)
                return cola.encode_telegram(f"sEA LMDscandata {switch}")
        return cola.encode_telegram("sFA 3")
