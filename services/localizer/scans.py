"""Places a scan by odometry, in the frame that the robot has now."""

import math
from itertools import pairwise

from planner.beams import ALL_ROUND, Beams
from planner.geometry import Pose, wrap
from planner.localization.pose_history import PoseHistory
from services import topics
from services.localizer.settings import LocalizerSettings
from services.support.scan_shape import is_sound

_OLDEST_SCAN = 0.5
_SHORT_GUESS = 0.005
_FEWEST_BEAMS = 8
_LONGEST_TURN = 0.4
_TIME_ERROR = 0.03  # of a lidar that has no clock, and is dated by when its bytes arrive


class ScanPlacer:
    """Keeps a scan until odometry covers it, and works out where the rangefinder was meanwhile."""

    def __init__(self, config: LocalizerSettings, lidar: str = "rangefinder") -> None:
        self._mount = config.robot.lidars[lidar].pose
        self._last_ranges = b""
        self._turn_time = config.turn_time
        self._times: list[float] = []
        self._waiting: list[tuple[topics.Scan, float]] = []

    def add(self, scan: topics.Scan, wanted: bool = True) -> None:
        """Even a scan that is not wanted tells how fast the mirror turns."""
        sweep = _sweep(scan)
        sound = len(scan.ranges) >= _FEWEST_BEAMS and 0 < sweep < 1.1
        if not (sound and is_sound(scan)):
            return
        if scan.time in self._times:
            return
        self._times = [*self._times[-5:], scan.time]
        if wanted:
            # The median is not misled by a lost scan.
            gaps = sorted(b - a for a, b in pairwise(self._times)) or [0.0]
            guess = min(max(gaps[(len(gaps) - 1) // 2], 0.0), 0.2)
            turn_time = guess if self._turn_time is None else self._turn_time
            if self._turn_time is None and sweep > ALL_ROUND and scan.duration:
                turn_time = min(abs(scan.duration) / sweep, _LONGEST_TURN)  # its speed wanders
            # A rangefinder that hangs upside down measures its last beam first.
            half = math.copysign(turn_time * sweep / 2, scan.duration)
            self._waiting = [*self._waiting[-1:], (scan, half)]

    def take(self, history: PoseHistory) -> Beams | None:
        if not self._waiting:
            return None
        scan, half = self._waiting[0]
        if 0 < scan.time + abs(half) - history.time - _SHORT_GUESS < _OLDEST_SCAN:
            return None
        del self._waiting[0]
        before, self._last_ranges = self._last_ranges, scan.ranges.tobytes()
        frozen = before == self._last_ranges and history.moving
        if frozen or abs(scan.time - history.time) > _OLDEST_SCAN:
            return None
        first = history.offset_at(scan.time - half).moved(*self._mount)
        last = history.offset_at(scan.time + half).moved(*self._mount)
        beams = Beams(scan.first_angle, scan.angle_step, scan.ranges, first, last)
        if scan.blind:
            beams = beams._replace(blind=scan.blind)
        if _sweep(scan) <= ALL_ROUND:
            return beams
        x, y, heading = history.offset_at(scan.time).moved(*self._mount)
        turned = wrap(heading - first.heading) - wrap(last.heading - first.heading) / 2
        bend = Pose(x - (first.x + last.x) / 2, y - (first.y + last.y) / 2, turned)
        turn_rate = abs(wrap(last.heading - first.heading) / (2 * half)) if half else 0.0
        return beams._replace(bend=bend, blur=turn_rate * _TIME_ERROR)


def _sweep(scan: topics.Scan) -> float:
    """As a share of a turn."""
    return abs(scan.angle_step) * len(scan.ranges) / math.tau
