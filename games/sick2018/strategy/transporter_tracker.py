"""Tells the transporter from the opponent, and keeps track of it while it is out of sight."""

import math
from collections.abc import Iterable

from games.sick2018 import rules
from games.sick2018.topics import Found
from planner.geometry import Pose
from services.topics import Track

_IN_VIEW = 0.3
_MEMORY = 30.0
_LEAST_RADIUS = 0.85 * rules.TRANSPORTER_RADIUS
_MOST_RADIUS = 1.25 * rules.TRANSPORTER_RADIUS
_ON_THE_PATH = rules.MOST_PATH_ERROR + 0.05
_GATE = 0.45
"""A robot that stands close merges with it in the scan, and shifts its track by up to this."""
_CAMERA_ERROR = 1.0
_STATION_ERROR = 0.15


class TransporterTracker:
    def __init__(self, circuit: rules.Circuit) -> None:
        self.circuit = circuit
        self.others: list[Track] = []
        """The tracks that are not the transporter."""
        self._place = 0.0
        self._left = 0.0  # of its path
        self._seen = -math.inf
        self.refilled_at = -math.inf
        """The place from which it has balls again."""

    def age(self, now: float) -> float:
        return now - self._seen

    def in_view(self, now: float) -> bool:
        return self.age(now) < _IN_VIEW

    def knows(self, now: float) -> bool:
        return self.age(now) < _MEMORY

    def place(self, now: float) -> float:
        """Out of sight, it is taken to drive on."""
        return self._place + rules.TRANSPORTER_SPEED * min(self.age(now), _MEMORY)

    def pose(self, now: float) -> Pose:
        return Pose(*self.circuit.pose(self.place(now))).moved(0.0, self._left)

    def is_empty(self, now: float) -> bool:
        return self.knows(now) and self.place(now) < self.refilled_at

    def note_empty(self, now: float) -> None:
        self.refilled_at = self.circuit.next_station(self.place(now) - _STATION_ERROR)

    def note_sighting(self, found: Found, now: float) -> bool:
        """Says whether it can be the transporter. Scans place it better, if they show it."""
        place, off = self.circuit.locate((found.x, found.y), self.place(now))
        if off > _CAMERA_ERROR:
            return False
        if not self.in_view(now) or abs(place - self._place) > _CAMERA_ERROR:
            self._place, self._seen = place, now
        if found.balls:
            self.refilled_at = -math.inf
        elif found.balls is not None:
            self.note_empty(now)
        return True

    def note_tracks(self, tracks: Iterable[Track], sensor: Pose, now: float) -> None:
        self.others = list(tracks)
        expected = self.place(now)
        fitting = []
        for track in self.others:
            if not track.age and track.radius >= _least_radius(
                sensor.distance_to(track.x, track.y)
            ):
                place, off = self.circuit.locate((track.x, track.y), expected)
                reachable = self._place - _GATE < place < expected + _GATE and self.knows(now)
                if (reachable and off < _GATE) or self._looks_like_it(track, place, off):
                    fitting.append((off, place, track))
        if fitting:
            off, self._place, track = min(fitting, key=lambda fit: fit[0])
            self._seen = now
            if off < _ON_THE_PATH and track.radius < _MOST_RADIUS:  # not merged with a robot
                self._left = Pose(*self.circuit.pose(self._place)).local(track.x, track.y)[1]
        if self.knows(now):
            pose = Pose(*self.circuit.pose(self._place)).moved(0.0, self._left)
            self.others = [t for t in self.others if pose.distance_to(t.x, t.y) > _GATE]

    def _looks_like_it(self, track: Track, place: float, off: float) -> bool:
        """Of its size, on its path, and at its speed."""
        heading, speed = self.circuit.pose(place)[2], rules.TRANSPORTER_SPEED
        miss = math.hypot(
            track.vx - speed * math.cos(heading), track.vy - speed * math.sin(heading)
        )
        return off < _ON_THE_PATH and track.radius < _MOST_RADIUS and miss < speed / 2


def _least_radius(distance: float) -> float:
    """From close by, the beams that graze a disc are less than its width apart."""
    hidden = rules.TRANSPORTER_RADIUS / max(distance, 1.5 * rules.TRANSPORTER_RADIUS)
    return _LEAST_RADIUS * math.sqrt(1 - hidden**2)
