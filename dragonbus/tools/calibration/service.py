"""The service that drives the squares and notes what the wheels and the sensors say."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec.structs import astuple

from bus import Message, on
from fsm import Failure, Finish, State
from planner.beams import Beams
from planner.geometry import Pose
from planner.kinematics import Twist
from planner.localization.pose_filter import (
    Measurement,
    OdometryNoise,
    PoseFilter,
    distance_to_landmark,
)
from planner.localization.pose_history import PoseHistory
from planner.localization.walls import ScanPoints
from planner.localization.wheel_fit import DriveLog
from services import topics
from services.charts import ChartService
from services.drills import BOTH_WAYS_ROUND, drive_figure
from services.localizer import LocalizerSettings, ScanPlacer
from services.localizer.calibration import Calibration, calibration_keys, correction_matrix
from services.localizer.sources import odometry_source
from services.strategy import Player

GREATEST_DEVIATION = 0.001
"""A finding that is less sure than this is not worth saving."""
GREATEST_DRIVEN_DEVIATION = 0.005
"""The same for wheels that drive, and so always slip a little."""

_READY_WITHIN = 10.0
_NEAR = 0.08  # a measurement further than this from the localizer's pose is of something else
_SPARE_TIME_PER_SIDE = 10.0
_HOLONOMIC_TURN = math.radians(135)  # each side then lies 45 degrees further round the robot


class SquareDrive(NamedTuple):
    side: float
    laps: int
    speed: float

    @property
    def time_limit(self) -> float:
        return 60 + self.laps * 8 * (self.side / self.speed + _SPARE_TIME_PER_SIDE)


class CalibrationResult(NamedTuple):
    """The keys of `[calibration]`, and their standard errors; or why there are none."""

    factors: dict[str, float]
    deviations: dict[str, float]
    fault: str = ""


class Calibrating(State["Calibrator"]):
    async def run(self) -> Finish[str]:
        service, robot = self.context, self.context.player
        try:
            await self.until(lambda: robot.located and service.phase, timeout=_READY_WITHIN)
        except Failure:
            return Finish("the robot publishes no pose, or has no guard; try `dragonbus doctor`")
        if service.phase not in ("waiting", "practice"):
            return Finish(f"the robot is not waiting for a start ({service.phase}); reset it first")
        service.start_practice()
        await self.until(lambda: service.phase == "practice", timeout=_READY_WITHIN)
        side, laps, speed = service.squares
        turn = _HOLONOMIC_TURN if robot.robot.holonomic else 0.0
        await drive_figure(robot, (side, side), BOTH_WAYS_ROUND * laps, speed, turn)
        return Finish("")

    def on_failure(self, failure: Failure) -> Finish[str]:
        return Finish(f"the drive ended early: {failure}")


class Calibrator(ChartService[LocalizerSettings]):
    """The localizer's pose only tells which landmark is which: the fit is to raw measurements."""

    reads = (topics.POSE, topics.MATCH)

    squares: SquareDrive
    on_end: Callable[[], object] | None = None
    fault: str | None = None
    """None until the drive has ended, and empty if it went well."""
    found_in: str | None = None
    """The phase that the robot was in when this took it over."""

    def start(self) -> None:
        config = self.config
        self.player = Player(self, config.robot, config.table, config.match)
        source = odometry_source(config.robot, Calibration())
        self._odometry, self._odometer = source.topic, source.odometer(Pose(0.0, 0.0, 0.0))
        self.subscribe(source.topic, self.count)
        self._history = PoseHistory()
        self._keys = calibration_keys(config.robot)
        old = [getattr(config.calibration, key) for key in self._keys]
        self._drive = DriveLog(functools.partial(correction_matrix, config.robot), old)
        self._scans = ScanPlacer(config)
        self._beacons = {second: config.for_team(second).beacons() for second in (False, True)}
        self._walls = config.walls()
        self._machine = self.start_machine(Calibrating, self)
        self._machine.result.when_done(lambda: self.after(0.0, self._conclude))
        self.after(self.squares.time_limit, lambda: self._end("the robot was held up for too long"))

    @property
    def phase(self) -> str:
        match = self.latest(topics.MATCH)
        return "" if match is None else "emergency stop" if match.emergency else match.phase

    @property
    def _mirrored(self) -> bool:
        rules = self.config.match
        return rules.is_mirrored((self.latest(topics.MATCH) or rules).team)

    def start_practice(self) -> None:
        self.found_in = self.phase
        self.publish(topics.MATCH_COMMAND, topics.MatchCommand("practice"))

    def result(self) -> CalibrationResult:
        if self.fault != "":
            return CalibrationResult({}, {}, self.fault or "the drive was interrupted")
        try:
            fit = self._drive.fit()
        except ValueError as error:
            return CalibrationResult({}, {}, str(error))
        keys, new = self._keys, (round(factor, 5) for factor in fit.factors)
        robot = self.config.robot
        driven = robot.holonomic or not robot.odometry_wheels
        sure = max(fit.deviations) <= (GREATEST_DRIVEN_DEVIATION if driven else GREATEST_DEVIATION)
        return CalibrationResult(
            dict(zip(keys, new, strict=True)),
            {key: round(value, 5) for key, value in zip(keys, fit.deviations, strict=True)},
            "" if sure else "the measurements disagree; check for slip, or drive more --laps",
        )

    def count(self, frame: Message) -> None:
        time = self.now - self.age(self._odometry)
        step = self._odometer.update(astuple(frame), time)
        if step is None:
            return
        if self._odometer.interrupted and self.phase == "practice":
            self._end("odometry was interrupted")
        self._history.add_step(time, self._odometer.pose, step.ahead, step.turn, step.sideways)
        self._drive.add_step(step)
        if beams := self._scans.take(self._history):
            self._note(lambda pose: self._sightings(pose, beams))

    @on(topics.SCAN)
    def note_scan(self, scan: topics.Scan) -> None:
        self._scans.add(scan)

    @on(topics.BEACON_DISTANCES)
    def note_ultrasound(self, echo: topics.BeaconDistances) -> None:
        offset = self._history.offset_at(self.now - self.age(topics.BEACON_DISTANCES))
        variance = self.config.ultrasound_noise**2

        def distances(pose: Pose) -> Iterator[Measurement]:
            places = self.config.table.beacons_of(self._mirrored)
            for place, distance in zip(places, astuple(echo), strict=False):
                found = distance_to_landmark(pose, pose.moved(*offset), place, distance, variance)
                if abs(found.residual) < _NEAR:
                    yield found

        if self.config.use_ultrasound:
            self._note(distances)

    def _note(self, measure: Callable[[Pose], Iterator[Measurement]]) -> None:
        estimate = self.latest(topics.POSE)
        if estimate and self.phase == "practice":
            pose, history = Pose(estimate.x, estimate.y, estimate.heading), self._history
            velocity = Twist(history.speed, history.sideways, history.turn_rate)
            self._drive.add_measurements(pose, velocity, measure(pose))

    def _sightings(self, pose: Pose, beams: Beams) -> Iterator[Measurement]:
        if beacons := self._beacons[self._mirrored]:
            roughly = PoseFilter(pose, OdometryNoise())
            yield from beacons.recognise(roughly, beacons.find_posts(beams))
        if self._walls:
            residuals, derivatives = self._walls.measure(pose, ScanPoints.of(beams))
            for residual, slopes in zip(residuals.tolist(), derivatives.tolist(), strict=True):
                if abs(residual) < _NEAR:
                    yield Measurement(residual, self._walls.variance, *slopes)

    def _conclude(self) -> None:
        if not self._machine.result.cancelled:
            self._end(self._machine.result.result())

    def _end(self, fault: str) -> None:
        if self.fault is None:
            self.fault = fault
            self._machine.stop()
            if self.on_end:
                self.on_end()
