"""The drivers of the lidars that see all round: LDRobot, RPLIDAR and YDLIDAR."""

import math
import struct
from abc import abstractmethod
from collections.abc import Callable, Generator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from drivers.lidar import rplidar, ydlidar
from drivers.lidar.base_driver import (
    REPLY_TIMEOUT,
    STREAM_TIMEOUT,
    DriverOptions,
    LidarDriver,
    Send,
)
from drivers.lidar.ldrobot import LdrobotParser
from drivers.lidar.packets import HEALTH, INFO, PacketParser, Reply, Samples
from drivers.lidar.rplidar import encode_request
from drivers.lidar.sweep import Sweep
from drivers.lidar.turns import Turn, TurnClock, TurnSplitter, on_grid, with_lost_sectors_from

SLOWEST_TURN = 0.3
_SPIN_UP = 5.0
_STALL = 0.6
_AFTER_STOP = 0.1
_AFTER_RESET = 1.0
_WARNING, _ERROR = 1, 2
_SIDES, _MOST_SIDES = 8, 5

P = TypeVar("P", bound=PacketParser)


class _Request(NamedTuple):
    """Bytes to send, and the types of reply that end the wait for an answer."""

    data: bytes
    answers: bytes = b""
    timeout: float = REPLY_TIMEOUT


_StartUp = Generator[_Request, Reply | None, bool]


class SpinningDriver(LidarDriver, Generic[P]):
    """Makes a sweep of each turn, cut behind the sensor so that what is ahead is in one piece."""

    start_up = 7.0
    _parser_class: Callable[[], P]

    def __init__(self, send: Send, options: DriverOptions | None = None) -> None:
        super().__init__(send, options)
        self._steps: _StartUp | None = None
        self._answers = b""
        self._saw_all_round = False
        self._health_warning = ""
        self._trusted = True
        self._forget()

    def _forget(self) -> None:
        self.parser = type(self)._parser_class()
        self._stream: tuple[TurnSplitter, TurnClock] | None = None
        self._earlier: Samples | None = None
        self._turned_at = self._give_up = math.inf

    def restart(self, now: float) -> None:
        self._forget()
        self._give_up = now + _SPIN_UP
        self._steps = self._start_up()
        self._next_step(None, now)

    @abstractmethod
    def _start_up(self) -> _StartUp:
        """Yields requests, gets each one's reply or None, and returns whether to await a stream."""

    @abstractmethod
    def _describe(self) -> str:
        """The sensor that is streaming."""

    def _next_step(self, reply: Reply | None, now: float) -> None:
        assert self._steps
        try:
            data, self._answers, timeout = self._steps.send(reply)
        except StopIteration as end:
            self._steps, self._give_up = None, now + _SPIN_UP
            wait = STREAM_TIMEOUT if self._stream else _SPIN_UP if end.value else 0.0
            self._deadline = now + wait
            return
        self._deadline = now + timeout
        self._send(data)

    def _on_silence(self, now: float) -> None:
        if self._steps:
            self._next_step(None, now)
        if not self._steps and now >= self._deadline:
            self.restart(now)

    def feed(self, data: bytes, now: float) -> list[Sweep]:
        parser = self.parser
        samples = parser.feed(data)
        for reply in parser.replies:
            if self._steps and reply.kind in self._answers:
                self._next_step(reply, now)
        if samples is None or parser is not self.parser or not self._trusted:
            return []
        splitter = self._stream[0] if self._stream else TurnSplitter(180 + parser.echo_lag_deg)
        turns = splitter.add(samples)
        if not self._stream:
            self._stream = splitter, TurnClock(now, splitter.turned)
            self._turned_at = now
        clock = self._stream[1]
        self.sensor = self._describe()
        if turns:
            self._turned_at = now
            clock.measure(now, splitter.turned)
        elif now - self._turned_at > _STALL:
            self.last_error = "the motor stands still, or barely turns"
        turned = splitter.turned + parser.held_deg / 360
        dated = ((turn, clock.ended(turn, now, turned)) for turn in turns if turn.whole)
        made = [self._sweep(*each, clock.period) for each in dated] if clock.period else []
        sweeps = [sweep for sweep in made if sweep]
        if sweeps:
            self._give_up = now + _SPIN_UP
        if not self._steps:
            self._deadline = min(now + STREAM_TIMEOUT, self._give_up)
        return sweeps

    def _sweep(self, turn: Turn, ended: float, period: float) -> Sweep | None:
        earlier, self._earlier = self._earlier or turn.samples, turn.samples
        is_new = self._is_new(turn.samples.head_deg.tobytes() + turn.samples.millimetres.tobytes())
        if period > SLOWEST_TURN:
            self.last_error = "the motor turns too slowly"
            return None
        samples = with_lost_sectors_from(turn.samples, earlier)
        if samples is None:
            self.last_error = "most of each turn is lost on the way"
            return None
        echoes = samples.echo_deg[samples.millimetres > 0]
        if len(echoes):
            sides = np.bincount((echoes * (_SIDES / 360)).astype(np.intp))
            self._saw_all_round = int(np.count_nonzero(sides)) >= _MOST_SIDES
        elif self._saw_all_round:  # things on all sides do not leave at once
            self.last_error = "every echo has vanished: it is covered, or its laser has failed"
            return None
        if not is_new:
            return None
        self.warning = self._health_warning if len(echoes) else "no echo at all: is it covered?"
        ranges, lost = on_grid(samples, self.parser.echo_lag_deg)
        step = math.tau / len(ranges)
        first = step / 2 - math.pi
        return Sweep(first, step, ranges, period, 0.0, unknown=lost, clockwise=True, ended=ended)

    def _is_healthy(self, reply: Reply | None, error: int = _ERROR) -> bool:
        """A sensor that does not answer the question is judged by its scans."""
        status, code = struct.unpack("<BH", reply.payload.ljust(3, b"\0")[:3]) if reply else (0, 0)
        if status >= error:
            self.last_error = f"the sensor reports an error (status {status}, code {code:#06x})"
        warned = status == _WARNING < error
        self._health_warning = f"the sensor reports a warning (code {code:#06x})" if warned else ""
        self._trusted = bool(status < error)
        return self._trusted


class LdrobotDriver(SpinningDriver[LdrobotParser]):
    """Only listens: the sensor has no commands."""

    start_up = 3.0
    _parser_class = LdrobotParser

    def _start_up(self) -> _StartUp:
        yield from ()
        return True

    def _describe(self) -> str:
        return "LDRobot"


class RplidarDriver(SpinningDriver[rplidar.RplidarParser]):
    """Stops any old stream, checks health, starts the motor, and asks for the typical mode."""

    dtr = False
    _parser_class = rplidar.RplidarParser
    _STREAMS = bytes(rplidar.STREAM_NAMES)
    _name = "RPLIDAR"

    @classmethod
    def stop_commands(cls) -> bytes:
        return encode_request(rplidar.STOP) + encode_request(rplidar.SET_PWM, bytes(2))

    def _start_up(self) -> _StartUp:
        yield _Request(encode_request(rplidar.STOP), timeout=_AFTER_STOP)
        self._forget()
        info = yield _Request(encode_request(rplidar.GET_INFO), bytes([INFO]))
        if not info or len(info.payload) < 3:
            return False
        series, firmware = info.payload[0] >> 4, (info.payload[2], info.payload[1])
        self.sensor = self._name = rplidar.sensor_name(info.payload[0])
        health = yield _Request(encode_request(rplidar.GET_HEALTH), bytes([HEALTH]))
        if not self._is_healthy(health):
            yield _Request(encode_request(rplidar.RESET), timeout=_AFTER_RESET)
            return False
        if series > 3:
            rpm = round(60 * (self._options.scan_rate or 10))
            yield _Request(encode_request(rplidar.SET_RPM, struct.pack("<H", rpm)), timeout=0.01)
        elif series > 1:
            pwm = struct.pack("<H", self._options.motor_pwm)
            yield _Request(encode_request(rplidar.SET_PWM, pwm), timeout=0.01)
        scans = [encode_request(rplidar.SCAN)]
        if series > 3 or firmware >= (1, 17):
            scans.insert(0, encode_request(rplidar.EXPRESS_SCAN, bytes(5)))
        if series > 3 or firmware >= (1, 24):
            question = encode_request(rplidar.GET_CONFIG, struct.pack("<I", rplidar.TYPICAL_MODE))
            typical = yield _Request(question, bytes([rplidar.CONFIG]))
            if typical and len(typical.payload) > 4 and typical.payload[4] > 1:
                mode = typical.payload[4:5] + bytes(4)
                scans.insert(0, encode_request(rplidar.EXPRESS_SCAN, mode))
        for scan in scans:
            if (yield _Request(scan, self._STREAMS, 2 * REPLY_TIMEOUT)):
                return True
        self.last_error = "the sensor does not start a scan"
        return False

    def _describe(self) -> str:
        return f"{self._name} ({rplidar.STREAM_NAMES[self.parser.kind or rplidar.STANDARD]} scan)"


class YdlidarDriver(SpinningDriver[ydlidar.YdlidarParser]):
    """Starts a model that listens, and reads one that streams unasked all the while."""

    dtr = True
    _parser_class = ydlidar.YdlidarParser
    _asked_again = False
    _RATE_STEPS = (
        (95, ydlidar.HERTZ_UP, ydlidar.HERTZ_DOWN),
        (6, ydlidar.TENTH_UP, ydlidar.TENTH_DOWN),
    )

    @classmethod
    def stop_commands(cls) -> bytes:
        return bytes([0xA5, ydlidar.STOP])

    def _start_up(self) -> _StartUp:
        yield _Request(self.stop_commands(), timeout=_AFTER_STOP)
        info = yield _Request(bytes([0xA5, ydlidar.GET_INFO]), bytes([INFO]))
        health = yield _Request(bytes([0xA5, ydlidar.GET_HEALTH]), bytes([HEALTH]))
        model = self.parser.model or 0
        if info:
            self.sensor = self._describe()
        if model >= ydlidar.FIRST_OTHER_MODEL and model not in ydlidar.T_MINI:
            self.last_error = f"YDLIDAR model {model} is not an X, G or T-mini model"
            self._trusted = False
            return False
        # Each bit of a T-mini's status is a part that has failed.
        if not self._is_healthy(health, 1 if model in ydlidar.T_MINI else _ERROR):
            yield _Request(bytes([0xA5, ydlidar.RESET]), timeout=_AFTER_RESET)
            return False
        if info and self._options.scan_rate:
            yield from self._set_rate(100 * self._options.scan_rate)
        began = yield _Request(bytes([0xA5, ydlidar.SCAN]), bytes([ydlidar.STREAM]))
        if began and not info and not self._asked_again:
            # It woke up meanwhile, and its angles depend on the model.
            self._asked_again, self._stream = True, None
            return False
        self._asked_again &= not info
        return bool(began)

    def _set_rate(self, wanted: float) -> Generator[_Request, Reply | None, None]:
        """The rate, in 0.01 Hz, can only be stepped. Each step is answered with the new one."""
        command = ydlidar.GET_RATE
        rates: list[int] = []
        while reply := (yield _Request(bytes([0xA5, command]), bytes([INFO]))):
            rate = int.from_bytes(reply.payload[:4], "little")
            steps = [each for each in self._RATE_STEPS if abs(wanted - rate) >= each[0]]
            if not steps or rate in rates or len(rates) > 30:
                return
            rates.append(rate)
            command = steps[0][1 if rate < wanted else 2]

    def _describe(self) -> str:
        return ydlidar.sensor_name(self.parser.model)
