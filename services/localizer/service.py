"""Feeds the pose filter from the bus, and publishes the pose."""

import math
from collections.abc import Callable
from typing import Any

from msgspec.structs import astuple

from bus import Message, Service, on
from planner.beams import Beams
from planner.geometry import Pose
from planner.localization.corrections import BeaconCorrection, DistanceCorrection, WallCorrection
from planner.localization.odometry import LONGEST_GAP, STILL, along_arc
from planner.localization.pose_filter import PoseFilter
from planner.localization.pose_history import PoseHistory
from services import topics
from services.localizer.scans import ScanPlacer
from services.localizer.settings import LocalizerSettings
from services.localizer.sources import motor_source, odometry_source
from services.topics import Bookmark, Place, PoseEstimate

_SAVE_PERIOD = 0.19
_ODOMETRY_PERIOD = 0.09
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
        self._source = source = odometry_source(robot, config.calibration)
        self._odometry = source.odometer(start)
        self._motors = motor_source(robot).odometer(start)
        self._estimate = PoseFilter(start, source.noise)
        self.subscribe(source.topic, self.advance)
        if source.topic is not topics.MOTOR_ODOMETRY:
            self.subscribe(topics.MOTOR_ODOMETRY, self.advance_motors)
        if robot.control == "goals":
            self.subscribe(topics.BASE_GOAL, self._note_goal)
        self._history = PoseHistory()
        self._scans = ScanPlacer(config)
        self._corrections: list[Callable[[PoseFilter, Beams], object]] = []
        if beacons := config.beacons():
            self._corrections.append(BeaconCorrection(beacons, config.recovery_reach))
        if walls := config.walls():
            self._corrections.append(WallCorrection(walls, config.recovery_reach))
        self._ultrasound = DistanceCorrection(config.table.beacons, config.ultrasound_noise)
        self._state_saved_at = self._odometry_shown = -math.inf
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
            self._odometry.resume(bookmark.reading or bookmark.counters, self.info.sent)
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

    def _note_goal(self, goal: topics.BaseGoal) -> None:
        if goal.action == topics.GoalAction.SET_POSE and math.isfinite(
            goal.x + goal.y + goal.heading
        ):
            self._odometry.expect_jump((goal.x, goal.y, goal.heading, 0), self.now + 1.0)

    def advance(self, frame: Message) -> None:
        """Takes a frame of the robot's odometry, of whichever kind it has."""
        if not self._begun:
            return
        estimate, history, age = self._estimate, self._history, self.age(self._source.topic)
        if self._source.topic is topics.MOTOR_ODOMETRY:
            self.advance_motors(frame)
        step = self._odometry.update(astuple(frame), self.now - age)
        if step is None:
            return
        if step != STILL:
            estimate.drive(step.ahead, step.turn, step.sideways)
            self._scans_at_rest = 0
        if any(doubt := self._odometry.doubt):
            estimate.inflate_covariance(min(doubt[0], 1.0), min(doubt[1], 1.0))
        history.add_step(self.now - age, self._odometry.pose, step.ahead, step.turn, step.sideways)
        self._correct_from_scan()
        pose, lead = estimate.pose, min(age, LONGEST_GAP)
        sideways = history.sideways if self.config.robot.holonomic else 0.0
        if lead:
            pose = along_arc(pose, history.speed * lead, history.turn_rate * lead, sideways * lead)
        self.publish(topics.POSE, PoseEstimate(*pose, history.speed, history.turn_rate, sideways))
        if self.now - self._odometry_shown > _ODOMETRY_PERIOD:
            self._odometry_shown = self.now
            self.publish(topics.ODOMETRY_POSE, Place(*self._odometry.pose))
            if self.now - self._state_saved_at > _SAVE_PERIOD:
                self._save_state()

    def advance_motors(self, frame: Message) -> None:
        self._motors.update(astuple(frame), self.now)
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
        if self.config.use_ultrasound and abs(time - self._history.time) < LONGEST_GAP:
            distances = (echo.first, echo.second, echo.third)
            self._ultrasound(self._estimate, self._history.offset_at(time), distances)

    def _correct_from_scan(self) -> None:
        if beams := self._scans.take(self._history):
            self._estimate.inflate_covariance(_NOISE_PER_SCAN, _NOISE_PER_SCAN)
            for correct in self._corrections:
                correct(self._estimate, beams)

    def _save_state(self) -> None:
        self._state_saved_at = self.now
        places = (Place(*part.pose) for part in (self._estimate, self._odometry, self._motors))
        estimate, odometry, motors = places
        reading = self._odometry.reading or ()
        counters: Any = reading if len(reading) == 3 else None
        self.publish(topics.BOOKMARK, Bookmark(estimate, odometry, motors, counters, reading))


def _pose(place: Place) -> Pose:
    return Pose(place.x, place.y, place.heading)
