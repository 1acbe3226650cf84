"""Runs a team's board service by itself. It gets no command, so it only greets and stops."""

import contextlib
import os
import time
from collections.abc import Iterator

from bus import Port, ServiceSpec
from bus.message import decoder_for
from bus.runners.host import Host, Identity
from bus.topic import Envelope, Subscription
from dragonbus.config import Config
from dragonbus.launch.folder import lock_motors
from dragonbus.launch.process_list import motor_port
from dragonbus.tools.doctor.check_result import CheckResult, from_lamp
from services import topics
from services.board.commands import drives
from services.support.wiring import odometry_topic

_POLL = 0.02
_LEAST_RATE = 8.0


class _BoardRun:
    """The runner's side of the service."""

    def __init__(self, spec: ServiceSpec) -> None:
        self.host = Host(Identity(spec, 0, 0), self)
        self.sent: list[Envelope] = []
        self.ports: dict[str, Port] = {}
        self.returning: list[Envelope] = []
        self._subscriptions: list[Subscription] = []

    def send(self, envelope: Envelope) -> None:
        self.sent.append(envelope)
        if any(each.covers(envelope.publication.topic) for each in self._subscriptions):
            self.returning.append(envelope)

    def subscribe(self, subscription: Subscription) -> None:
        self._subscriptions.append(subscription)

    def open_device(self, name: str, port: Port) -> None:
        self.ports[name] = port

    def write_device(self, name: str, data: bytes) -> None:
        if name == self.host.name:
            self.ports[name].write(data)

    def log(self, level: int, text: str) -> None:
        pass


def probe_board(config: Config, spec: ServiceSpec, seconds: float) -> Iterator[CheckResult]:
    """Raises OSError if its port does not open."""
    run, name = _BoardRun(spec), spec.name
    host, odometry = run.host, odometry_topic(spec.config.robot).name
    with contextlib.ExitStack() as held:
        held.callback(os.close, lock_motors(motor_port(config, name)))
        host.start(time.monotonic())
        port = run.ports[name]
        held.callback(port.close)
        port.open()
        host.device_state(name, None, time.monotonic())
        end = time.monotonic() + spec.config.boot_time + seconds
        while time.monotonic() < end:
            if data := port.read(_POLL):
                host.device_data(name, data, time.monotonic())
            while run.returning:
                envelope = run.returning.pop(0)
                host.deliver(envelope, time.monotonic())
                if envelope.publication.topic == odometry:
                    end = min(end, envelope.sent + seconds)
            while host.timers.due <= time.monotonic():
                host.tick(time.monotonic())
    shown = (each.payload for each in run.sent if each.publication.topic == topics.HEALTH.name)
    lamps = {lamp.part: lamp for lamp in map(decoder_for(topics.Health), shown)}
    remedy = f"check its power, {name}.baudrate, and that its framing and frames fit the firmware"
    for part, lamp in lamps.items():
        yield from_lamp(part, lamp.level, lamp.text, remedy if part == name else "")
    if times := [each.sent for each in run.sent if each.publication.topic == odometry]:
        rate = (len(times) - 1) / max(times[-1] - times[0], _POLL)
        if rate < _LEAST_RATE:
            remedy = "have the board report 20 to 100 times a second"
            yield CheckResult(odometry, "failed", f"{rate:.1f} Hz", remedy)
        else:
            yield CheckResult(odometry, "ok", f"{rate:.1f} Hz")


def check_watchdog(spec: ServiceSpec) -> Iterator[CheckResult]:
    if drives(spec.service_class) and not spec.config.watchdog:
        detail = "no watchdog: if this computer or the cable fails, the robot drives on"
        remedy = (
            "make the firmware stop the motors after 0.3 s with no command, "
            f"then set {spec.name}.watchdog = true"
        )
        yield CheckResult(spec.name, "warning", detail, remedy)
