"""The service that plays the world, at the far end of the robot's devices."""

import functools
import logging
import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
from msgspec.structs import replace

from bus import InputError, Port, Service, Settings, Timer, on
from bus.host_interface import HostInterface
from drivers.camera.port import GRAB
from sim.commands import Operator
from sim.devices.boards import Boards
from sim.devices.camera import Camera
from sim.devices.lidars import make_lidars
from sim.devices.mechanism_devices import MechanismDevices
from sim.devices.sensors import Sensors
from sim.devices.servers import MjpegServer, SlcanServer, StreamServer
from sim.devices.table_camera import serve_table_camera
from sim.referee import Referee
from sim.robots.body import Body
from sim.robots.declared_mechanisms import DeclaredMechanisms
from sim.robots.holonomic import HolonomicBody
from sim.robots.mechanisms import CustomMechanisms
from sim.robots.opponents import OPPONENT_COLOUR, OPPONENTS, Opponent, spot_in_the_way
from sim.robots.reference_mechanisms import ReferenceMechanisms
from sim.scenes import Scenes
from sim.second_robot import SecondHost, with_side_effects
from sim.settings import Scheduled, SimSettings
from sim.topics import RESULT, SCENE, SCENERY, SIM_COMMAND, SimCommand
from sim.world.bystanders import place_bystanders
from sim.world.geometry import blur_ranges, cast_fan, cast_rays
from sim.world.noise import Noise
from sim.world.rigid_piece import RigidPiece
from sim.world.solids import Contact, Mover
from sim.world.world import World

STEP = 0.02
_LONGEST_STEP = 0.03
_LONGEST_STALL = 0.3  # of a live process; the world loses the rest
_STEPS_PER_BYSTANDER_MOVE = 500
_OVERLAP = 0.001  # a start flush against a wall is none

C = TypeVar("C", bound=SimSettings)


class Simulator(Service[C]):
    """The service that simulates the table, the robot's hardware, the opponent and the referee.

    As it is, it plays the config's table. A game overrides `advance` and the `make_` methods. Those
    run at each reset (world, mechanisms, opponent, referee), and take random numbers from
    `self.draw`. Against the opponent `self`, a second instance plays the other robot in the same
    world: `make_world` runs only in the first, and all else in both.
    """

    _second_settings: ClassVar[SimSettings | None] = None  # a lockstep match gives these
    _first: "Simulator[Any] | None" = None
    _second: "Simulator[Any] | None" = None

    @classmethod
    def settings_class(cls) -> type[Settings]:
        return super().settings_class() or SimSettings

    def make_world(self) -> World:
        """Returns the config's table and pieces. To add more, start from `super().make_world()`."""
        if not self.config.table.pieces:
            return World(self.config.table)
        from sim.world.rigid_world import RigidWorld  # MuJoCo takes a while to load

        return RigidWorld(self.config.table, teams=self.config.match.teams)

    def make_mechanisms(self) -> CustomMechanisms:
        """Returns the mechanisms that are simulated in Python. `[mechanisms]` need none."""
        return ReferenceMechanisms()

    def make_opponent(self, name: str, x: float, y: float) -> Opponent:
        """Returns the opponent at (x, y). `name` is `sim.opponent`, but never "none" or "self"."""
        return OPPONENTS[name](self.world, self.config, self.draw.spawn(1)[0], x, y)

    def make_referee(self) -> Referee:
        """Returns the referee of a new round. Override it to score by your game's own rules."""
        duration = self.config.match.duration
        return Referee(self.world, self.body, self.mechanisms, self.team, duration)

    def start_pose(self) -> tuple[float, float, float]:
        """Returns where the robot is put at a reset: x and y in metres, heading in radians."""
        return self.config.table.start_pose(self.mirrored)

    def playing_time(self) -> float:
        """Returns the seconds that a round is expected to last. Faults happen in the first half."""
        return self.config.match.duration

    def parking_place(self) -> tuple[float, float]:
        """Returns where a parked opponent stands: straight ahead of the first team's start."""
        return spot_in_the_way(self.config, self.body)

    def advance(self, dt: float) -> None:
        """Override it for a game's own sensors. It runs after each step, of `dt` seconds."""

    def start(self) -> None:
        """Builds the robot, its devices and the world. An override must call `super().start()`."""
        config = self.config
        self.draw, wheels, sensors, scans, pictures, self._crowd = self.random.spawn(6)
        body_class = HolonomicBody if config.robot.holonomic else Body
        self.body = body_class(config, Noise(wheels, config.noise))
        self.boards = Boards(config.can, config.robot, self.body, config.cand)
        self.body.mass, self.body.force = config.robot_mass, config.robot_mass * config.traction
        self._declared = DeclaredMechanisms(self, config.mechanisms, self.body)
        self.camera = Camera(config.robot.camera, config.look, pictures)
        self.noise = Noise(sensors, config.noise)
        self._devices = MechanismDevices(config, self.body, self.boards, self.noise)
        self.team = config.match.team
        self.round = -1
        self._sensors = Sensors(config.robot, self.body, self.boards, self.noise)
        self._lidars = make_lidars(config, self.body, scans)
        parts = (self.body, self.boards, self._lidars, self._declared, self._devices)
        self._operator = Operator(*parts, self.write, self.log)
        self._pressed, self._unplugged = self._operator.pressed, self._operator.unplugged
        self._timers: list[Timer] = []
        self._steps = 0
        self._stepped = self.now
        self._switches: object = None
        self._reset()
        self.serve("can", SlcanServer(config.devices.can), self._hear_can)
        for name in self._lidars:
            server = StreamServer(config.devices.lidar(name))
            self.serve(name, server, functools.partial(self._hear_lidar, name))
        self.serve("camera", MjpegServer(config.devices.camera), self._hear_camera)
        if config.table_camera.enabled:
            self._operator.table_camera = serve_table_camera(self, pictures.spawn(1)[0])
        if self._devices.wire.servos:
            self.serve("servos", StreamServer(config.devices.servos), self._hear_servos)
        if not self.is_second:
            self._warm_up()
            self.repeat(STEP, self._step)

    def serve(self, device: str, port: Port, on_data: Callable[[bytes], object]) -> None:
        """Simulates a device: `on_data` gets the robot's bytes, and `write` answers."""

        def hear(data: bytes) -> None:
            if device not in self._unplugged:
                on_data(data)

        def note(fault: str | None) -> None:
            if fault and "Errno" in fault:  # not lockstep's word that nobody uses the device
                self.log(f"cannot serve {device}: {fault}", logging.WARNING)

        self.open_device(device, port, hear, note)

    def write(self, device: str, data: bytes) -> None:
        """Sends bytes from a simulated device to the robot, unless the device is unplugged."""
        if data and device not in self._unplugged:
            super().write(device, data)

    @property
    def mirrored(self) -> bool:
        """Whether this robot plays the second team."""
        return self.config.match.is_mirrored(self.team)

    @property
    def is_second(self) -> bool:
        """Whether this instance plays the opponent `self`. If so, leave the table to the first."""
        return self._first is not None

    def _reset(self) -> None:
        self.round += 1
        for timer in self._timers:
            timer.cancel()
        self._timers.clear()
        self._operator.reset()
        self._judged = self._ready = False
        self.body.place(self.start_pose())
        self._sensors.mirrored = self.mirrored
        self._declared.reset()
        self._devices.restart_servos()
        if self._first:
            self._join(self._first)
        else:
            self._set_table()

    def _set_table(self) -> None:
        config = self.config
        self.world, self._table_state = with_side_effects(self, self.make_world)
        self.world.robot = self.body
        self.world.teams = config.match.teams
        self.world.paint_zones()
        place_bystanders(self.world, config, self._crowd)
        self._fit_mechanisms()
        if config.opponent == "self":
            self._bring_second()
        elif config.opponent != "none":
            self.world.actors.append(self.make_opponent(config.opponent, *self._opponent_start()))
        self.referee = self.make_referee()
        self._scenes = Scenes(self.referee, self.round, self._scores)
        self.world.on_contact = self._touch if self._second else self.referee.touch
        self.publish(SCENERY, self.world.scenery())
        self._check_start()

    def _fit_mechanisms(self) -> None:
        self.mechanisms = self.make_mechanisms()
        self.boards.on_command = self.mechanisms.command
        for frame, signals in self.boards.commands.items():
            self.mechanisms.command(frame, signals)

    def _bring_second(self) -> None:
        if self._second:
            self._second.team = self.world.team_of(not self.mirrored)
            self._second._reset()
        elif self._second_settings:
            host = SecondHost(self._host, self._second_settings, self.random.spawn(1)[0])
            self._second = type(self)(cast(HostInterface, host))
            self._second._first = self
            self._second._begin()
        else:
            raise InputError("the opponent 'self' plays only in a lockstep `match` or `tournament`")

    def _join(self, first: "Simulator[Any]") -> None:
        vars(self).update(first._table_state)
        self.world, body = first.world, self.body
        body.kind, body.name, body.colour = "opponent", "self", OPPONENT_COLOUR
        for robot in (first, self):
            robot.body.mast_top = robot.config.opponent_height
            robot.body.mast_radius = robot.config.opponent_mast / 2
        self.world.actors.append(body)
        cast(SecondHost, self._host).seat = self.world, body
        self.world.seen_by(body, self._fit_mechanisms)
        self.referee = self.world.seen_by(body, self.make_referee)
        self._check_start()

    def _each(self, action: Callable[..., Any], *arguments: object) -> None:
        """Calls a method for each whole robot, with the world seen from its side."""
        action(self, *arguments)
        if second := self._second:
            self.world.seen_by(second.body, action, second, *arguments)

    @property
    def _robots(self) -> "list[Simulator[Any]]":
        first = self._first or self
        return [first, first._second] if first._second else [first]

    def _touch(self, mover: Mover, contact: Contact) -> None:
        for robot in self._robots:
            self.world.seen_by(robot.body, robot.referee.touch, mover, contact)

    def _scores(self) -> tuple[int, int]:
        """Each whole robot's is that of its own referee."""
        scores = [self.world.seen_by(each.body, each.referee.scores) for each in self._robots]
        return (scores[0][0], scores[1][0]) if self._second else scores[0]

    def _check_start(self) -> None:
        body = self.body
        pieces = [piece for piece in self.world.pieces if isinstance(piece, RigidPiece)]
        if self.config.table.piece_starts() and not pieces:
            raise InputError("make_world leaves out table.pieces: start from super().make_world()")
        for solid in (*self.world.fixtures, *pieces):
            if body.gap(solid) < -_OVERLAP and body.level_with(solid):
                where = f"{solid.kind} round ({solid.x:.2f}, {solid.y:.2f})"
                self.log(f"the robot starts in the {where}: check table.start", logging.WARNING)

    def _opponent_start(self) -> tuple[float, float]:
        config, table = self.config, self.config.table
        usual = self.parking_place() if config.opponent == "parked" else table.mirror(*table.start)
        x, y = (config.opponent_at or usual)[:2]
        return table.mirror(x, y)[:2] if self.mirrored else (x, y)

    def _warm_up(self) -> None:
        """Loads the compiled kernels now, so that none of them stalls a live match."""
        section, pose = self.world.section(0.0), self.body.pose
        ranges = cast_rays(*section, np.zeros((1, 3)), *pose)
        blur_ranges(cast_fan(*section, pose, pose, 1), ranges, (0.0,) * 5)
        self.body.contact(self.body)
        self.camera.warm_up()
        self.world.step(STEP)

    def _step(self) -> None:
        now, robots = self.now, self._robots
        elapsed, self._stepped = min(now - self._stepped, _LONGEST_STALL), now
        parts = math.ceil(elapsed / _LONGEST_STEP)
        for part in range(parts - 1, -1, -1):
            dt, then = elapsed / parts, now - part * elapsed / parts
            self._each(Simulator._drive, dt, then)
            self._move_world(dt)
            self._each(Simulator._handle_and_judge, dt, then)
        self._steps = step = self._steps + 1
        self._each(Simulator._report, step)
        if step % _STEPS_PER_BYSTANDER_MOVE == 0:
            place_bystanders(self.world, self.config, self._crowd)
        verdict_due = not self._judged and (self.referee.finished or robots[-1].referee.finished)
        if verdict_due or self._scenes.due(step, self._mechanisms_move):
            self._each(lambda robot: robot.mechanisms.carry())
            figures = tuple(figure for robot in robots for figure in robot._declared.figures())
            self.publish(SCENE, self._scenes.make(now, figures))
        if verdict_due:
            self._judged = True
            self._give_verdict()

    def _drive(self, dt: float, now: float) -> None:
        live = not self._pressed["stop"]
        self.boards.drive(self.world, dt, now, braked=not live)
        powered = live and self.boards.fresh("PowerControl", now).get("enabled", False)
        self.mechanisms.step(dt, powered, self.body.wheels_turn)
        self._devices.advance(dt, powered)
        self._declared.advance(dt, live)

    def _move_world(self, dt: float) -> None:
        running = self.referee.running
        for actor in self.world.actors:
            if running:
                actor.step(dt)
            elif not isinstance(actor, Body):
                actor.vx = actor.vy = actor.turn_rate = 0.0
        self.world.step(dt)

    def _handle_and_judge(self, dt: float, now: float) -> None:
        self._declared.handle_pieces(self.world)
        self.advance(dt)
        self.referee.watch(now)

    def _report(self, step: int) -> None:
        self._report_switches()
        self.mechanisms.report(self.boards)
        self._declared.report(step)
        self._devices.report()
        self._sensors.measure(self.world, step)
        self.write("can", self.boards.flush(step))
        for name, lidar in self._lidars.items():
            if name not in self._unplugged:
                self.write(name, lidar.poll(self.world, self.now))

    def _mechanisms_move(self) -> bool:
        return any(robot.mechanisms.moving or robot._declared.moving for robot in self._robots)

    def _give_verdict(self) -> None:
        ours = self.referee.result(self.round)
        if second := self._second:
            theirs = self.world.seen_by(second.body, second.referee.result, self.round)
            second.publish(RESULT, replace(theirs, opponent_score=ours.score))
            ours = replace(ours, opponent_score=theirs.score)
        self.publish(RESULT, ours)

    def _report_switches(self) -> None:
        boards, pressed, bumper = self.boards, self._pressed, self.body.blocked
        watchdog_tripped, waiting = (
            not boards.fresh(boards.drive_board.command, self.now),
            self.referee.started is None,
        )
        state = (watchdog_tripped, waiting, bumper, self.team, *pressed.values())
        if state != self._switches:
            self._switches = state
            boards.report("MotorStatus", watchdog=watchdog_tripped)
            boards.report("StartCord", inserted=waiting)
            boards.report("EmergencyStop", pressed=pressed["stop"])
            left, right = pressed["left"], pressed["right"]
            boards.report("Switches", bumper=bumper, colour=self.mirrored, left=left, right=right)

    def _hear_can(self, chunk: bytes) -> None:
        self.boards.receive(chunk, self.now)

    def _hear_lidar(self, name: str, data: bytes) -> None:
        self.write(name, self._lidars[name].receive(data, self.now))

    def _hear_servos(self, data: bytes) -> None:
        self.write("servos", self._devices.wire.receive(data, self.now))

    def _hear_camera(self, data: bytes) -> None:
        if GRAB in data:
            self.write("camera", self.camera.picture(self.world, self.body.pose))

    @on(SIM_COMMAND)
    def obey(self, command: SimCommand) -> None:
        if command.action == "pull_cord":
            self._ready = True
            if self.referee.started is None and all(robot._ready for robot in self._robots):
                for robot in self._robots:
                    robot._begin_round()
        elif command.action != "reset":
            self._operator.obey(command, self.world, self.mechanisms, self.now)
        elif not self.is_second:
            self._reset_for(command.team)

    def _begin_round(self) -> None:
        self.referee.started = self.now
        times = self.draw.uniform(0.05, 0.5, len(self.config.faults)) * self.playing_time()
        faults = zip(self.config.faults, times.tolist(), strict=True)
        for command in (*self.config.script, *(Scheduled("fault", f, at=at) for f, at in faults)):
            self._timers.append(self.after(command.at, functools.partial(self.obey, command)))

    def _reset_for(self, team: str) -> None:
        teams = self.config.match.teams
        found = [name for name in teams if name.lower() == (team or self.team).lower()]
        if not found:
            self.log(f"reset: team {team!r} is not one of: {', '.join(teams)}", logging.WARNING)
            return
        self.team = found[0]
        self._reset()
