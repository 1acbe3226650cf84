"""A body on omni or mecanum wheels, whose rollers slip: a little ahead, and most sideways."""

import math
from collections.abc import Sequence

import numpy as np

from configs.sections import Wheel
from sim.robots.body import Body, Motion
from sim.settings import SimSettings
from sim.world.noise import Noise
from sim.world.world import World

# The shares of its travel that the robot loses ahead, sideways and in a turn. The seed draws each.
_LEAST_LOSS = (0.005, 0.02, 0.005)
_MOST_LOSS = (0.015, 0.05, 0.02)
# Random errors after a metre ahead, a metre sideways and a radian. They grow with the root.
_AHEAD_NOISE, _SIDEWAYS_NOISE, _TURN_NOISE = 0.003, 0.008, 0.005
_HEADING_PER_METRE = 0.008


class HolonomicBody(Body):
    """It has no odometry wheels. Lists are in the order of `robot.driven_wheels()`."""

    def __init__(self, settings: SimSettings, noise: Noise) -> None:
        super().__init__(settings, noise)
        wheels = settings.robot.driven_wheels()
        units = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
        self._rims = [[_rim_speed(wheel, *unit) for unit in units] for wheel in wheels]
        self._best_fit = np.linalg.pinv(self._rims).tolist()
        self._sizes = (1 + noise.random.uniform(-0.005, 0.005, len(wheels))).tolist()
        if settings.drive_error:
            left, right = settings.drive_error
            self._sizes = [1 + (left if wheel.y > 1e-9 else right) for wheel in wheels]
        drawn = noise.random.uniform(_LEAST_LOSS, _MOST_LOSS).tolist()
        self.loss: Sequence[float] = settings.roller_slip or drawn
        """The shares of its travel that it loses ahead, sideways and in a turn."""

    def rim_speeds(self, speed: float, sideways: float, turn_rate: float) -> list[float]:
        return [a * speed + b * sideways + c * turn_rate for a, b, c in self._rims]

    def driven_motion(self, travel: Sequence[float]) -> Motion:
        ahead, sideways, turn = (
            sum(a * b for a, b in zip(row, travel, strict=True)) for row in self._best_fit
        )
        return ahead, sideways, turn

    def _roll(self, world: World, travel: Sequence[float], dt: float) -> None:
        gripped = [self._grip(i, d) * self._sizes[i] for i, d in enumerate(travel)]
        ahead, sideways, turn = (
            part * (1 - lost)
            for part, lost in zip(self.driven_motion(gripped), self.loss, strict=True)
        )
        normal, distance = self._noise.normal, math.hypot(ahead, sideways)
        turn += normal(math.sqrt(_TURN_NOISE**2 * abs(turn) + _HEADING_PER_METRE**2 * distance))
        across = _SIDEWAYS_NOISE**2 * abs(sideways) + _AHEAD_NOISE**2 * abs(ahead)
        ahead += normal(_AHEAD_NOISE * math.sqrt(distance))
        sideways += normal(math.sqrt(across))
        self._move(world, (ahead, sideways, turn), dt)


def _rim_speed(wheel: Wheel, speed: float, sideways: float, turn_rate: float) -> float:
    """The hub's velocity is the rim's along the wheel, plus whatever the roller lets it slide."""
    hub = complex(speed - turn_rate * wheel.y, sideways + turn_rate * wheel.x)
    heading = math.radians(wheel.heading_deg)
    in_wheel = hub * complex(math.cos(heading), -math.sin(heading))
    return in_wheel.real + in_wheel.imag * math.tan(math.radians(wheel.roller_deg))
