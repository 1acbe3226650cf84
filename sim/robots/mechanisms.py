"""What a game writes mechanisms with, if `[mechanisms]` in the config cannot describe them."""

import math

from sim.devices.boards import Boards, Signals


class Axis:
    """One simulated joint. It moves to `target` at a steady speed, but not past `limit`."""

    def __init__(self, position: float, speed: float, travel: float = 1.0) -> None:
        """`speed` is in its own units a second, and `travel` is its highest position."""
        self.position = self.target = position
        self.speed, self.travel = speed, travel
        self.limit = math.inf
        self.jammed = False

    @property
    def arrived(self) -> bool:
        """Whether it is at its target."""
        return abs(self.position - self.target) < 1e-9

    def advance(self, dt: float) -> bool:
        """Moves it for `dt` seconds, and returns whether it moved."""
        was = self.position
        if was != self.target and not self.jammed:
            goal = min(self.target, self.travel, max(self.limit, was))
            self.position = min(max(goal, was - self.speed * dt), was + self.speed * dt)
        return self.position != was


class CustomMechanisms:
    """The base class for simulating, in Python, mechanisms that are commanded by CAN frames.

    Use it for what `[mechanisms]` cannot describe. Return yours from `Simulator.make_mechanisms`.
    """

    moving = False
    """Set it in `step`: it is what the referee sees."""

    def command(self, frame: str, signals: Signals) -> None:
        """Gets each frame from the computer whose signals have changed."""

    def step(self, dt: float, powered: bool, driving: bool) -> None:
        """Advances by `dt` seconds. Nothing may move unless it is `powered`."""

    def report(self, boards: Boards) -> None:
        """Sends its frames, with `boards.report`, after each step."""

    def carry(self) -> None:
        """Brings the poses of held pieces up to date, before they are drawn."""

    def jam(self, jammed: bool) -> None:
        """Called with True when the fault `jammed_lift` begins, and False when it is repaired."""
