"""Corrects a pose from square posts that stand at known places, with sides along the axes."""

import cmath
import math
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from planner.beams import Beams
from planner.geometry import Point, Pose, wrap
from planner.localization.pose_filter import (
    GATE,
    Measurement,
    PoseFilter,
    bearing_of_landmark,
    distance_to_landmark,
)

_DEPTH_JUMP = 0.12
_MOST_POSTS = 16
_NEAREST_POST = 0.05
_WIDEST_HOLE = 0.2  # metres without an echo, across or in depth, within one thing
_MODEL_ERROR = 0.004
_PAIR_TOLERANCE = 0.06


class Post(NamedTuple):
    """Something of a beacon's width in a scan. `ray` points at its middle, in the robot's frame."""

    ray: Pose
    surface: float
    """The mean range of its beams."""
    beams: int
    beam_gap: float
    """How far apart two beams are, at that range."""
    unseen: float = 0.0
    """How much of a beacon's width gave no echo, so that its middle may lie to either side."""
    blur: float = 0.0


class Beacons:
    def __init__(self, places: Sequence[Point], size: float, range_noise: float) -> None:
        self.places = places
        self.size = size
        self.range_noise = range_noise
        self.sight = 0.0
        """How far off it has recognised a beacon. A dark one may give no echo from farther."""

    def find_posts(self, beams: Beams) -> list[Post]:
        """Narrow things that stand clear in front of their background, nearest first."""
        if beams.all_round:
            return self._find_sparse_posts(beams)
        ranges = np.fmin(beams.ranges, 1e3)
        edges = np.flatnonzero(np.abs(ranges[1:] - ranges[:-1]) > _DEPTH_JUMP)
        before, first, last = (ranges[i].tolist() for i in (edges, edges + 1, edges[1:]))
        bounds = (edges + 1).tolist()
        step, posts = abs(beams.angle_step), []
        for index in range(len(bounds) - 1):
            begin, end, near = bounds[index], bounds[index + 1], first[index]
            # What is partly hidden by something nearer would show a false middle.
            if before[index] < near or first[index + 1] < last[index]:
                continue
            count, gap = end - begin, near * step
            if (count + 1.5) * gap >= self.size and (count - 1.5) * gap <= 1.5 * self.size:
                surface = sum(ranges[begin:end].tolist()) / count
                posts.append(Post(Pose(*beams.ray((begin + end - 1) / 2)), surface, count, gap))
        return sorted(posts, key=lambda post: post.surface)[:_MOST_POSTS]

    def _find_sparse_posts(self, beams: Beams) -> list[Post]:
        """For a lidar that drops many samples: any lone run of echoes that is not too wide."""
        index = np.flatnonzero((beams.ranges > _NEAREST_POST) & (beams.ranges < math.inf))
        if not len(index):
            return []
        ranges, step = beams.ranges[index].astype(float), abs(beams.angle_step)
        # Both arrays go round: the first echo follows the last.
        holes = np.diff(index, prepend=index[-1] - len(beams.ranges)) * step * ranges
        deeper = ranges - np.roll(ranges, 1)
        parted = (np.abs(deeper) > _WIDEST_HOLE) | (holes > _WIDEST_HOLE)
        begins = np.concatenate(([0], np.flatnonzero(parted[1:]) + 1))
        counts = np.diff(begins, append=len(index))
        first, last = index[begins], index[begins + counts - 1]
        surfaces = np.add.reduceat(ranges, begins) / counts
        gaps = surfaces * step
        widths = (last - first + 1) * gaps
        narrow = widths <= 1.5 * (self.size + gaps)
        if not parted[0] and len(begins) > 1:  # one thing lies across the seam, seen at two times
            whole = widths[0] + widths[-1] <= 1.5 * (self.size + gaps[0])
            narrow[[0, -1]] = whole and widths[0] >= widths[-1], whole and widths[0] < widths[-1]
        # What shows beside something nearer may be the edge of a wide thing behind it.
        after = (begins + counts) % len(index)
        beside = parted & (holes < 1.5 * self.size)
        narrow &= ~(beside & (deeper > 0))[begins] & ~(beside & (deeper < 0))[after]
        posts = []
        for i in sorted(np.flatnonzero(narrow).tolist(), key=surfaces.item)[: 2 * _MOST_POSTS]:
            ray = Pose(*beams.ray((first.item(i) + last.item(i)) / 2))
            unseen = max(1.4 * self.size - widths.item(i), 0.0)
            posts.append(
                Post(ray, surfaces.item(i), counts.item(i), gaps.item(i), unseen, beams.blur)
            )
        return posts

    def correct(self, estimate: PoseFilter, posts: Sequence[Post]) -> int:
        """Says how many beacons it used."""
        return estimate.correct_each(self.recognise(estimate, posts)) // 2

    def recognise(self, estimate: PoseFilter, posts: Sequence[Post]) -> list[Measurement]:
        """The distance and bearing of each beacon that exactly one of the posts can be."""
        pose, found = estimate.pose, list[Measurement]()
        position_error, heading_error = estimate.position_error, estimate.heading_error
        centres = [self._centre(pose, post) for post in posts]
        for place in self.places:
            reach = GATE * (position_error + heading_error * pose.distance_to(*place)) + self.size
            nearby = [
                self._measure(pose, post, place)
                for post, centre in zip(posts, centres, strict=True)
                if math.dist(centre, place) < reach
            ]
            fitting = [pair for pair in nearby if all(map(estimate.is_inlier, pair))]
            if len(fitting) == 1:
                found += fitting[0]
                self.sight = max(self.sight, pose.distance_to(*place))
        return found

    def _measure(self, pose: Pose, post: Post, place: Point) -> tuple[Measurement, Measurement]:
        """The distance and the bearing of the beacon at `place`, if the post is that beacon."""
        sensor = pose.moved(*post.ray)
        # Averaged over a square's outline as seen, its centre lies area / 2 / width behind it.
        breadth = abs(math.cos(sensor.heading)) + abs(math.sin(sensor.heading))
        distance = post.surface + self.size / (2 * breadth)
        along = (self.range_noise**2 + (post.beam_gap / 4) ** 2) / post.beams + _MODEL_ERROR**2
        along += post.unseen**2 / 64
        across = post.beam_gap**2 / 16 + _MODEL_ERROR**2 + post.unseen**2 / 12
        return (
            distance_to_landmark(pose, sensor, place, distance, along),
            bearing_of_landmark(pose, sensor, place, 0.0, across / distance**2 + post.blur**2),
        )

    def missing(self, pose: Pose, beams: Beams) -> dict[int, float]:
        """The beacons that beams would pass through at this pose: their numbers and distances."""
        count = len(beams.ranges)
        sensor = pose.moved(*beams.ray((count - 1) / 2))
        step = (beams.ray(count - 1)[2] - beams.ray(0)[2]) / (count - 1)
        found = {}
        for number, place in enumerate(self.places):
            bearing = wrap(sensor.bearing_to(*place) - sensor.heading)
            index = round(bearing / step + (count - 1) / 2)
            distance = sensor.distance_to(*place)
            gap, angle = distance * abs(step), beams.first_angle + index * beams.angle_step
            if any((angle - begin) % math.tau <= end - begin for begin, end in beams.blind):
                continue
            # Such a lidar drops many samples, so all that cross the beacon must miss it.
            side = int(self.size / max(gap, 1e-3)) + 1 if beams.all_round else 0
            in_view = side <= index < count - side and gap < self.size * (1 if side else 0.5)
            crossing = beams.ranges[index - side : index + side + 1].tolist() if in_view else [0.0]
            if not any(echo < distance + self.size for echo in crossing):
                found[number] = distance
        return found

    def centres(self, beams: Beams) -> list[complex]:
        """Of the posts in a scan, in the robot's frame, as x + iy."""
        return self._centres(self.find_posts(beams))

    def count_matches(self, pose: Pose, seen: Sequence[complex]) -> int:
        """How many beacons have one of these `centres` on them, at this pose."""
        places = (complex(*pose.local(*place)) for place in self.places)
        return sum(any(abs(point - place) < self.size for point in seen) for place in places)

    def relocate(self, near: Pose, posts: Sequence[Post], reach: float) -> tuple[Pose, int] | None:
        """The pose within `reach` (metres, and radians) at which most posts are beacons.

        It comes with their number, which is at least two. Three are believed at any distance.
        """
        seen, candidates = self._centres(posts), []
        for pose in poses_from_pairs(seen, self.places):
            jump = max(near.distance_to(pose.x, pose.y), abs(wrap(pose.heading - near.heading)))
            count = self.count_matches(pose, seen)
            if jump <= reach or count > 2:
                candidates.append((-count, jump, pose))
        if not candidates:
            return None
        count, _, pose = min(candidates)
        return pose, -count

    def _centres(self, posts: Sequence[Post]) -> list[complex]:
        return [complex(*self._centre(Pose(0.0, 0.0, 0.0), post)) for post in posts]

    def _centre(self, pose: Pose, post: Post) -> Point:
        x, y, direction = pose.moved(*post.ray)
        distance = post.surface + 0.4 * self.size
        return x + distance * math.cos(direction), y + distance * math.sin(direction)


def poses_from_pairs(seen: Sequence[complex], places: Sequence[Point]) -> Iterator[Pose]:
    """Each pose at which two of the points that the robot sees lie on two of the places."""
    known = [complex(*place) for place in places]
    for first, second in combinations(seen, 2):
        for one, other in permutations(known, 2):
            if abs(abs(second - first) - abs(other - one)) <= _PAIR_TOLERANCE:
                heading = wrap(cmath.phase(other - one) - cmath.phase(second - first))
                origin = (one + other - (first + second) * cmath.rect(1.0, heading)) / 2
                yield Pose(origin.real, origin.imag, heading)
