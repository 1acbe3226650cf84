"""Places each beam of a scan by the pose at its own moment."""

from collections import deque

from configs.sections import Mount
from planner.beams import Beams
from planner.geometry import Pose, wrap
from services.topics import PoseEstimate, Scan

_LONGEST_GUESS = 0.3
"""A scan that is further in time from any pose than this cannot be placed."""


class PoseTrail:
    """The recent poses of a robot whose rangefinder sits at `mount`."""

    def __init__(self, mount: Mount) -> None:
        self._mount = mount.pose
        self._poses: deque[tuple[float, PoseEstimate]] = deque(maxlen=200)

    def add(self, sent: float, pose: PoseEstimate) -> None:
        self._poses.append((sent, pose))

    def place(self, scan: Scan) -> Beams | None:
        """The scan in the table's frame, unless no pose is near it in time."""
        first = self._sensor_at(scan.time - scan.duration / 2)
        last = self._sensor_at(scan.time + scan.duration / 2)
        if first and last:
            return Beams(scan.first_angle, scan.angle_step, scan.ranges, first, last)
        return None

    def _sensor_at(self, time: float) -> Pose | None:
        """Between the two poses round that time or, if there is only one, along its velocity."""
        around: list[tuple[float, PoseEstimate]] = []
        for sent, pose in reversed(self._poses):
            if abs(time - sent) <= _LONGEST_GUESS:
                around = [(time - sent, pose), *around[:1]]
            if sent <= time:
                break
        if not around:
            return None
        elapsed, known = around[0]
        if elapsed >= 0 and len(around) == 2:
            share, after = elapsed / (elapsed - around[1][0]), around[1][1]
            robot = Pose(
                known.x + share * (after.x - known.x),
                known.y + share * (after.y - known.y),
                known.heading + share * wrap(after.heading - known.heading),
            )
        else:
            turn = known.turn_rate * elapsed / 2
            robot = Pose(known.x, known.y, known.heading + turn)
            robot = robot.moved(known.speed * elapsed, turn=turn)
        return robot.moved(*self._mount)
