"""Feeds the pose filter from the bus, and publishes the pose."""

import math
from collections.abc import Callable

from bus import Service, on
from planner.beams import Beams
from planner.geometry import Pose
from planner.localization.corrections import BeaconCorrection, DistanceCorrection, WallCorrection
from planner.localization.odometry import Odometer, WheelPair, along_arc
from planner.localization.pose_filter import OdometryNoise, PoseFilter
from planner.localization.pose_history import PoseHistory
from services import topics
from services.localizer.scans import ScanPlacer
from services.localizer.settings import LocalizerSettings
from services.topics import Bookmark, Place, PoseEstimate
from services.topics.can import COUNTER_MODULUS

_SAVE_PERIOD = 0.19
_ODOMETRY_PERIOD = 0.09
_LONGEST_GAP = 0.15
# A robot that has stood for this many scans learns little from each further one.
_SETTLING_SCANS = 10
_SCANS_PER_LOOK = 4
# Keeps the filter listening while the robot stands, in case that it is nudged.
_NOISE_PER_SCAN = 0.0004


class Localizer(Service[LocalizerSettings]):
    """Publishes the pose for each odometry frame, so the pose goes stale when odometry does."""

    def start(self) -> None:
        config, robot = self.config, self.config.robot
        start = Pose(*config.table.start_pose(config.match.is_mirrored(config.match.team)))
        step = math.pi * robot.wheel_diameter / robot.wheel_counts
        self._odometry = Odometer(config.calibration.wheels(robot), COUNTER_MODULUS, start)
        self._motors = Odometer(WheelPair(step, step, robot.track), COUNTER_MODULUS, start)
        self._estimate = PoseFilter(start, OdometryNoise())
        self._history = PoseHistory()
        self._scans = ScanPlacer(config)
        self._corrections: list[Callable[[PoseFilter, Beams], object]] = []
        if beacons := config.beacons():
            self._corrections.append(BeaconCorrection(beacons, config.recovery_reach))
        if walls := config.walls():
            self._corrections.append(WallCorrection(walls, config.recovery_reach))
        self._ultrasound = DistanceCorrection(config.table.beacons, config.ultrasound_noise)
        self._state_saved_at = self._odometry_shown = self._motors_heard = -math.inf
        self._placed = self._begun = False
        self._scans_at_rest = self._scans_heard = 0
        self.after(0.0, self._begin_publishing)

    def _begin_publishing(self) -> None:
        """A timer runs after the latched values, so any bookmark has come by now."""
        self._begun = True

    @on(topics.BOOKMARK)
    def resume(self, bookmark: Bookmark) -> None:
        if not (self._begun or self._placed):
            self._estimate.reset(_pose(bookmark.estimate))
            self._odometry.pose = _pose(bookmark.odometry)
            self._odometry.counters = bookmark.counters
            self._motors.pose = _pose(bookmark.motors)

    @on(topics.SET_POSE)
    def set_pose(self, place: Place) -> None:
        if not all(abs(value) < 1e4 for value in _pose(place)):
            self.log(f"refused to set the pose to {place}")
            return
        self._placed, self._scans_at_rest = True, 0
        self._odometry.pose = self._motors.pose = pose = _pose(place).moved(0.0)
        self._estimate.reset(pose)
        self._save_state()

    @on(topics.ODOMETRY)
    def advance(self, frame: topics.Odometry) -> None:
        if not self._begun:
            return
        estimate, history, age = self._estimate, self._history, self.age(topics.ODOMETRY)
        gap = self.now - age - history.time
        distance, turn = self._count(self._odometry, frame, gap)
        if distance or turn:
            estimate.drive(distance, turn)
            self._scans_at_rest = 0
        if self._odometry.restarted:
            missed = min(gap, 0.5)
            estimate.inflate_covariance(
                missed * abs(history.speed), missed * abs(history.turn_rate)
            )
        if gap > _LONGEST_GAP:  # the way between two frames so far apart need not be an arc
            estimate.inflate_covariance(abs(distance) * min(0.05 + abs(turn) / 4, 0.5), 0.0)
        history.add_step(self.now - age, self._odometry.pose, distance, turn)
        self._correct_from_scan()
        pose, lead = estimate.pose, min(age, _LONGEST_GAP)
        if lead:
            pose = along_arc(pose, history.speed * lead, history.turn_rate * lead)
        self.publish(topics.POSE, PoseEstimate(*pose, history.speed, history.turn_rate))
        if self.now - self._odometry_shown > _ODOMETRY_PERIOD:
            self._odometry_shown = self.now
            self.publish(topics.ODOMETRY_POSE, Place(*self._odometry.pose))
            if self.now - self._state_saved_at > _SAVE_PERIOD:
                self._save_state()

    @on(topics.MOTOR_ODOMETRY)
    def advance_motors(self, frame: topics.MotorOdometry) -> None:
        self._count(self._motors, frame, self.now - self._motors_heard)
        self._motors_heard = self.now
        self.publish(topics.MOTOR_POSE, Place(*self._motors.pose))

    @on(topics.SCAN)
    def note_scan(self, scan: topics.Scan) -> None:
        self._scans_heard += 1
        wanted = self._scans_heard % self.config.scan_stride == 0
        self._scans_at_rest = count = self._scans_at_rest + wanted
        wanted &= count <= _SETTLING_SCANS or count % _SCANS_PER_LOOK == 0
        self._scans.add(scan, wanted and bool(self._corrections))
        self._correct_from_scan()

    @on(topics.BEACON_DISTANCES)
    def correct_from_ultrasound(self, echo: topics.BeaconDistances) -> None:
        time = self.now - self.age(topics.BEACON_DISTANCES)
        if self.config.use_ultrasound and abs(time - self._history.time) < _LONGEST_GAP:
            distances = (echo.first, echo.second, echo.third)
            self._ultrasound(self._estimate, self._history.offset_at(time), distances)

    def _correct_from_scan(self) -> None:
        if beams := self._scans.take(self._history):
            self._estimate.inflate_covariance(_NOISE_PER_SCAN, _NOISE_PER_SCAN)
            for correct in self._corrections:
                correct(self._estimate, beams)

    def _count(self, odometer: Odometer, frame: topics.Odometry, gap: float) -> tuple[float, float]:
        # With no frames there is no pose, and then the guard has the robot at rest within seconds.
        most = 2 * self.config.robot.max_speed * (min(gap, 2.0) + 0.3)
        return odometer.update((frame.left, frame.right, frame.uptime), most)

    def _save_state(self) -> None:
        self._state_saved_at = self.now
        places = (Place(*part.pose) for part in (self._estimate, self._odometry, self._motors))
        estimate, odometry, motors = places
        self.publish(topics.BOOKMARK, Bookmark(estimate, odometry, motors, self._odometry.counters))


def _pose(place: Place) -> Pose:
    return Pose(place.x, place.y, place.heading)
