"""In which directions the robot can drive and see what it is driving into."""

import math

import numpy as np
from numpy.typing import NDArray

from configs.sections import Robot
from services.guard.outline import Edges, Points
from services.support.robot_outline import convex_hull
from services.topics import Scan

Mask = NDArray[np.bool_]
Sectors = tuple[tuple[float, float], ...]

_DIRECTIONS = 72
_LOOKS = (0.1, 0.3)  # metres ahead of the outline
_LANES = 25
_BESIDE_BEAM = 0.1  # a proximity sensor meets any robot whose middle is this near to its beam
_NARROWEST = 12  # degrees; a blind sector below this, such as a post's, hides no robot
_DEGREES = np.radians(np.arange(360))
_RUNS = (np.arange(360) + np.arange(_NARROWEST)[:, None]) % 360


class CoverageMap:
    """A direction is covered if sensors see all the strip that the robot would sweep."""

    def __init__(self, robot: Robot) -> None:
        points = _strips(robot)
        self._by_proximity = np.zeros(points.shape, np.bool_)
        for mount in robot.proximity:
            x, y, heading = mount.pose
            local = (points - complex(x, y)) * np.exp(-1j * heading)
            self._by_proximity |= (local.real > 0) & (np.abs(local.imag) <= _BESIDE_BEAM)
        self._bearings: dict[str, NDArray[np.int64]] = {}
        for name, lidar in robot.lidars.items():
            degrees = np.angle(points - complex(lidar.x, lidar.y), deg=True) - lidar.heading_deg
            self._bearings[name] = np.rint(degrees).astype(int) % 360
        self._last_fields = dict.fromkeys(self._bearings, np.zeros(360, np.bool_))
        self._fields = dict(self._last_fields)
        self._update()

    def note(self, lidar: str, scan: Scan) -> None:
        """A sector that one scan alone has lost stays covered, by the echoes of the one before."""
        field = _field_of(scan)
        merged, self._last_fields[lidar] = field | self._last_fields[lidar], field
        if not np.array_equal(merged, self._fields[lidar]):
            self._fields[lidar] = merged
            self._update()

    def covers(self, ahead: float, sideways: float) -> bool:
        """Whether the direction of this velocity, in the robot's frame, is covered."""
        sector = (math.atan2(sideways, ahead) + math.pi) / math.tau * _DIRECTIONS
        return self._covered[int(sector) % _DIRECTIONS]

    def _update(self) -> None:
        seen = self._by_proximity.copy()
        for name, bearings in self._bearings.items():
            seen |= self._fields[name][bearings]
        covered = np.asarray(seen.all(axis=1))
        self._covered: list[bool] = covered.tolist()
        edges = np.flatnonzero(np.diff(covered, prepend=True, append=True))
        angles = ((2 * edges / _DIRECTIONS - 1) * math.pi).tolist()
        self.unseen: Sectors = tuple(zip(angles[::2], angles[1::2], strict=True))
        """The directions that are not covered, from and to, within ±pi."""


class FrontCoverage:
    """A differential robot may reverse blind, but not drive into a sector that a lidar has lost."""

    def __init__(self, robot: Robot) -> None:
        self._fronts = {name: -mount.pose[2] for name, mount in robot.lidars.items()}
        self._scans_hidden = dict.fromkeys(self._fronts, 0)
        self._sees = dict.fromkeys(self._fronts, False)

    def note(self, lidar: str, scan: Scan) -> None:
        front, narrowest = self._fronts[lidar], math.radians(_NARROWEST)
        hidden = any(
            last - first >= narrowest
            and (front - first + narrowest) % math.tau <= last - first + 2 * narrowest
            for first, last in scan.blind
        )
        self._scans_hidden[lidar] = self._scans_hidden[lidar] + 1 if hidden else 0
        around = math.copysign(1.0, scan.angle_step) * (front - scan.first_angle) % math.tau
        self._sees[lidar] = not hidden and around <= abs(scan.angle_step) * len(scan.ranges)

    def covers(self, ahead: float, sideways: float) -> bool:
        return ahead < 0 or any(self._sees.values()) or max(self._scans_hidden.values()) < 2


def _strips(robot: Robot) -> Points:
    """For each direction from -pi on, points that the robot is about to sweep."""
    hull = convex_hull(robot.footprint)
    centre = complex(*np.mean(hull, axis=0))
    around = np.exp(1j * _DEGREES)
    outline = centre + around * Edges([hull]).exits(centre, around)
    strips = []
    for direction in -np.exp(1j * (np.arange(_DIRECTIONS) + 0.5) * math.tau / _DIRECTIONS):
        turned = outline / direction
        lanes = np.linspace(turned.imag.min(), turned.imag.max(), _LANES)
        in_lane = np.abs(turned.imag - lanes[:, None]) <= lanes[1] - lanes[0]
        front = np.where(in_lane, turned.real, turned.real.min()).max(axis=1)
        strips.append([(front + look + 1j * lanes) * direction for look in _LOOKS])
    return np.array(strips).reshape(_DIRECTIONS, -1)


def _field_of(scan: Scan) -> Mask:
    """For each whole degree from the sensor's front, whether the scan looks that way."""
    step = abs(scan.angle_step)
    lowest = min(scan.first_angle, scan.first_angle + scan.angle_step * (len(scan.ranges) - 1))
    hidden = (_DEGREES - lowest + step / 2) % math.tau > step * len(scan.ranges)
    for first, last in scan.blind:
        hidden |= (_DEGREES - first) % math.tau <= last - first
    # Sectors may adjoin, so their widths are measured once they are merged.
    wide = np.asarray(hidden[_RUNS].all(axis=0))
    return ~np.asarray(wide[_RUNS - _NARROWEST + 1].any(axis=0), np.bool_)
