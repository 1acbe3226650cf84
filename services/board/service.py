"""The service that a team subclasses for its own board."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from bus import Port, Service, Settings
from configs.mechanism_topics import MechanismReport
from drivers.board import Framing, TextLines
from drivers.board.port import StoppingPort
from planner.geometry import Pose
from services import topics
from services.board.commands import BoardCommands, check_control, drives, overrides
from services.board.drive import BoardDrive
from services.board.link import SILENCE, BoardLink, Codec, FrameCodec
from services.board.mechanisms import BoardMechanism, check_mechanisms, mechanisms_of
from services.board.odometry import BoardOdometry
from services.board.settings import BoardSettings
from services.board.switches import BoardSwitches
from services.lamps import Lamp
from services.support.wiring import Rewiring

if TYPE_CHECKING:
    import typing_extensions

    C = typing_extensions.TypeVar("C", bound=BoardSettings, default=BoardSettings)
else:
    C = TypeVar("C", bound=BoardSettings)

_TICK = 0.05
_HOLD_STRENGTH = 1000  # above a joystick's
_MOST_VOLTS = 100.0
_FARTHEST_ECHO = 15.0


class Board(BoardCommands, Service[C]):
    """The base class of the service that talks to your own microcontroller over a serial line.

    Set `framing`, and override `receive` and the `send_` methods that your board needs. Each
    `send_` method calls `self.send`; those that you leave alone do nothing.

    The class reopens a lost port, lets old commands expire, and shows the board's health lamps. An
    exception in one of your methods is shown on the lamp and in the log, and the service goes on.
    """

    framing: ClassVar[Framing] = TextLines()
    """How frames are marked on the line."""

    @classmethod
    def settings_class(cls) -> type[Settings]:
        return super().settings_class() or BoardSettings

    def receive(self, frame: Any) -> None:
        """Override it to parse one frame from the board, and to call the `report_` methods.

        `frame` is a `str` with `TextLines`, and `bytes` with any other framing.
        """

    def send(self, frame: str | bytes) -> None:
        """Sends one frame, wrapped by `framing`, unless the board is absent or booting."""
        self.__link.send(frame)

    def report_counts(self, *counts: int, bits: int = 32) -> None:
        """With `robot.control = "wheels"`: reports each encoder's total count, left first.

        `bits` is the width of the board's counters, which may be signed or unsigned.
        """
        self.__link.streams = True
        self.__odometry.add_counts(counts, bits)

    def report_count_changes(self, *changes: int) -> None:
        """Like `report_counts`, for a board that sends the counts since its last report."""
        self.__link.streams = True
        self.__odometry.add_count_changes(changes)

    def report_pose(self, x: float, y: float, heading: float) -> None:
        """With `velocity` or `goals` control: reports the pose from the board's own odometry.

        `x` and `y` are in metres, and `heading` is in radians.
        """
        self.__link.streams = True
        pose = self.__odometry.add_pose(Pose(float(x), float(y), float(heading)))
        if pose and self.__goals:
            self.__goals.note_pose(pose)

    def report_arrived(self) -> None:
        """With `goals` control: reports that the goal is reached. It may be called repeatedly."""
        if self.__goals:
            self.__goals.note_arrived()

    def report_stuck(self) -> None:
        """With `goals` control: reports that the board cannot reach its goal."""
        if self.__goals:
            self.__goals.note_stuck()

    def report_cord(self, inserted: bool) -> None:
        """Reports whether the start cord is in. The match starts when it is pulled out."""
        self.__switches.report(topics.START_CORD, topics.StartCord(_flag(inserted)))

    def report_colour(self, second: bool) -> None:
        """Reports the colour switch: `second` is true if it chooses the second of `match.teams`."""
        self.__switches.report(topics.SWITCHES, topics.Switches(False, _flag(second), False, False))

    def report_stop_button(self, pressed: bool) -> None:
        """Reports whether the emergency stop button is pressed."""
        self.__switches.report(topics.EMERGENCY_STOP, topics.EmergencyStop(_flag(pressed)))

    def report_battery(self, volts: float) -> None:
        """Reports the battery's voltage, in volts."""
        if not 0 <= volts < _MOST_VOLTS:
            raise ValueError(f"{volts} is no battery's voltage in volts")
        self.__switches.report(topics.BATTERY, topics.Battery(float(volts)))

    def report_proximity(self, index: int, distance: float | None) -> None:
        """Reports what sensor `index` (from 0) of `robot.proximity` measures, in metres.

        None means that nothing is in range. Report each sensor at least five times a second.
        """
        if not 0 <= index < len(self.config.robot.proximity):
            raise ValueError(f"robot.proximity has no sensor {index}")
        if distance is not None and not 0 <= distance < _FARTHEST_ECHO:
            self.publish(topics.PROXIMITY_READING, topics.ProximityReading(int(index), math.nan))
            raise ValueError(f"{distance} is no distance in metres")
        metres = 0.0 if distance is None else max(float(distance), 0.001)
        self.publish(topics.PROXIMITY_READING, topics.ProximityReading(int(index), metres))

    def report_mechanism(
        self, name: str, position: float | None = None, holding: bool | None = None, fault: str = ""
    ) -> None:
        """Reports on the mechanism whose `device.board` is `name`. Leave out what is not known.

        `position` is in the units of its `positions`, `holding` says whether it has a piece, and
        `fault` says why it cannot move.
        """
        if name not in self.__mechanisms:
            raise ValueError(f"no mechanism has device.board = {name!r}")
        if position is not None and not math.isfinite(position := float(position)):
            raise ValueError(f"{position} is no position")
        held = None if holding is None else _flag(holding)
        self.__mechanisms[name].report(MechanismReport(position, held, str(fault)))

    def report_restart(self) -> None:
        """Reports that the board has just booted. Most restarts are noticed without this."""
        self.__odometry.expect_restart()
        self.__restarted()

    def report_fault(self, text: str) -> None:
        """Reports an error: the board's lamp is red for two seconds, and shows `text`."""
        self.__link.note_trouble("red", str(text)[:200])

    @classmethod
    def _check(cls, settings: BoardSettings) -> None:
        """Raises ValueError if the class does not fit the config."""
        check_control(cls, settings.robot)
        check_mechanisms(cls, settings)
        if not isinstance(cls.framing, Framing):
            raise ValueError(f"{cls.__name__}.framing must be a framing, such as TextLines()")

    def _codec(self) -> Codec:
        return FrameCodec(self.framing)

    def _port(self, stop: bytes) -> Port:
        return StoppingPort(self.config.port_address, self.config.baudrate, stop)

    def _begin(self) -> None:
        """Here and not in `start`, which is the team's. Mangled names cannot clash with theirs."""
        config, codec = self.config, self._codec()
        rewiring, service = (
            Rewiring(config.robot, config.wiring),
            cast(Service[BoardSettings], self),
        )
        self.__link = link = BoardLink(service, codec, serial=isinstance(codec, FrameCodec))
        self.__odometry = odometry = BoardOdometry(service, rewiring)
        self.__switches = BoardSwitches(service)
        self.__drive = self.__goals = None
        if drives(type(self)):
            self.__drive = BoardDrive(service, self, link, odometry, rewiring)
            self.__goals = self.__drive.goals
            self.subscribe(odometry.topic)
            self.subscribe(topics.PROXIMITY)
            self.subscribe(topics.PROXIMITY_READING)
        devices = mechanisms_of(config) if overrides(type(self), "send_mechanism") else {}
        self.__mechanisms = {name: BoardMechanism(service, self, link, name) for name in devices}
        if overrides(type(self), "send_power"):
            self.subscribe(topics.POWER, lambda _: self.__send_power())
        self.__lamp = Lamp(self, self.name)
        self.__powered_at = self.__greeted_at = -math.inf
        link.on_frame, link.on_ready = self.receive, self.__greet
        link.on_lost, odometry.on_restart = self.__switches.forget, self.__restarted
        odometry.on_jump = lambda: link.note_trouble("yellow", "odometry jumps: check its units")
        super()._begin()
        port = self._port(self.__drive.stop_bytes() if self.__drive else b"")
        self.open_device(self.name, port, link.note_data, link.note_state)
        self.repeat(_TICK, self.__tick)

    def __restarted(self) -> None:
        self.__switches.forget()
        self.__greet()

    def __greet(self) -> None:
        # A board may answer a greeting with the words with which it boots.
        if self.now - self.__greeted_at > SILENCE:
            self.__greeted_at = self.now
            self.__link.command(self.send_greeting)
        if self.__drive:
            self.__drive.note_restart()
        for mechanism in self.__mechanisms.values():
            mechanism.note_restart()

    def __send_power(self) -> None:
        power, self.__powered_at = self.latest(topics.POWER), self.now
        fresh = self.age(topics.POWER) <= SILENCE
        self.__link.command(self.send_power, bool(power and power.enabled and fresh))

    def __tick(self) -> None:
        link = self.__link
        link.tick()
        if link.ready and not link.heard and self.now - self.__greeted_at > 1.0:
            self.__greet()
        if self.__drive:
            self.__drive.tick()
        for mechanism in self.__mechanisms.values():
            mechanism.tick()
        expired = overrides(type(self), "send_power") and self.age(topics.POWER) > SILENCE
        if expired and self.now - self.__powered_at > 1.5 * _TICK:
            self.__send_power()
        self.__switches.tick(link.alive)
        if self.config.needed and not (link.alive or link.streams):
            # Without the board that gives the odometry, the guard stops by itself.
            self.publish(topics.VELOCITY, topics.Velocity(0.0, 0.0), strength=_HOLD_STRENGTH)
        self.__lamp.show(*link.health(self.__lacking()))

    def __lacking(self) -> str:
        """What the guard waits for, which any of the robot's boards may give."""
        if not self.__drive:
            return ""
        if self.age(self.__odometry.topic) > SILENCE:
            report = "report_counts" if self.config.robot.control == "wheels" else "report_pose"
            return f"no odometry: call {report} at least ten times a second"
        silent = min(self.age(topics.PROXIMITY), self.age(topics.PROXIMITY_READING)) == math.inf
        if self.config.robot.proximity and silent:
            return "no proximity reports: if there are no such sensors, set robot.proximity = []"
        return ""


def _flag(value: object) -> bool:
    """Refuses text, since "0" would count as true."""
    if value not in (False, True):
        raise ValueError(f"{value!r} is neither True nor False")
    return bool(value)
