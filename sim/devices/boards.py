"""The robot's side of the CAN bus: frames in and out, and their watchdogs."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from configs.can_mapping import CanMapping
from configs.sections import Can, Robot
from drivers.can.frames import unpack_frames
from sim.devices.board_frames import BoardFrames
from sim.devices.drive_boards import DriveBoard, VelocityBoard
from sim.devices.goal_board import GoalBoard
from sim.robots.body import Body
from sim.world.world import World

WATCHDOG = 0.3
_STEPS_PER_HEARTBEAT = 10
_DRIVE_BOARDS = {"wheels": DriveBoard, "velocity": VelocityBoard, "goals": GoalBoard}

Signals = dict[str, Any]


class Boards:
    """The simulated CAN boards. Frames are named as in the DBC files; others are not sent."""

    def __init__(
        self, can: Can, robot: Robot, body: Body, mapping: CanMapping | None = None
    ) -> None:
        self.frames = BoardFrames(can, robot, mapping or CanMapping())
        self.commands: dict[str, Signals] = {}
        """The newest signals of each frame from the computer."""
        self.on_command: Callable[[str, Signals], object] = lambda name, signals: None
        self.drive_board = _DRIVE_BOARDS[robot.control](robot, body)
        self._heard: dict[str, float] = {}
        self._payloads: dict[int, tuple[bytes, str]] = {}
        self._reports: dict[str, tuple[dict[str, float], bytes]] = {}
        self._outgoing: dict[str, bytes] = {}

    def receive(self, chunk: bytes, now: float) -> None:
        for can_id, payload in unpack_frames(chunk):
            codec = self.frames.by_id.get(can_id)
            if codec is None or len(payload) < codec.length:
                continue
            last, name = self._payloads.get(can_id, (None, codec.name))
            if name == "OdometryReset":
                self.drive_board.reset_odometry()
            elif name == "MotionReset":
                self.drive_board.motors.reset()
            elif payload != last:
                name, signals = self.frames.unpack(codec, payload)
                self._payloads[can_id], self.commands[name] = (payload, name), signals
                self.on_command(name, signals)
            self._heard[name] = now

    def fresh(self, name: str, now: float) -> Signals:
        """The signals last received in a frame; empty if over 0.3 s old at the bus time `now`."""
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
        self._outgoing[name] = self.frames.pack(name, signals)

    def send_each(self, name: str, frames: Iterable[Signals]) -> None:
        """Sends several frames of one name, at the end of this step."""
        self._outgoing[name] = b"".join(self.frames.pack(name, signals) for signals in frames)

    def report(self, name: str, **signals: float) -> None:
        """Sends a frame when it changes, and five times a second from then on."""
        last = self._reports.get(name)
        if last is None or last[0] != signals:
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
