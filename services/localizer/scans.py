"""Places a scan by odometry, in the frame that the robot has now."""

import math
from itertools import pairwise

from planner.beams import Beams
from planner.localization.pose_history import PoseHistory
from services import topics
from services.localizer.settings import LocalizerSettings

_OLDEST_SCAN = 0.5
_SHORT_GUESS = 0.005
_FEWEST_BEAMS = 8


class ScanPlacer:
    """Keeps a scan until odometry covers it, and works out where the rangefinder was meanwhile."""

    def __init__(self, config: LocalizerSettings) -> None:
        self._mount = config.robot.rangefinder.pose
        self._turn_time = config.turn_time
        self._times: list[float] = []
        self._waiting: list[tuple[topics.Scan, float]] = []

    def add(self, scan: topics.Scan, wanted: bool = True) -> None:
        """Even a scan that is not wanted tells how fast the mirror turns."""
        sweep = abs(scan.angle_step) * len(scan.ranges) / math.tau
        sound = len(scan.ranges) >= _FEWEST_BEAMS and 0 < sweep < 1.1
        if not (sound and math.isfinite(scan.first_angle + scan.time)):
            return
        self._times = [*self._times[-5:], scan.time]
        if wanted:
            # The median is not misled by a lost scan.
            gaps = sorted(b - a for a, b in pairwise(self._times)) or [0.0]
            guess = min(max(gaps[(len(gaps) - 1) // 2], 0.0), 0.2)
            turn_time = guess if self._turn_time is None else self._turn_time
            # A rangefinder that hangs upside down measures its last beam first.
            half = math.copysign(turn_time * sweep / 2, scan.duration)
            self._waiting = [*self._waiting[-1:], (scan, half)]

    def take(self, history: PoseHistory) -> Beams | None:
        if not self._waiting:
            return None
        scan, half = self._waiting[0]
        if scan.time + abs(half) > history.time + _SHORT_GUESS:
            return None
        del self._waiting[0]
        if scan.time < history.time - _OLDEST_SCAN:
            return None
        first = history.offset_at(scan.time - half).moved(*self._mount)
        last = history.offset_at(scan.time + half).moved(*self._mount)
        return Beams(scan.first_angle, scan.angle_step, scan.ranges, first, last)
