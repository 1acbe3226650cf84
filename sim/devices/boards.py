"""The robot's side of the CAN bus: frames in and out, and their watchdogs."""

import math
from collections.abc import Callable
from typing import Any

from configs.layouts import dbc_of
from configs.sections import Can, Robot
from drivers.can.frames import pack_frame, unpack_frames
from sim.devices.drive_boards import DriveBoard, VelocityBoard
from sim.devices.goal_board import GoalBoard
from sim.robots.body import Body
from sim.world.world import World

WATCHDOG = 0.3
_STEPS_PER_HEARTBEAT = 10
_DRIVE_BOARDS = {"wheels": DriveBoard, "velocity": VelocityBoard, "goals": GoalBoard}

Signals = dict[str, Any]


class Boards:
    """Frames go by their DBC names. One that the robot's DBC files lack is not sent."""

    def __init__(self, can: Can, robot: Robot, body: Body) -> None:
        dbc = dbc_of(can, robot)
        self._by_name, self._by_id = dbc.by_name, dbc.by_id
        self.commands: dict[str, Signals] = {}
        """The newest signals of each frame from the computer."""
        self.on_command: Callable[[str, Signals], object] = lambda name, signals: None
        self.drive_board = _DRIVE_BOARDS[robot.control](robot, body)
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
                self.drive_board.reset_odometry()
            elif codec.name == "MotionReset":
                self.drive_board.motors.reset()
            elif payload != self._payloads.get(can_id):
                self._payloads[can_id] = payload
                signals = self.commands[codec.name] = codec.decode(payload)
                self.on_command(codec.name, signals)

    def fresh(self, name: str, now: float) -> Signals:
        """A frame's signals; none once the watchdog has run out."""
        return self.commands[name] if now - self._heard.get(name, -math.inf) <= WATCHDOG else {}

    def drive(self, world: World, dt: float, now: float, braked: bool) -> None:
        """Moves the body as the newest command says. `braked` is the emergency stop."""
        board = self.drive_board
        board.body.braked = braked
        command = {} if braked else self.fresh(board.command, now)
        board.body.turn_wheels(world, board.wheel_targets(command, dt), dt, now)

    def restart(self) -> None:
        """A brown-out: the counters start again, and the wheels wait for a new command."""
        self.drive_board.restart()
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
        self.drive_board.report(self.send, step)
        if step % _STEPS_PER_HEARTBEAT == 0:
            self._outgoing.update((name, frame) for name, (_, frame) in self._reports.items())
        chunk = b"".join(self._outgoing.values())
        self._outgoing.clear()
        return chunk
