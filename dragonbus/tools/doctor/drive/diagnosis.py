"""The test drive from start to end: what is wrong, and the settings that cure it."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from configs.sections import Robot
from configs.wiring import Wiring
from dragonbus.config import Config
from dragonbus.tools.doctor.check_result import CheckResult
from dragonbus.tools.doctor.drive.motors import (
    MotorTest,
    Order,
    Person,
    all_orders,
    likeness,
    robot_motions,
    sensor_turn,
    wheel_names,
)
from dragonbus.tools.doctor.drive.moves import ROOM, DriveFailed, Move, Mover, RobotBus
from dragonbus.tools.doctor.drive.sizes import check_sizes
from planner.geometry import FloatArray
from services.localizer.calibration import Calibration
from services.support.wiring import Rewiring, encoder_rows, motor_rows, order_matrix

_CONSENT = (
    f"The robot will make slow moves of up to 0.3 m, for about a minute. It needs {ROOM} m of "
    "free floor all round, and walls or boxes for its lidar to see. Ctrl-C stops it. Go on?"
)
_LEAST_FIT = 0.92
_LEAST_YAW_DEG = {False: 2.0, True: 4.0}  # rollers slip, so a holonomic robot goes less straight
_SPEED_RANGE = (0.75, 1.25)


class Diagnosis:
    """`checks` are the lines of the report, and `settings` the cures, each as `KEY=VALUE`."""

    def __init__(self, config: Config) -> None:
        self.checks: list[CheckResult] = []
        self.settings: list[str] = []
        self._config, self._robot = config, config.section(Robot)
        self._metres = np.array((1.0, 1.0, self._robot.track / 2))

    def run(self, bus: RobotBus, person: Person) -> None:
        mover = Mover(bus, self._robot)
        try:
            mover.check_ready()
            if not person.agrees(_CONSENT):
                raise DriveFailed("the robot was not allowed to move", "answer yes when it is safe")
            mover.begin()
            test = MotorTest(self._robot, mover, person)
            guess = test.run()
            self._judge(test.moves, guess.motors, test.effects[guess.motors], guess.mirror)
        except DriveFailed as failure:
            self.checks.append(CheckResult("drive", "failed", *failure.args))
        finally:
            mover.end()

    def _judge(self, moves: list[Move], motors: Order, effect: FloatArray, mirror: int) -> None:
        robot = self._robot
        commanded = np.array([move.commanded for move in moves])
        expected = commanded @ effect.T
        true = self._check_lidar("rangefinder", expected, moves, mirror)
        for name in robot.rangefinders:
            if all(name in move.seen for move in moves):
                turns = np.dot([move.seen[name][2] for move in moves], true[:, 2])
                self._check_lidar(name, expected, moves, 1 if turns > 0 else -1)
            else:
                self.checks.append(CheckResult(name, "skipped", "it sees too little to tell"))
        # Four miswired wheels also turn against each other, which does not move the robot.
        rows = motor_rows(robot)
        scrub = commanded @ (order_matrix(motors) @ rows - rows @ effect).T
        rolled = true @ encoder_rows(robot).T + scrub
        counted = np.array([move.counted for move in moves])
        try:
            encoders = self._find_encoders(rolled, counted)
        except DriveFailed as failure:
            self._check_wiring({"motors": motors})
            self.checks.append(CheckResult("encoders", "failed", *failure.args))
            return
        if not self._check_wiring({"motors": motors, "encoders": encoders}) or _any(scrub):
            remedy = "run the test again once the wiring is right"
            self.checks.append(CheckResult("sizes", "skipped", "the wheels are miswired", remedy))
            return
        cured = counted @ order_matrix(encoders).T @ np.linalg.pinv(encoder_rows(robot)).T
        self._add("sizes", *check_sizes(robot, self._config.section(Calibration), cured, true))
        speed = float(np.linalg.norm(true * self._metres) / np.linalg.norm(expected * self._metres))
        if robot.control != "goals" and not _SPEED_RANGE[0] < speed < _SPEED_RANGE[1]:
            detail = f"the robot moves at {speed:.0%} of the speed that it is told"
            remedy = "check the units of the board's commands, and its speed controller"
            self.checks.append(CheckResult("speed", "warning", detail, remedy))

    def _check_lidar(
        self, name: str, expected: FloatArray, moves: Sequence[Move], mirror: int
    ) -> FloatArray:
        """Gives the robot's true motions, by this lidar."""
        mount = self._robot.lidars[name]
        at = complex(mount.x, mount.y)
        seen = np.array([move.seen[name] for move in moves]) * (1, mirror, mirror)
        straight = np.hypot(*expected[:, :2].T) > 0.3 * np.abs(expected[:, 2])
        straight |= not straight.any()
        turn = sensor_turn(np.c_[expected[:, :2], seen[:, 2]][straight], seen[straight], at)
        faults, settings = [], []
        if mirror < 0:
            flipped = not getattr(self._config.spec(name).config, "upside_down", False)
            faults.append("its scans are mirrored")
            settings.append(f"{name}.upside_down={str(flipped).lower()}")
        yaw = math.degrees(cmath.phase(turn))
        if (
            abs(math.remainder(yaw - mount.heading_deg, 360))
            > _LEAST_YAW_DEG[self._robot.holonomic]
        ):
            key = "robot.rangefinder" if name == "rangefinder" else f"robot.rangefinders.{name}"
            faults.append(f"it faces {yaw:.0f}°, not {mount.heading_deg:g}°")
            settings.append(f"{key}.heading_deg={round(yaw, 1) + 0.0}")
        self._add(name, "; ".join(faults), settings)
        return robot_motions(seen, turn, at)

    def _find_encoders(self, rolled: FloatArray, counted: FloatArray) -> Order:
        rows = encoder_rows(self._robot)
        sizes = np.linalg.norm(counted, axis=0)
        if sizes.min() <= 0.1 * sizes.max():
            which = "an encoder counts" if sizes.max() else "the encoders count"
            raise DriveFailed(f"{which} nothing", "check the cables, and that the wheels touch")
        # A board that reports a pose has dropped whatever four wheels count against each other.
        kept = np.eye(len(rows)) if self._robot.control == "wheels" else rows @ np.linalg.pinv(rows)
        fits = {
            o: likeness(rolled @ order_matrix(o) @ kept, counted) for o in all_orders(len(rows))
        }
        if max(fits.values()) < _LEAST_FIT:
            remedy = "check that the wheels do not slip, and the units and signs of the reports"
            raise DriveFailed("the odometry does not fit what the lidar saw", remedy)
        return next(order for order, fit in fits.items() if fit > max(fits.values()) - 1e-6)

    def _check_wiring(self, found: dict[str, Order]) -> bool:
        """`found` is on top of the present `[wiring]`. Says whether settings can cure it."""
        present = self._config.section(Wiring)
        cures = {key: _combined(order, getattr(present, key)) for key, order in found.items()}
        try:
            Rewiring(self._robot, Wiring(**cures))
            refusal = ""
        except ValueError:
            refusal = (
                f"no setting cures this on a board that takes {self._robot.control}: "
                "rewire it, or change its firmware"
            )
        for key, order in found.items():
            detail = "; ".join(_faults(order, key[:-1], wheel_names(self._robot)))
            if detail and refusal:
                self.checks.append(CheckResult(key, "failed", detail, refusal))
            else:
                cure = f"wiring.{key}=[{','.join(map(str, cures[key]))}]"
                self._add(key, detail, [cure] if detail else [])
        return not refusal

    def _add(self, check: str, fault: str, settings: list[str], remedy: str = "") -> None:
        self.settings += settings
        if fault:
            cure = f"set {', '.join(settings)}" if settings else ""
            remedy = "; ".join(filter(None, (cure, remedy)))
            self.checks.append(CheckResult(check, "failed", fault, remedy))
        else:
            self.checks.append(CheckResult(check, "ok", "as the config says"))


def _any(values: FloatArray) -> bool:
    return bool(np.abs(values).max() > 1e-6)


def _combined(found: Order, present: Order) -> Order:
    return tuple(present[n - 1] if n > 0 else -present[-n - 1] for n in found) if present else found


def _faults(order: Order, part: str, names: Sequence[str]) -> list[str]:
    faults = []
    for wheel, number in enumerate(order):
        other = abs(number) - 1
        if other != wheel and abs(order[other]) - 1 != wheel:
            faults.append(f"the {names[wheel]} {part} is on the {names[other]} one's connector")
        elif other > wheel:
            faults.append(f"the {names[wheel]} and {names[other]} {part}s are swapped")
    reversed_ones = (name for name, number in zip(names, order, strict=True) if number < 0)
    return faults + [f"the {name} {part} is reversed" for name in reversed_ones]
