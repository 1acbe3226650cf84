"""The drivers of a Hokuyo and a SICK TiM, and the table of all drivers."""

from drivers.lidar.base_driver import (
    REPLY_TIMEOUT,
    STREAM_TIMEOUT,
    DriverOptions,
    LidarDriver,
    Send,
)
from drivers.lidar.cola import ColaParser, encode_telegram
from drivers.lidar.scip import Reply, ScipParser
from drivers.lidar.spinning import LdrobotDriver, RplidarDriver, YdlidarDriver
from drivers.lidar.sweep import Sweep

FIRST_SCAN_TIMEOUT = 1.0
# SICK publishes this password of the "authorised client" level, which may start the laser.
_START_MEASURING = ("sMN SetAccessMode 03 F4724744", "sMN LMCstartmeas", "sMN Run")


class ScipDriver(LidarDriver):
    """Stops any old stream, reads the geometry, and streams with MD, or else polls with GD."""

    def __init__(self, send: Send, options: DriverOptions | None = None) -> None:
        super().__init__(send, options)
        self.parser = ScipParser()
        self._last_command = ""
        self._stream_began = False

    def restart(self, now: float) -> None:
        self.parser.pending = b""
        self._send_command("QT", now)

    def feed(self, data: bytes, now: float) -> list[Sweep]:
        sweeps = []
        for reply in self.parser.feed(data):
            if reply.echo != self._last_command:
                continue  # in flight from before we started over
            if reply.sweep is None:
                self._on_reply(reply, now)
                continue
            self.sensor = f"Hokuyo {self.parser.model.partition('(')[0]}".strip()
            if self._is_new((reply.sweep.device_time, reply.sweep.ranges.tobytes())):
                sweeps.append(reply.sweep)
            if self._last_command.startswith("GD"):
                self._send_command(self._last_command, now)
            self._deadline = now + STREAM_TIMEOUT
        return sweeps

    def _on_reply(self, reply: Reply, now: float) -> None:
        match reply.echo[:2], reply.status:
            case "QT", status if status != "00":  # as it does in its time-adjusting mode
                self._send_command("TM2", now)
            case (("QT" | "TM" | "SC"), _):
                self._next_command(now)
            case "PP", "00" if reply.fields:
                self._send_command("BM", now)
            case "BM", "00" | "02":
                self._send_command(f"MD{self._steps()}000", now)
            case "MD", "00":
                self._stream_began = True
                self._deadline = now + FIRST_SCAN_TIMEOUT
            case _:
                self.last_error = reply.error

    def _on_silence(self, now: float) -> None:
        if self._last_command in ("QT", "TM2", "SCIP2.0"):  # not every model answers these
            self._next_command(now)
        elif self._last_command.startswith("MD") and not self._stream_began:
            self._send_command(f"GD{self._steps()}", now)
        else:
            self._send(b"TM2\n")  # some models accept QT while they adjust their time, or ignore it
            self.restart(now)

    def _next_command(self, now: float) -> None:
        self._send_command("PP" if self._last_command == "SCIP2.0" else "SCIP2.0", now)

    def _steps(self) -> str:
        return f"{self.parser.geometry.first_step:04}{self.parser.geometry.last_step:04}01"

    def _send_command(self, command: str, now: float) -> None:
        self._last_command = command
        self._stream_began = False
        self._deadline = now + REPLY_TIMEOUT
        self._send(command.encode() + b"\n")


class ColaDriver(LidarDriver):
    """Subscribes to a TiM's scans, and wakes one that accepts this but stands by."""

    def __init__(self, send: Send, options: DriverOptions | None = None) -> None:
        super().__init__(send, options)
        self.parser = ColaParser()
        self._standing_by = False
        self._asked_model = False

    def restart(self, now: float) -> None:
        self._deadline = now + STREAM_TIMEOUT
        self._standing_by = self._asked_model = False
        self._send(encode_telegram("sEN LMDscandata 1"))

    def feed(self, data: bytes, now: float) -> list[Sweep]:
        sweeps = []
        for telegram in self.parser.feed(data):
            if (sweep := telegram.sweep) is not None:
                self.sensor, self.warning = "SICK TiM", telegram.warning
                self._standing_by = False
                self._deadline = now + STREAM_TIMEOUT
                if self._is_new((sweep.device_time, sweep.ranges.tobytes())):
                    sweeps.append(sweep)
            elif telegram.error:
                self.last_error, self._standing_by = telegram.error, False
                self._deadline = now + STREAM_TIMEOUT
            elif telegram.kind == "sFA":
                self.last_error = f"the sensor answers with error {telegram.name}"
            elif telegram.kind == "sEA":
                self._standing_by = True
        if self.parser.needs_model and not self._asked_model:
            self._asked_model = True
            self._send(encode_telegram("sRN DeviceIdent"))
        return sweeps

    def _on_silence(self, now: float) -> None:
        if self._standing_by:
            self._send(b"".join(map(encode_telegram, _START_MEASURING)))
        self.restart(now)


LIDAR_DRIVERS: dict[str, type[LidarDriver]] = {
    "scip": ScipDriver,
    "cola": ColaDriver,
    "ldrobot": LdrobotDriver,
    "rplidar": RplidarDriver,
    "ydlidar": YdlidarDriver,
}
