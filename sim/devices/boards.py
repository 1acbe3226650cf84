"""The robot's side of the CAN bus: frames in and out, watchdogs and encoders."""

import math
from collections.abc import Callable
from typing import Any

from configs.layouts import dbc_of
from configs.sections import Can, Robot
from drivers.can.frames import pack_frame, unpack_frames
from sim.robots.body import Body

WATCHDOG = 0.3
_WRAP = 1 << 24
_STEPS_PER_HEARTBEAT = 10
_STEPS_PER_MOTOR_ODOMETRY = 4

Signals = dict[str, Any]


class _Encoders:
    """They start shortly before their wrap, as on a board that has been on for a long time."""

    def __init__(self, metres: list[float], counts_per_metre: float) -> None:
        self._metres = metres
        self._scale = counts_per_metre
        self._zero = (0.5, 0.9)
        self._uptime = 1000

    def reset(self) -> None:
        self._zero = (self._metres[0], self._metres[1])
        self._uptime = 0

    def read(self) -> dict[str, float]:
        self._uptime += 1
        return {
            "left": round((self._metres[0] - self._zero[0]) * self._scale) % _WRAP,
            "right": round((self._metres[1] - self._zero[1]) * self._scale) % _WRAP,
            "uptime": self._uptime,
        }


class Boards:
    """Frames go by their DBC names. One that the robot's DBC files lack is not sent."""

    def __init__(self, can: Can, robot: Robot, body: Body) -> None:
        dbc = dbc_of(can)
        self._by_name, self._by_id = dbc.by_name, dbc.by_id
        self.commands: dict[str, Signals] = {}
        """The newest signals of each frame from the computer."""
        self.on_command: Callable[[str, Signals], object] = lambda name, signals: None
        per_metre = robot.odometry_counts / (math.pi * robot.odometry_diameter)
        self._odometry = _Encoders(body.rolled, per_metre)
        self._motors = _Encoders(body.driven, robot.wheel_counts / (math.pi * robot.wheel_diameter))
        self._heard: dict[str, float] = {}
        self._payloads: dict[int, bytes] = {}
        self._reports: dict[str, tuple[dict[str, float], bytes]] = {}
        self._outgoing: dict[str, bytes] = {}

    def receive(self, chunk: bytes, now: float) -> None:
        for can_id, payload in unpack_frames(chunk):
            codec = self._by_id.get(can_id)
            if codec is None or len(payload) < codec.length:
                continue
            self._heard[codec.name] = now
            if codec.name == "OdometryReset":
                self._odometry.reset()
            elif codec.name == "MotionReset":
                self._motors.reset()
            elif payload != self._payloads.get(can_id):
                self._payloads[can_id] = payload
                signals = self.commands[codec.name] = codec.decode(payload)
                self.on_command(codec.name, signals)

    def fresh(self, name: str, now: float) -> Signals:
        """A frame's signals; none once the watchdog has run out."""
        return self.commands[name] if now - self._heard.get(name, -math.inf) <= WATCHDOG else {}

    def restart(self) -> None:
        """A brown-out: the counters start again, and the wheels wait for a new command."""
        self._odometry.reset()
        self._motors.reset()
        self._heard.clear()

    def send(self, name: str, **signals: float) -> None:
        """Sends a frame once, at the end of this step."""
        if codec := self._by_name.get(name):
            self._outgoing[name] = pack_frame(codec.id, codec.encode(signals))

    def report(self, name: str, **signals: float) -> None:
        """Sends a frame when it changes, and five times a second from then on."""
        last = self._reports.get(name)
        if (last is None or last[0] != signals) and name in self._by_name:
            self.send(name, **signals)
            self._reports[name] = signals, self._outgoing[name]

    def flush(self, step: int) -> bytes:
        """All the frames of one step."""
        self.send("Odometry", **self._odometry.read())
        if step % _STEPS_PER_MOTOR_ODOMETRY == 0:
            self.send("MotorOdometry", **self._motors.read())
        if step % _STEPS_PER_HEARTBEAT == 0:
            self._outgoing.update((name, frame) for name, (_, frame) in self._reports.items())
        chunk = b"".join(self._outgoing.values())
        self._outgoing.clear()
        return chunk
