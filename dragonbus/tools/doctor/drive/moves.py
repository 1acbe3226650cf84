"""Makes one short move through the guard, and notes what the odometry and the lidars say of it."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from msgspec.structs import astuple

from bus import Message, Topic
from configs.sections import Robot
from dragonbus.tools.doctor.drive.scan_match import Points, ScanMatcher, points_of
from planner.geometry import FloatArray, Pose
from planner.localization.odometry import arc_between, counter_delta
from services import topics
from services.support.wiring import encoder_rows, has_odometry_wheels, odometry_topic
from services.topics.can import COUNTER_MODULUS

ROOM = 0.4
"""Metres that must be free all round the robot."""

_STRENGTH = 5  # below a joystick's, so that a person can take over
_STEP = 0.05
_SETTLING = 0.6
_SCANS_AT_REST = 4
_PATIENCE = 5.0
_MOST_TRAVEL, _MOST_TURN = 0.33, 1.4
_ORIGIN = Pose(0.0, 0.0, 0.0)


class RobotBus(Protocol):
    """The bus of a live robot or of a simulated one."""

    def subscribe(self, topic: Topic[Any], callback: Callable[[Any], object]) -> None: ...

    def publish(self, topic: Topic[Any], message: Message, strength: int = 0) -> None: ...

    def wait(self, seconds: float) -> None: ...


class DriveFailed(Exception):
    """The test drive cannot go on. Its arguments are what is wrong, and the remedy."""


class Move(NamedTuple):
    """A motion is ahead, sideways and turn, at a steady velocity in the mover's own frame."""

    commanded: FloatArray
    counted: FloatArray
    """Metres at each of the odometry's wheels."""
    seen: dict[str, FloatArray]
    """The motion of each lidar that could tell, in the frame of its scans."""


class Mover:
    def __init__(self, bus: RobotBus, robot: Robot) -> None:
        self._bus, self._robot = bus, robot
        self._scans: dict[str, deque[topics.Scan]] = {
            name: deque(maxlen=9) for name in robot.lidars
        }
        self._readings: deque[Message] = deque(maxlen=10_000)
        self._states: deque[topics.GuardState] = deque(maxlen=1)
        self._matches: deque[topics.MatchState] = deque(maxlen=1)
        self._found_in = ""
        self._at_rest: dict[str, Points] = {}
        for name, scans in self._scans.items():
            bus.subscribe(topics.scan_topic(name), scans.append)
        bus.subscribe(odometry_topic(robot), self._readings.append)
        bus.subscribe(topics.GUARD, self._states.append)
        bus.subscribe(topics.MATCH, self._matches.append)

    def check_ready(self) -> None:
        remedy = "run `dragonbus doctor` without --drive"
        self._until(lambda: self._matches and self._states, "the guard is silent", remedy)
        self._until(lambda: self._readings, "no odometry comes", remedy)
        self._until(lambda: all(self._scans.values()), "no scans come", remedy)
        if self._phase not in ("waiting", "practice"):
            raise DriveFailed(f"the robot is not waiting for a start ({self._phase})", "reset it")

    def begin(self) -> None:
        """Frees the robot to move, if there is room. The guard may be looking the wrong way."""
        for name, points in self._look().items():
            near = np.abs(points) < self._reach(name) + ROOM - 0.1
            if np.count_nonzero(near) > 2:
                detail = f"something is {np.abs(points).min():.2f} m from the {name}"
                raise DriveFailed(detail, f"leave {ROOM} m free all round the robot")
        self._found_in = self._phase
        self._bus.publish(topics.MATCH_COMMAND, topics.MatchCommand("practice"))
        self._until(lambda: self._phase == "practice", "the guard refuses to practise", "reset it")

    def end(self) -> None:
        """It never resets an emergency stop, or a match that has begun meanwhile."""
        if self._found_in:
            self._bus.publish(topics.VELOCITY, topics.Velocity(0.0, 0.0), _STRENGTH)
        if self._found_in == "waiting" and self._phase in ("waiting", "practice"):
            self._bus.publish(topics.MATCH_COMMAND, topics.MatchCommand("reset"))

    def forget_view(self) -> None:
        """A person may have moved since the last look."""
        self._at_rest = {}

    def move(self, motion: FloatArray, seconds: float) -> Move:
        matchers = {name: ScanMatcher(p) for name, p in (self._at_rest or self._look()).items()}
        poses = dict.fromkeys(matchers, _ORIGIN)
        while len(self._readings) > 1:
            self._readings.popleft()
        ahead, sideways, turn = (motion / seconds).tolist()
        steps, share, held = round(seconds / _STEP), 0.0, ""
        for step in range(steps + round(_SETTLING / _STEP)):
            if step < steps and any(map(_too_far, poses.values())):
                steps = step
            velocity = (ahead, turn, sideways) if step < steps else (0.0, 0.0)
            self._bus.publish(topics.VELOCITY, topics.Velocity(*velocity), _STRENGTH)
            self._bus.wait(_STEP)
            if self._phase != "practice":
                raise DriveFailed(f"the drive was ended: {self._phase}", "reset the robot")
            if step < steps:
                share += self._states[0].scale * _STEP / seconds
                held = self._states[0].detail or held
            for name, scans in self._scans.items():
                while scans:
                    points = points_of([scans.popleft()], self._reach(name))[::2]
                    poses[name], _ = matchers[name].match(points, poses[name])
        if share < 0.3 and held:
            raise DriveFailed(f"the guard holds the robot: {held}", "see to that, and try again")
        seen = {}
        for name, points in self._look().items():
            pose, sure = matchers[name].match(points, poses[name])
            if sure:
                seen[name] = np.array(arc_between(_ORIGIN, pose))
        if "rangefinder" not in seen:
            remedy = "put the robot near a corner, or stand boxes round it, and keep people still"
            raise DriveFailed("the lidar sees too little to tell how the robot moves", remedy)
        return Move(motion * share, self._counted(), seen)

    @property
    def _phase(self) -> str:
        match = self._matches[0]
        return "emergency stop" if match.emergency else match.phase

    def _reach(self, lidar: str) -> float:
        """Within this distance, a lidar may be seeing the robot itself."""
        mount = self._robot.lidars[lidar]
        return max(math.hypot(x - mount.x, y - mount.y) for x, y in self._robot.footprint)

    def _look(self) -> dict[str, Points]:
        for scans in self._scans.values():
            scans.clear()
        self._until(
            lambda: all(len(scans) >= _SCANS_AT_REST for scans in self._scans.values()),
            "the scans have stopped",
            "check the lidar's power while the motors run",
        )
        self._at_rest = {
            name: points_of([scans.popleft() for _ in range(_SCANS_AT_REST)], self._reach(name))
            for name, scans in self._scans.items()
        }
        return self._at_rest

    def _counted(self) -> FloatArray:
        robot, rows = self._robot, encoder_rows(self._robot)
        readings = [astuple(reading) for reading in self._readings.copy()]
        step = math.pi * robot.wheel_diameter / robot.wheel_counts
        if has_odometry_wheels(robot):
            step = math.pi * robot.odometry_diameter / robot.odometry_counts
        total = np.zeros(len(rows))
        for before, after in itertools.pairwise(readings):
            if robot.control == "wheels":
                pairs = list(zip(before, after, strict=True))[: len(rows)]
                total += [step * counter_delta(old, new, COUNTER_MODULUS) for old, new in pairs]
            else:
                total += rows @ arc_between(Pose(*before[:3]), Pose(*after[:3]))
        if not np.isfinite(total).all():
            raise DriveFailed("the odometry is no number", "check what the board reports")
        return total

    def _until(self, condition: Callable[[], object], detail: str, remedy: str) -> None:
        for _ in range(round(_PATIENCE / _STEP)):
            if condition():
                return
            self._bus.wait(_STEP)
        raise DriveFailed(detail, remedy)


def _too_far(pose: Pose) -> bool:
    """As when the board takes its speeds in other units."""
    return math.hypot(pose.x, pose.y) > _MOST_TRAVEL or abs(pose.heading) > _MOST_TURN
