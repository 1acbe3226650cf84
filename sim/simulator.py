"""The service that plays the world, at the far end of the robot's devices."""

import functools
import logging
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bus import InputError, Port, Service, Settings, Timer, on
from configs.names import UnknownName
from drivers.camera.port import GRAB
from sim.devices.boards import Boards
from sim.devices.camera import Camera
from sim.devices.lidars import make_lidars
from sim.devices.mechanism_devices import MechanismDevices
from sim.devices.sensors import Sensors
from sim.devices.servers import MjpegServer, SlcanServer, StreamServer
from sim.referee import Referee
from sim.robots.body import Body
from sim.robots.declared_mechanisms import DeclaredMechanisms
from sim.robots.holonomic import HolonomicBody
from sim.robots.mechanisms import CustomMechanisms
from sim.robots.opponents import OPPONENTS, Opponent
from sim.robots.reference_mechanisms import ReferenceMechanisms
from sim.settings import Scheduled, SimSettings
from sim.topics import BUTTONS, RESULT, SCENE, SCENERY, SIM_COMMAND, Figure, Scene, SimCommand
from sim.world.bystanders import place_bystanders
from sim.world.geometry import between, blur_ranges, cast_fan, cast_rays
from sim.world.noise import Noise
from sim.world.rigid_piece import RigidPiece
from sim.world.solids import Solid
from sim.world.world import World

STEP = 0.02
_LONGEST_STEP = 0.03
_LONGEST_STALL = 0.3  # of a live process; the world loses the rest
_STEPS_PER_SCENE = 5
_STEPS_PER_STILL_SCENE = 15
_STEPS_PER_BYSTANDER_MOVE = 500
_SCORE_PERIOD = 0.45
_MOST_PLACED = 100
_OVERLAP = 0.001  # a start flush against a wall is none

C = TypeVar("C", bound=SimSettings)


class Simulator(Service[C]):
    """Plays the config's table as it is. A game overrides the `make_` methods and `advance`.

    The `make_` methods run at each reset, in the order in which they stand here, and take their
    random numbers from `draw`.
    """

    @classmethod
    def settings_class(cls) -> type[Settings]:
        return super().settings_class() or SimSettings

    def make_world(self) -> World:
        """The config's table, with its pieces. To add to it, start from `super().make_world()`."""
        if not self.config.table.pieces:
            return World(self.config.table)
        from sim.world.rigid_world import RigidWorld  # MuJoCo takes a while to load

        return RigidWorld(self.config.table, teams=self.config.match.teams)

    def make_mechanisms(self) -> CustomMechanisms:
        """Those that are written in Python. The config's `[mechanisms]` need nothing here."""
        return ReferenceMechanisms()

    def make_opponent(self, name: str, x: float, y: float) -> Opponent:
        """`name` is one of the settings' `opponents`, and not "none"."""
        return OPPONENTS[name](self.world, self.config, self.draw.spawn(1)[0], x, y)

    def make_referee(self) -> Referee:
        duration = self.config.match.duration
        return Referee(self.world, self.body, self.mechanisms, self.team, duration)

    def start_pose(self) -> tuple[float, float, float]:
        """Where the robot is put at a reset."""
        return self.config.table.start_pose(self.mirrored)

    def playing_time(self) -> float:
        """How long a round is expected to last. Faults strike in its first half."""
        return self.config.match.duration

    def parking_place(self) -> tuple[float, float]:
        """Where a parked opponent is in the first team's way: straight ahead of its start."""
        table, clear = self.config.table, self.config.opponent_radius
        x, y, heading = table.start_pose(mirrored=False)
        reach = self.body.reach + clear + 0.4
        spot = x + reach * math.cos(heading), y + reach * math.sin(heading)
        if all(clear <= at <= side - clear for at, side in zip(spot, table.size, strict=True)):
            return spot
        return between((x, y, 0), (table.size[0] - x, table.size[1] - y, 0), 0.4)[:2]

    def advance(self, dt: float) -> None:
        """Runs once a step, after all has moved. The place for a game's own sensors and frames."""

    def start(self) -> None:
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
        self._pressed = dict.fromkeys(BUTTONS, False)
        self._unplugged: set[str] = set()
        self._timers: list[Timer] = []
        self._steps = 0
        self._stepped = self.now
        self._switches: object = None
        self._shown: object = None
        self._reset()
        self._warm_up()
        self.serve("can", SlcanServer(config.devices.can), self._hear_can)
        for name in self._lidars:
            server = StreamServer(config.devices.lidar(name))
            self.serve(name, server, functools.partial(self._hear_lidar, name))
        self.serve("camera", MjpegServer(config.devices.camera), self._hear_camera)
        if self._devices.wire.servos:
            self.serve("servos", StreamServer(config.devices.servos), self._hear_servos)
        self.repeat(STEP, self._step)

    def serve(self, device: str, port: Port, on_data: Callable[[bytes], object]) -> None:
        """Plays the far end of a device."""

        def hear(data: bytes) -> None:
            if device not in self._unplugged:
                on_data(data)

        def note(fault: str | None) -> None:
            if fault and "Errno" in fault:  # not lockstep's word that nobody uses the device
                self.log(f"cannot serve {device}: {fault}", logging.WARNING)

        self.open_device(device, port, hear, note)

    def write(self, device: str, data: bytes) -> None:
        if data and device not in self._unplugged:
            super().write(device, data)

    @property
    def mirrored(self) -> bool:
        return self.config.match.is_mirrored(self.team)

    def _reset(self) -> None:
        config = self.config
        self.round += 1
        for timer in self._timers:
            timer.cancel()
        self._timers.clear()
        self._unplugged.clear()
        self._judged = False
        self._scored_at = self.now
        self._figures: tuple[int, list[Figure], tuple[int, int]] = (-1, [], (0, 0))
        self.body.place(self.start_pose())
        self._declared.reset()
        self._devices.restart_servos()
        self.world = self.make_world()
        self.world.robot = self.body
        self.world.teams = config.match.teams
        self.world.paint_zones()
        place_bystanders(self.world, config, self._crowd)
        self.mechanisms = self.make_mechanisms()
        self.boards.on_command = self.mechanisms.command
        for frame, signals in self.boards.commands.items():
            self.mechanisms.command(frame, signals)
        if config.opponent != "none":
            self.world.actors.append(self.make_opponent(config.opponent, *self._opponent_start()))
        self.referee = self.make_referee()
        self.world.on_contact = self.referee.touch
        self.publish(SCENERY, self.world.scenery())
        self._check_start()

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
        now, boards, world = self.now, self.boards, self.world
        elapsed, self._stepped = min(now - self._stepped, _LONGEST_STALL), now
        parts = math.ceil(elapsed / _LONGEST_STEP)
        for part in range(parts - 1, -1, -1):
            self._move(elapsed / parts, now - part * elapsed / parts)
        self._steps = step = self._steps + 1
        self._report_switches()
        self.mechanisms.report(boards)
        self._declared.report(step)
        self._devices.report()
        self._sensors.measure(world, step)
        self.write("can", boards.flush(step))
        for name, lidar in self._lidars.items():
            if name not in self._unplugged:
                self.write(name, lidar.poll(world, now))
        if step % _STEPS_PER_BYSTANDER_MOVE == 0:
            place_bystanders(world, self.config, self._crowd)
        verdict_due = self.referee.finished and not self._judged
        if verdict_due or (step % _STEPS_PER_SCENE == 0 and self._scene_due(step)):
            self.publish(SCENE, self._scene())
        if verdict_due:
            self._judged = True
            self.publish(RESULT, self.referee.result(self.round))

    def _move(self, dt: float, now: float) -> None:
        body, live = self.body, not self._pressed["stop"]
        self.boards.drive(self.world, dt, now, braked=not live)
        powered = live and self.boards.fresh("PowerControl", now).get("enabled", False)
        self.mechanisms.step(dt, powered, body.wheels_turn)
        self._devices.advance(dt, powered)
        self._declared.advance(dt, live)
        running = self.referee.running
        for actor in self.world.actors:
            if running:
                actor.step(dt)
            else:
                actor.vx = actor.vy = actor.turn_rate = 0.0
        self.world.step(dt)
        self._declared.handle_pieces(self.world)
        self.advance(dt)
        self.referee.watch(now)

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

    def _scene_due(self, step: int) -> bool:
        """A table at rest is shown less often."""
        world = self.world
        sight = (self.round, world.version, *(mover.pose for mover in world.movers))
        changed, self._shown = sight != self._shown, sight
        moving = self.mechanisms.moving or self._declared.moving
        return changed or moving or step % _STEPS_PER_STILL_SCENE == 0

    def _scene(self) -> Scene:
        world, referee = self.world, self.referee
        self.mechanisms.carry()
        version, still_figures, scores = self._figures
        rescore = version != world.version
        if world.table.zones:  # they score the robot's place too, so they go by the clock
            rescore = version < 0 or referee.finished or self.now >= self._scored_at + _SCORE_PERIOD
        if rescore:
            scores, self._scored_at = referee.scores(), self.now
        if version != world.version:
            still_figures = world.figures()
        self._figures = world.version, still_figures, scores
        pieces = [*still_figures, *(piece.figure() for piece in world.pieces if piece.carried)]
        return Scene(
            self.round,
            self.team,
            None if referee.started is None else referee.time,
            *scores,
            referee.collisions,
            tuple(mover.figure() for mover in world.movers),
            tuple(sorted(pieces, key=lambda figure: figure.z)),
            self._declared.figures(),
        )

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
        match command.action, command.name:
            case "pull_cord", _:
                self._pull_cord()
            case "reset", _:
                self._reset_for(command.team)
            case (("press" | "release"), button):
                self._pressed[button or "stop"] = command.action == "press"
            case (("place" | "remove"), _):
                self._rearrange(command)
            case (("unplug" | "replug"), device):
                self._plug(device, command.action == "replug")
            case action, name if name.startswith("dead_rangefinder"):
                self._kill_lidar(name.partition(":")[2] or "rangefinder", action == "fault")
            case action, "jammed_lift":
                self.mechanisms.jam(action == "fault")
                if "lift" in self.body.mechanisms:
                    self._jam("lift", action == "fault")
            case action, name if name.startswith("jammed_mechanism"):
                self._jam(name.partition(":")[2], action == "fault")
            case "fault", "wheel_slip":
                self.body.slip()
            case "fault", "board_reset":
                self.boards.restart()

    def _jam(self, name: str, jammed: bool) -> None:
        try:
            self._declared.jam(name, jammed)
        except UnknownName as error:
            self.log(f"jammed_mechanism: {error}", logging.WARNING)

    def _pull_cord(self) -> None:
        if self.referee.started is not None:
            return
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

    def _rearrange(self, command: SimCommand) -> None:
        world, name, placing = self.world, command.name, command.action == "place"
        placed = [solid for solid in world.fixtures if solid.kind == "placed"]
        staying = [solid for solid in placed if solid.name != name and (name or placing)]
        if placing and len(staying) >= _MOST_PLACED:
            self.log(f"place: at most {_MOST_PLACED} obstacles can be placed", logging.WARNING)
        elif placing:
            x, y, radius = command.x, command.y, command.radius
            staying.append(Solid("placed", "#e8772e", x, y, radius=radius, height=0.5, name=name))
        world.fixtures = [solid for solid in world.fixtures if solid.kind != "placed"] + staying
        world.changed()

    def _kill_lidar(self, name: str, dead: bool) -> None:
        if name in self._lidars:
            self._plug(name, not dead)
        else:
            listed = ", ".join(self._lidars)
            self.log(f"dead_rangefinder: {name!r} is not one of: {listed}", logging.WARNING)

    def _plug(self, device: str, plugged: bool) -> None:
        if plugged:
            self._unplugged.discard(device)
            return
        if lidar := self._lidars.get(device):
            scan = lidar.poll(self.world, self.now, early=True)
            self.write(device, scan[: len(scan) // 2])
            lidar.power_cycle()
        if device == "servos":
            self._devices.restart_servos()
        self._unplugged.add(device)
