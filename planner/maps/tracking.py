"""Follows the things that the rangefinder sees from one scan to the next."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from planner.maps.obstacle_layer import BEYOND, Blob, PackedBeams, sees_through

_GATE = 0.3
_TOP_SPEED = 1.5
"""A blob continues a track that is within the gate, widened at this speed since it was seen."""
_POSITION_TIME = 0.1
"""Time constant of the filter, in seconds. The velocity settles in about five of these."""
_LONGEST_PREDICTION = 0.5


@dataclass
class TrackState:
    """The centre, size and velocity of one thing, as they were at the time `seen`."""

    id: int
    blob: Blob
    seen: float
    x: float
    y: float
    radius: float
    vx: float = 0.0
    vy: float = 0.0

    def expected(self, now: float) -> tuple[float, float]:
        elapsed = min(now - self.seen, _LONGEST_PREDICTION)
        return self.x + self.vx * elapsed, self.y + self.vy * elapsed

    def correct(self, blob: Blob, now: float) -> None:
        """A critically damped alpha-beta step, for any time between scans."""
        elapsed = now - self.seen
        if elapsed > 0:
            fade = math.exp(-elapsed / (1.5 * _POSITION_TIME))
            self.radius += (blob.half_width - self.radius) * (1 - fade) / 2
            (x, y), (seen_x, seen_y) = self.expected(now), blob.behind(self.radius)
            alpha, beta = 1 - fade * fade, (1 - fade) ** 2 / elapsed
            self.x, self.vx = x + alpha * (seen_x - x), self.vx + beta * (seen_x - x)
            self.y, self.vy = y + alpha * (seen_y - y), self.vy + beta * (seen_y - y)
        self.blob, self.seen = blob, now


class Tracker:
    def __init__(self, ids: Iterator[int] | None = None) -> None:
        """Trackers that share `ids` never use the same number."""
        self.tracks: list[TrackState] = []
        self._ids = ids or itertools.count(1)

    def update(self, blobs: list[Blob], packed: PackedBeams, now: float, oldest: float) -> None:
        """Pair blobs with tracks, the nearest first.

        A track with no blob stays while it may be hidden: until it is older than `oldest`, beams
        pass through its place, or another thing stands there.
        """
        centres = [blob.behind(blob.half_width) for blob in blobs]
        pairs = []
        for index, track in enumerate(self.tracks):
            expected = track.expected(now)
            gate = _GATE + _TOP_SPEED * min(now - track.seen, _LONGEST_PREDICTION)
            for number, centre in enumerate(centres):
                if (distance := math.dist(expected, centre)) < gate:
                    pairs.append((distance, index, number))
        paired: dict[int, int] = {}
        for _, index, number in sorted(pairs):
            if index not in paired and number not in paired.values():
                paired[index] = number
                self.tracks[index].correct(blobs[number], now)
        replaced = {index for distance, index, _ in pairs if distance < _GATE}
        self.tracks = [
            track
            for index, track in enumerate(self.tracks)
            if index in paired
            or not (
                index in replaced
                or track.seen < oldest
                or sees_through(packed, track.x, track.y, track.radius / 2, BEYOND)
            )
        ]
        for number, blob in enumerate(blobs):
            if number not in paired.values():
                self.tracks.append(
                    TrackState(next(self._ids), blob, now, *centres[number], blob.half_width)
                )
