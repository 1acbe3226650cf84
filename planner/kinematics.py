"""All that differs between drives: how the robot's velocity and its wheels' speeds relate."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Twist(NamedTuple):
    """A velocity, or a short move, in the robot's own frame."""

    ahead: float
    sideways: float
    turn: float


class Kinematics:
    """Each wheel is x, y, the heading in which it pushes, and the angle of its rollers."""

    def __init__(self, wheels: Iterable[tuple[float, float, float, float]]) -> None:
        self.rows: list[Twist] = []
        """For each wheel, its rim speed at a unit of each part of the robot's velocity."""
        for x, y, heading, roller in wheels:
            ahead = math.cos(heading + roller) / math.cos(roller)
            sideways = math.sin(heading + roller) / math.cos(roller)
            self.rows.append(Twist(ahead, sideways, x * sideways - y * ahead))
        matrix = np.array(self.rows)
        self.holonomic = bool(np.linalg.matrix_rank(matrix, tol=1e-6) == 3)
        self._inverse: list[list[float]] = np.linalg.pinv(matrix, rcond=1e-9).tolist()

    def wheel_speeds(self, twist: Twist) -> list[float]:
        ahead, sideways, turn = twist
        return [row.ahead * ahead + row.sideways * sideways + row.turn * turn for row in self.rows]

    def twist(self, wheels: Sequence[float]) -> Twist:
        """What fits the wheels' speeds, or their travel, best."""
        return Twist(
            *(sum(a * b for a, b in zip(row, wheels, strict=True)) for row in self._inverse)
        )
