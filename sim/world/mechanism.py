"""One `[mechanisms.NAME]` as a thing that moves, whatever device drives it."""

import math

import numpy as np

from configs.mechanism_topics import Mode
from configs.mechanisms import MechanismSettings, RobotPoint
from sim.world.geometry import Floats

_BITE = 0.2  # jaws meet a piece with this share left of the way from the nearest other position
_AXES = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}


class SimulatedMechanism:
    """One of the config's `[mechanisms]` in simulation. It moves at a steady speed.

    An emulated device calls `command`, and reads the attributes.
    """

    def __init__(self, settings: MechanismSettings) -> None:
        self.settings = settings
        self.carrier: SimulatedMechanism | None = None
        self.position = self.target = settings.positions[settings.start]
        self.mode: Mode = "hold"
        self.moving = False
        """It moved in the last step."""
        self.jammed = False
        """Set it, and it stays where it is."""
        self.holding = False
        self._closed = self._bite = math.nan
        if settings.grips:
            self._closed = settings.positions[settings.grips.when]
            others = (abs(at - self._closed) for at in settings.positions.values())
            self._bite = _BITE * min(filter(None, others))

    def command(self, target: float, mode: Mode) -> None:
        """Sets the target, in the units of its `positions`. It is limited to their range."""
        if math.isfinite(target):
            self.target, self.mode = min(max(target, self.settings.low), self.settings.high), mode

    @property
    def stalled(self) -> bool:
        """Whether it is driven toward a target but does not move."""
        return self.mode == "drive" and not self.moving and self.position != self.target

    @property
    def gripping(self) -> bool:
        """Whether it is closed far enough to hold a piece, and not released."""
        return self.mode != "release" and abs(self.position - self._closed) <= self._bite + 1e-9

    def advance(self, dt: float, powered: bool) -> None:
        was, settings = self.position, self.settings
        self.moving = False
        if self.mode == "release" and settings.switch:
            self.position = settings.positions[settings.start]
        elif self.mode == "drive" and powered and not self.jammed and was != self.target:
            reach = settings.speed * dt
            self.position = self._stopped_by_piece(min(max(self.target, was - reach), was + reach))
            self.moving = self.position != was

    def place(self, point: RobotPoint, offsets: Floats | None = None) -> Floats:
        """Where one of its points is now, in the robot's frame; or N x 3 offsets from it."""
        points: Floats = np.zeros((1, 3)) if offsets is None else offsets.copy()
        points += (point.x, point.y, point.z)
        link: SimulatedMechanism | None = self
        while link:
            slide, hinge = link.settings.slide, link.settings.hinge
            if slide:
                points += np.multiply(slide, link.position)
            elif hinge:
                angle, (a, b) = math.radians(hinge.turn_deg) * link.position, _AXES[hinge.axis]
                cos, sin, pivot = math.cos(angle), math.sin(angle), (hinge.x, hinge.y, hinge.z)
                u, v = points[:, a] - pivot[a], points[:, b] - pivot[b]
                points[:, a] = pivot[a] + cos * u - sin * v
                points[:, b] = pivot[b] + sin * u + cos * v
            link = link.carrier
        return points

    def _stopped_by_piece(self, wanted: float) -> float:
        """Closing jaws pause where they would meet a piece, and stay there if they did."""
        if self.settings.switch or not self.settings.grips:
            return wanted
        offset = self.position - self._closed
        edge = self._closed + math.copysign(self._bite, offset)
        inward = (wanted - self.position) * offset < 0
        if inward and self.holding:
            return self.position
        return edge if inward and not self.gripping and (wanted - edge) * offset < 0 else wanted
