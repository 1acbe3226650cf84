"""Our robot's drive: lagging motors, wheels that are not quite as designed, and their encoders."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.robots.wiring import at_motors
from sim.settings import SimSettings
from sim.world.geometry import Pose, between
from sim.world.noise import Noise
from sim.world.solids import Mover
from sim.world.world import World

_FRICTION = 0.4  # m/s²: brings a coasting wheel to a true stop
_ROLL_NOISE = 2e-4  # metres of error in a metre's roll, growing with the root of the distance

Motion = tuple[float, float, float]
"""Ahead, to the left and turning, in the robot's own frame: a velocity or a short move."""


class WheelErrors(NamedTuple):
    """Shares by which the true sizes exceed those of `[robot]`."""

    left: float
    right: float
    track: float
    drive_left: float
    drive_right: float

    @classmethod
    def draw(cls, settings: SimSettings, random: np.random.Generator) -> "WheelErrors":
        drawn = (random.uniform(-1, 1, 5) * (0.002, 0.002, 0.003, 0.005, 0.005)).tolist()
        track = drawn[2] if settings.track_error is None else settings.track_error
        left, right = settings.wheel_error or drawn[:2]
        return cls(left, right, track, *(settings.drive_error or drawn[3:]))


class Body(Mover):
    """Our robot in the simulated world: its true pose, and its wheels.

    `heading` keeps counting past a full turn. A list with two items is left, then right.
    """

    def __init__(self, settings: SimSettings, noise: Noise) -> None:
        robot = settings.robot
        super().__init__("robot", "#f2b632", 0, 0, points=robot.footprint, height=0.35, name="us")
        self.errors = WheelErrors.draw(settings, noise.random)
        count = len(robot.driven_wheels())
        self.speeds = [0.0] * count
        """The rim speeds of the driven wheels."""
        self.driven = [0.0] * count
        """Metres that the motors' encoders have counted."""
        self.rolled = [0.0] * count
        """Metres that the odometry wheels' encoders have counted."""
        self.blocked = False
        self.braked = False
        """The emergency stop locks the motors, so that only traction limits the stop."""
        self.wiring = settings.wiring or ()
        """The faults of its wires."""
        self._settings = settings
        self._noise = noise
        self._slip = [0.0] * count
        self._recent_poses: deque[tuple[float, Pose]] = deque(maxlen=16)

    @property
    def left(self) -> float:
        """The rim speed of the first driven wheel, in m/s."""
        return self.speeds[0]

    @left.setter
    def left(self, speed: float) -> None:
        self.speeds[0] = speed

    @property
    def right(self) -> float:
        """The rim speed of the last driven wheel, in m/s."""
        return self.speeds[-1]

    @right.setter
    def right(self, speed: float) -> None:
        self.speeds[-1] = speed

    @property
    def wheels_turn(self) -> bool:
        """Whether any driven wheel is turning."""
        return any(self.speeds)

    def rim_speeds(self, speed: float, sideways: float, turn_rate: float) -> list[float]:
        """Returns each driven wheel's rim speed, in m/s, for a velocity in m/s and rad/s."""
        swing = turn_rate * self._settings.robot.track / 2
        return [speed - swing, speed + swing]

    def driven_motion(self, travel: Sequence[float]) -> Motion:
        """Returns the motion (m ahead, m left, radians) if the wheels roll `travel` metres."""
        left, right = travel
        return (left + right) / 2, 0.0, (right - left) / self._settings.robot.track

    def place(self, pose: Pose) -> None:
        """Puts the robot at `pose`, at rest, as if by hand. The encoders count nothing."""
        self.x, self.y, self.heading = pose
        self.vx = self.vy = self.turn_rate = self.slack = 0.0
        self.speeds = [0.0] * len(self.speeds)
        self._slip = [0.0] * len(self.speeds)
        self._recent_poses.clear()

    def slip(self) -> None:
        """One wheel loses its grip, as soon as it next moves."""
        self._slip[int(self._noise.random.integers(len(self._slip)))] = self._settings.slip

    def shove(self, world: World, x: float, y: float, dx: float, dy: float) -> None:
        """Another robot pushes its point (x, y) by (dx, dy) metres, so that it slides and turns.

        The driven wheels skid. Odometry wheels count all but the sideways part.
        """
        lever = (x - self.x) * dy - (y - self.y) * dx
        spin = lever / self.reach**2  # of a ring of its own size, which is where its wheels are
        share = 1 / (1 + lever * spin / (dx * dx + dy * dy or 1.0))
        was = self.pose
        world.move_passively(
            self, (self.x + share * dx, self.y + share * dy, was[2] + share * spin)
        )
        robot = self._settings.robot
        if not robot.holonomic:
            forward = (self.x - was[0]) * math.cos(was[2]) + (self.y - was[1]) * math.sin(was[2])
            swing = (self.heading - was[2]) * robot.odometry_track / 2
            self._count(0, forward - swing)
            self._count(1, forward + swing)

    def pose_at(self, time: float) -> Pose:
        """Returns its true pose at a recent bus time, in seconds."""
        later_time, later = math.inf, self.pose
        for then, pose in reversed(self._recent_poses):
            if then <= time:
                return between(pose, later, (time - then) / (later_time - then))
            later_time, later = then, pose
        return later

    def drive(self, world: World, left: float, right: float, dt: float, now: float) -> None:
        """Simulates the `dt` seconds up to `now`, with the wheels told to reach these m/s."""
        self.turn_wheels(world, (left, right), dt, now)

    def turn_wheels(self, world: World, targets: Sequence[float], dt: float, now: float) -> None:
        """Like `drive`, for any kind of wheels: one speed for each of `robot.driven_wheels()`."""
        if any(targets) or any(self.speeds):
            travel, targets = [], at_motors(targets, self.wiring) if self.wiring else targets
            for wheel, was in enumerate(self.speeds):
                self.speeds[wheel] = speed = self._follow(was, targets[wheel], dt)
                travel.append((was + speed) / 2 * dt)
                self.driven[wheel] += travel[wheel]
            self._roll(world, travel, dt)
        else:
            self.vx = self.vy = self.turn_rate = 0.0
        self._recent_poses.append((now, (self.x, self.y, self.heading)))

    def _follow(self, speed: float, target: float, dt: float) -> float:
        lag, most = 0 if self.braked else self._settings.motor_lag, self._settings.traction * dt
        change = abs(target - speed) * (1 - math.exp(-dt / lag) if lag else 1)
        change = min(change if target else max(change, _FRICTION * dt), most)
        if change >= abs(target - speed):
            return target
        return speed + change if target > speed else speed - change

    def _roll(self, world: World, travel: Sequence[float], dt: float) -> None:
        errors, robot = self.errors, self._settings.robot
        left = self._grip(0, travel[0]) * (1 + errors.drive_left)
        right = self._grip(1, travel[1]) * (1 + errors.drive_right)
        forward, _, turn = motion = self.driven_motion((left, right))
        share = self._move(world, motion, dt)
        swing = turn * robot.odometry_track * (1 + errors.track) / 2
        self._count(0, share * (forward - swing) / (1 + errors.left))
        self._count(1, share * (forward + swing) / (1 + errors.right))

    def _move(self, world: World, motion: Motion, dt: float) -> float:
        """Says what share of the way it came. The driven wheels spin for the rest."""
        forward, sideways, turn = motion
        cos, sin = math.cos(self.heading + turn / 2), math.sin(self.heading + turn / 2)
        dx, dy = forward * cos - sideways * sin, forward * sin + sideways * cos
        self.vx, self.vy, self.turn_rate = dx / dt, dy / dt, turn / dt
        share = world.move(self, (self.x + dx, self.y + dy, self.heading + turn))
        self.blocked = share < 1
        if self.blocked:
            self.vx, self.vy, self.turn_rate = share * self.vx, share * self.vy, share * turn / dt
        return share

    def _grip(self, side: int, distance: float) -> float:
        """What is left of a wheel's travel. What slips away spins the odometry wheel too."""
        if not self._slip[side]:
            return distance
        lost = min(self._slip[side], abs(distance) / 2)
        self._slip[side] -= lost
        self.rolled[side] += math.copysign(lost, distance)
        return distance - math.copysign(lost, distance)

    def _count(self, side: int, distance: float) -> None:
        self.rolled[side] += distance + self._noise.normal(_ROLL_NOISE * math.sqrt(abs(distance)))
