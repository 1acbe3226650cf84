"""Corrects a pose from square posts that stand at known places, with sides along the axes."""

import cmath
import math
from collections.abc import Sequence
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


class Beacons:
    def __init__(self, places: Sequence[Point], size: float, range_noise: float) -> None:
        self.places = places
        self.size = size
        self.range_noise = range_noise

    def find_posts(self, beams: Beams) -> list[Post]:
        """Narrow things that stand clear in front of their background, nearest first."""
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
        return found

    def _measure(self, pose: Pose, post: Post, place: Point) -> tuple[Measurement, Measurement]:
        """The distance and the bearing of the beacon at `place`, if the post is that beacon."""
        sensor = pose.moved(*post.ray)
        # Averaged over a square's outline as seen, its centre lies area / 2 / width behind it.
        breadth = abs(math.cos(sensor.heading)) + abs(math.sin(sensor.heading))
        distance = post.surface + self.size / (2 * breadth)
        along = (self.range_noise**2 + (post.beam_gap / 4) ** 2) / post.beams + _MODEL_ERROR**2
        across = post.beam_gap**2 / 16 + _MODEL_ERROR**2
        return (
            distance_to_landmark(pose, sensor, place, distance, along),
            bearing_of_landmark(pose, sensor, place, 0.0, across / distance**2),
        )

    def any_missing(self, pose: Pose, beams: Beams) -> bool:
        """Whether a beam passes through the place where, from this pose, a beacon should be."""
        x, y, direction = beams.ray((len(beams.ranges) - 1) / 2)
        sensor = pose.moved(x, y, direction)
        step = beams.ray(1)[2] - beams.ray(0)[2]
        for place in self.places:
            bearing = wrap(sensor.bearing_to(*place) - sensor.heading)
            index = round(bearing / step + (len(beams.ranges) - 1) / 2)
            distance = sensor.distance_to(*place)
            in_view = 0 <= index < len(beams.ranges) and distance * abs(step) < self.size / 2
            if in_view and not beams.ranges[index] < distance + self.size:
                return True
        return False

    def relocate(self, near: Pose, posts: Sequence[Post], reach: float) -> tuple[Pose, int] | None:
        """The pose within `reach` (metres, and radians) at which most posts are beacons.

        It comes with their number, which is at least two. Three are believed at any distance.
        """
        seen = [complex(*self._centre(Pose(0.0, 0.0, 0.0), post)) for post in posts]
        known = [complex(*place) for place in self.places]
        candidates = []
        for first, second in combinations(seen, 2):
            for one, other in permutations(known, 2):
                if abs(abs(second - first) - abs(other - one)) > _PAIR_TOLERANCE:
                    continue
                heading = wrap(cmath.phase(other - one) - cmath.phase(second - first))
                turned = cmath.rect(1.0, heading)
                origin = (one + other - (first + second) * turned) / 2
                jump = max(near.distance_to(origin.real, origin.imag), abs(wrap(heading - near[2])))
                count = sum(
                    min(abs(origin + point * turned - place) for point in seen) < self.size
                    for place in known
                )
                if jump <= reach or count > 2:
                    candidates.append((-count, jump, Pose(origin.real, origin.imag, heading)))
        if not candidates:
            return None
        count, _, pose = min(candidates)
        return pose, -count

    def _centre(self, pose: Pose, post: Post) -> Point:
        x, y, direction = pose.moved(*post.ray)
        distance = post.surface + 0.4 * self.size
        return x + distance * math.cos(direction), y + distance * math.sin(direction)
