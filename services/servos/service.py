"""Takes turns on the servos' wire, which carries one request or one reply at a time."""

import math
from collections import deque
from typing import Annotated

import msgspec

from bus import Positive, Service, Settings, Timer, every
from configs.mechanisms import MechanismTable
from configs.sections import Devices
from configs.servos import servos_of
from drivers.servos.families import Request
from drivers.stream_port import StreamPort
from services import topics
from services.lamps import Lamp
from services.servos.servo import Servo
from services.topics.sensors import Level

DEVICE = "servos"

_BITS_A_BYTE = 10
_REPLY_HEAD = 11
_READS_JUDGED = 50
_MOST_LOST = 10
_MISSING_GAP = 0.2  # between tries of missing servos, so that they cannot fill the wire


class ServoSettings(Settings):
    devices: Devices = Devices()
    mechanisms: MechanismTable = MechanismTable()
    baudrate: Annotated[int, msgspec.Meta(ge=9600, le=10_500_000)] = 1_000_000
    """Of every servo on the wire."""
    reply_within: Annotated[float, msgspec.Meta(ge=0.002, le=0.2)] = 0.04
    """Seconds to wait for a reply, beside the time that its bytes take."""
    hot: Positive = 60.0
    """The lamp is yellow from this temperature, in °C."""

    def __post_init__(self) -> None:
        servos_of(self.mechanisms)

    def port(self) -> StreamPort:
        return StreamPort(self.devices.servos, self.baudrate)

    def time_for(self, request: Request) -> float:
        """Seconds that a request and its reply are on the wire."""
        return _BITS_A_BYTE * (len(request.wire) + _REPLY_HEAD + request.size) / self.baudrate


class ServoService(Service[ServoSettings]):
    """Runs by itself when a mechanism has a servo as its device."""

    def start(self) -> None:
        self._servos = [Servo(part, self.now) for part in servos_of(self.config.mechanisms)]
        self._lamp = Lamp(self, "servos")
        self._fault: str | None = "not opened yet"
        self._asked: tuple[Servo, Request, Timer] | None = None
        self._received = b""
        self._lost: deque[bool] = deque(maxlen=_READS_JUDGED)
        self._missing_tried_at = -math.inf
        for servo in self._servos:
            self._listen(servo)
        self.open_device(DEVICE, self.config.port(), self._receive, self._note_state)

    def _listen(self, servo: Servo) -> None:
        def obey(command: topics.MechanismCommand) -> None:
            servo.command(command, self.info.sent, self.now)
            self._ask_next()

        self.subscribe(topics.mechanism_command(servo.part.name), obey)

    def _note_state(self, fault: str | None) -> None:
        self._fault = fault
        self._lost.clear()
        for servo in self._servos:
            servo.forget()

    @every(0.02)
    def watch(self) -> None:
        for servo in self._servos:
            servo.watch(self.now)
        self._ask_next()

    def _ask_next(self) -> None:
        if self._asked or self._fault:
            return
        if servo := next((each for each in self._servos if each.writes), None):
            request = servo.writes.pop(0)
        elif servo := self._next_to_read():
            request = servo.next_read(self.now)
        else:
            return
        timer = self.after(self.config.reply_within + self.config.time_for(request), self._give_up)
        self._asked, self._received = (servo, request, timer), b""
        self.write(DEVICE, request.wire)

    def _next_to_read(self) -> Servo | None:
        now = self.now + 1e-6  # so that a read that is due with the timer is not put off
        due = [each for each in self._servos if each.due <= now]
        missing = [each for each in due if each.is_missing(now)]
        answering = [each for each in due if not each.is_missing(now)]
        if missing and now - self._missing_tried_at > _MISSING_GAP:
            self._missing_tried_at = now
            return min(missing, key=lambda each: each.asked_at)
        return min(answering, key=lambda each: each.due, default=None)

    def _give_up(self) -> None:
        if self._asked and self._asked[1].size and not self._asked[0].is_missing(self.now):
            self._lost.append(True)
        self._asked = None
        self._ask_next()

    def _receive(self, data: bytes) -> None:
        """Echoes, noise and replies that come too late match no request."""
        if not self._asked:
            return
        servo, request, timer = self._asked
        packets, self._received = request.protocol.split(self._received + data)
        for reply in filter(None, map(request.protocol.reply, packets)):
            if reply.id == request.id and len(reply.data) == request.size:
                timer.cancel()
                self._asked = None
                if request.size:
                    self._lost.append(False)
                    if servo.is_missing(self.now):  # the others may be back too
                        self._missing_tried_at = -math.inf
                    servo.hear(reply, self.now)
                    self._report(servo)
                self._ask_next()
                return

    def _state(self, servo: Servo) -> tuple[Level, str]:
        return ("red", self._fault) if self._fault else servo.state(self.now, self.config.hot)

    def _report(self, servo: Servo) -> None:
        level, text = self._state(servo)
        if report := servo.report(text if level == "red" else ""):
            self.publish(topics.mechanism_report(servo.part.name), report)

    @every(0.2)
    def show(self) -> None:
        states = [(servo, *self._state(servo)) for servo in self._servos]
        for servo, level, _ in states:
            if level == "red":
                self._report(servo)
        texts = [f"{servo.part.name}: {text}" for servo, _, text in states if text]
        if sum(self._lost) > _MOST_LOST:
            texts.append("replies are being lost: check the cable and the servos' supply")
        red = any(level == "red" for _, level, _ in states)
        self._lamp.show(
            "red" if red else "yellow" if texts else "green", self._fault or "; ".join(texts)
        )
