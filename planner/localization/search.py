"""Finds a robot that is lost and stands still. It answers only when one pose alone fits."""

import cmath
import math
import statistics
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from planner.beams import Beams
from planner.geometry import Point, Pose, wrap
from planner.localization.beacons import Beacons, poses_from_pairs
from planner.localization.walls import ScanPoints, Walls

_SCANS_POOLED = 8
_SAME_POST = 0.06
_SAME_POSE = 0.25  # metres, and radians
_DISTANCES_KEPT = 7
_FEWEST_DISTANCES = 3
_DISTANCE_TOLERANCE = 0.08
_PLACES_TRIED, _HEADINGS_TRIED = 60, 12
_TRIES_PER_SCAN = 16
_FEWEST_ON_WALLS = 16


class PoseSearch:
    """Searches a table of `size`. Make a new one whenever the robot has moved.

    `places` are the beacons'. A pose within `reach` (metres, and radians) of `near` needs less
    proof, and wins over its mirror image.
    """

    def __init__(
        self, size: Point, places: Sequence[Point], near: Pose | None, reach: float
    ) -> None:
        self._size, self._places = size, places
        self._near, self._reach = near, reach
        self._distances: list[list[float]] = [[] for _ in places]
        self._scans: list[Beams] = []
        self._starts: list[Pose] = []
        self._wall_fits: list[tuple[int, Pose]] = []
        self._wall_scan: tuple[Walls, ScanPoints] | None = None

    def add_distances(self, distances: Sequence[float]) -> None:
        """Ultrasonic ones, to each beacon. Zero is no echo."""
        for kept, distance in zip(self._distances, distances, strict=False):
            if 0 < distance < math.inf:
                kept[:] = [*kept[1 - _DISTANCES_KEPT :], distance]

    def by_beacons(self, beacons: Beacons, beams: Beams) -> Pose | None:
        """Pools several scans, since any one may miss a beacon.

        Three beacons are proof. Two may be a beacon and a mast, so they also need two ultrasonic
        distances or `near`, and one needs three distances and a lidar that cannot have seen more.
        """
        self._scans.append(beams)
        if len(self._scans) < _SCANS_POOLED:
            return None
        scans, self._scans = self._scans, []
        seen = _steady(point for scan in scans for point in beacons.centres(scan))
        position = self._position_by_ultrasound()
        candidates = list(poses_from_pairs(seen, self._places))
        if position is not None and not beams.all_round:
            candidates += _poses_at(position, seen, self._places)
        fits, measured = [], len(self._steady_distances()) > 1
        for pose in filter(self._is_possible, candidates):
            count = beacons.count_matches(pose, seen)
            missing = set.intersection(*(set(beacons.missing(pose, scan)) for scan in scans))
            if not missing and (count > 2 or measured or self._is_near(pose)):
                fits.append((count, pose))
        return self._only(fits, margin=0)

    def by_walls(self, walls: Walls, beams: Beams) -> Pose | None:
        """Settles one scan from starts all over the table. Each call tries only a few."""
        if self._wall_scan is None:
            self._wall_scan, self._wall_fits = (walls, ScanPoints.of(beams)), []
            self._starts = self._all_starts()
        walls, echoes = self._wall_scan
        count = len(echoes.points)
        for start in self._starts[:_TRIES_PER_SCAN]:
            pose = walls.settle(start, echoes)
            on, behind = walls.count(pose, echoes)
            if on >= max(_FEWEST_ON_WALLS, 0.4 * count) and behind <= 0.1 * count:
                self._wall_fits.append((on - behind, pose))
        del self._starts[:_TRIES_PER_SCAN]
        if self._starts:
            return None
        self._wall_scan = None
        fits = [fit for fit in self._wall_fits if self._is_possible(fit[1])]
        return self._only(fits, margin=max(3, count // 12))

    def _all_starts(self) -> list[Pose]:
        spacing = max(math.sqrt(self._size[0] * self._size[1] / _PLACES_TRIED), 0.6)
        xs, ys = (
            ((np.arange(count := math.ceil(side / spacing)) + 0.5) * side / count).tolist()
            for side in self._size
        )
        headings = [wrap(math.tau * i / _HEADINGS_TRIED) for i in range(_HEADINGS_TRIED)]
        return [Pose(*start) for start in product(xs, ys, headings)]

    def _only(self, fits: Sequence[tuple[int, Pose]], margin: int) -> Pose | None:
        """The pose with the best score, unless another comes within the margin."""
        ranked = sorted(fits, reverse=True)
        best = [pose for score, pose in ranked if score >= ranked[0][0] - margin]
        best = list(filter(self._is_near, best)) or best
        return best[0] if best and all(_jump(best[0], pose) < _SAME_POSE for pose in best) else None

    def _is_near(self, pose: Pose) -> bool:
        return self._near is not None and _jump(self._near, pose) <= self._reach

    def _is_possible(self, pose: Pose) -> bool:
        on_table = 0 < pose.x < self._size[0] and 0 < pose.y < self._size[1]
        return on_table and self._fits_ultrasound(complex(pose.x, pose.y))

    def _steady_distances(self) -> list[tuple[complex, float]]:
        """Of the beacons whose distances mostly agree. Those of a blocked one are scattered."""
        steady = []
        for place, kept in zip(self._places, self._distances, strict=True):
            if len(kept) >= _FEWEST_DISTANCES:
                median = statistics.median(kept)
                if sum(abs(each - median) < _DISTANCE_TOLERANCE for each in kept) > len(kept) / 2:
                    steady.append((complex(*place), median))
        return steady

    def _fits_ultrasound(self, position: complex) -> bool:
        return all(
            abs(abs(position - place) - distance) < _DISTANCE_TOLERANCE
            for place, distance in self._steady_distances()
        )

    def _position_by_ultrasound(self) -> complex | None:
        circles = self._steady_distances()
        if len(circles) < 3:
            return None
        # The difference of two circles' equations is that of a line.
        (first, radius), *others = circles
        lines = [(2 * (place - first).real, 2 * (place - first).imag) for place, _ in others]
        sides = [radius**2 - r**2 + abs(place) ** 2 - abs(first) ** 2 for place, r in others]
        position = complex(*np.linalg.lstsq(lines, sides, rcond=None)[0])
        return position if self._fits_ultrasound(position) else None


def _steady(points: Iterable[complex]) -> list[complex]:
    """The places at which a post was seen more than once."""
    groups: list[list[complex]] = []
    for point in points:
        group = next((group for group in groups if abs(group[0] - point) < _SAME_POST), None)
        if group is None:
            groups.append([point])
        else:
            group.append(point)
    return [sum(group) / len(group) for group in groups if len(group) > 1]


def _poses_at(position: complex, seen: Sequence[complex], places: Sequence[Point]) -> list[Pose]:
    """One for each post that is as far off as a beacon."""
    return [
        Pose(position.real, position.imag, cmath.phase(to_beacon / point))
        for to_beacon in (complex(*place) - position for place in places)
        for point in seen
        if abs(abs(to_beacon) - abs(point)) < _SAME_POST
    ]


def _jump(one: Pose, other: Pose) -> float:
    return max(one.distance_to(other.x, other.y), abs(wrap(one.heading - other.heading)))
