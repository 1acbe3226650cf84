"""Feeds the pose filter from the bus, and publishes the pose for as long as it can be trusted."""

import functools
import math
from typing import NamedTuple

from msgspec.structs import astuple

from bus import Message, Service, every, on
from planner.geometry import Pose, wrap
from planner.kinematics import Twist
from planner.localization.corrections import DistanceCorrection
from planner.localization.odometry import LONGEST_GAP, STILL, along_arc
from planner.localization.pose_filter import PoseFilter
from planner.localization.pose_history import PoseHistory
from planner.localization.search import PoseSearch
from services import topics
from services.lamps import Lamp
from services.localizer.lidars import Lidar
from services.localizer.settings import LocalizerSettings
from services.localizer.sources import motor_source, odometry_source
from services.localizer.symmetry import is_ambiguous, nearer_of_two
from services.localizer.tags import TagCorrection
from services.topics import Bookmark, Place, PoseEstimate

_SAVE_PERIOD = 0.19
_ODOMETRY_PERIOD = 0.09
_OLDEST_FRAME = 0.25
_OLDEST_BOOKMARK = 10.0  # seconds; with an older one, the robot must not have moved since
_FARTHEST_PLACE = 1e4
# In metres and radians: the doubt with which it is lost, and the error with which it is no longer.
_MOST_DOUBT = (0.25, 0.8)
_FOUND_ERROR = (0.06, 0.4)
_SLIDE = (0.01, 0.003)  # of doubt for each odometry frame, while another robot pushes ours
_STANDING = 0.02  # metres and radians by which a robot may creep during one search


class _Loss(NamedTuple):
    """Why the pose is unknown, and what the estimate is still good for."""

    cause: str
    nearby: bool = False
    """The robot is probably close to the estimate, which tells a pose from its mirror image."""
    bounded: bool = False
    """The filter knows how far off it may be, so that its usual corrections can end the loss."""


class Localizer(Service[LocalizerSettings]):
    """Publishes the pose for each odometry frame, so the pose goes stale when odometry does.

    It also goes stale while the robot is lost, so that no subscriber can act on a wrong one.
    """

    reads = (topics.GUARD,)

    def start(self) -> None:
        config, robot = self.config, self.config.robot
        start = self._start_pose(config.match.team)
        self._source = source = odometry_source(robot, config.calibration)
        self._odometry = source.odometer(start)
        self._motors = motor_source(robot).odometer(start)
        self._estimate = PoseFilter(start, source.noise)
        self._history = PoseHistory()
        self._choose_landmarks(config.match.is_mirrored(config.match.team))
        self._ambiguous = is_ambiguous(config.table)
        self._distances: tuple[float, ...] = ()
        self._lamp = Lamp(self, "localizer")
        self._state_saved_at = self._odometry_shown = -math.inf
        self._placed = self._begun = False
        self._match: topics.MatchState | None = None
        self._loss: _Loss | None = None
        self.subscribe(source.topic, self.advance)
        if source.topic is not topics.MOTOR_ODOMETRY:
            self.subscribe(topics.MOTOR_ODOMETRY, self.advance_motors)
        if robot.control == "goals":
            self.subscribe(topics.BASE_GOAL, self._note_goal)
        for name in robot.rangefinders:
            self.subscribe(topics.scan_topic(name), functools.partial(self._note_scan, name))
        if config.table.tags.robots:
            others = config.beacons() or any(map(config.walls, robot.lidars))
            self._tags = TagCorrection(robot.tag, sole=not others)
            self.subscribe(topics.TABLE_VIEW, self._correct_from_tag)
        self.after(0.0, self._begin_publishing)

    def _choose_landmarks(self, mirrored: bool) -> None:
        config = self.config.for_team(mirrored)
        self._beacons = config.table.beacons
        self._lidars = {name: Lidar(config, name) for name in config.robot.lidars}
        self._ultrasound = DistanceCorrection(self._beacons, config.ultrasound_noise)
        self._search: tuple[Pose, PoseSearch] | None = None

    def _begin_publishing(self) -> None:
        """A timer runs after the latched values, so any bookmark has come by now."""
        self._begun = True
        self._check_start()

    @on(topics.BOOKMARK)
    def resume(self, bookmark: Bookmark) -> None:
        places = (bookmark.estimate, bookmark.odometry, bookmark.motors)
        reading = bookmark.reading or bookmark.counters
        fitting = not reading or len(reading) == len(self._source.topic.type.__struct_fields__)
        sound = all(map(_is_sound, places)) and math.isfinite(sum(reading or ()))
        if self._begun or self._placed or not (fitting and sound):
            return
        self._placed = True
        estimate, self._odometry.pose, self._motors.pose = map(_pose, places)
        self._estimate.reset(estimate)
        self._odometry.resume(reading, self.info.sent)
        if bookmark.lost:
            self._lose(_Loss("it was lost when it restarted"))
        elif not reading and self.age(topics.BOOKMARK) > _OLDEST_BOOKMARK:
            self._lose(_Loss("it restarted from an old bookmark"))

    @on(topics.MATCH)
    def note_match(self, state: topics.MatchState) -> None:
        self._match, mirrored = state, self.config.match.is_mirrored(state.team)
        if self.config.table.beacons_of(mirrored) != self._beacons:
            self._choose_landmarks(mirrored)
        if self._begun:
            self._check_start()

    def _check_start(self) -> None:
        """Only a robot that waits for a match can be taken to stand on its start."""
        match = self._match
        if match is None or (self._placed and not self._loss):
            return
        if match.phase == "waiting" and match.team in self.config.match.teams:
            self._place(self._start_pose(match.team))
        elif not self._placed:
            self._placed = True
            self._lose(_Loss("it restarted with no bookmark"))

    @on(topics.SET_POSE)
    def set_pose(self, place: Place) -> None:
        if not _is_sound(place):
            self.log(f"refused to set the pose to {place}")
            return
        self._place(_pose(place).moved(0.0))
        self._save_state()

    def _place(self, pose: Pose) -> None:
        self._odometry.pose = self._motors.pose = pose
        self._estimate.reset(pose)
        self._trust()

    def _note_goal(self, goal: topics.BaseGoal) -> None:
        reading = (goal.x, goal.y, goal.heading, 0)
        if goal.action == topics.GoalAction.SET_POSE and math.isfinite(sum(reading)):
            self._odometry.expect_jump(reading, self.now + 1.0)

    def advance(self, frame: Message) -> None:
        """Takes a frame of the robot's odometry, of whichever kind it has."""
        if not self._begun:
            return
        if self._source.topic is topics.MOTOR_ODOMETRY:
            self.advance_motors(frame)
        odometry, age = self._odometry, self.age(self._source.topic)
        gap = self.now - age - odometry.time
        step = odometry.update(astuple(frame), self.now - age)
        if step is None:
            return
        if step != STILL:
            self._estimate.drive(step.ahead, step.turn, step.sideways)
            for lidar in self._lidars.values():
                lidar.scans_at_rest = 0
        if (guard := self.latest(topics.GUARD)) and guard.pushed:
            self._allow_for_slide()
        if gap > LONGEST_GAP or odometry.interrupted:
            self._allow_for_gap(step, gap)
        self._history.add_step(self.now - age, odometry.pose, step.ahead, step.turn, step.sideways)
        for lidar in self._lidars.values():
            self._use_scan(lidar)
        if not self._loss and age <= _OLDEST_FRAME:
            self._publish_pose(min(age, LONGEST_GAP))
        if self.now - self._odometry_shown > _ODOMETRY_PERIOD:
            self._odometry_shown = self.now
            self.publish(topics.ODOMETRY_POSE, Place(*odometry.pose))
            if self.now - self._state_saved_at > _SAVE_PERIOD:
                self._save_state()

    def _allow_for_slide(self) -> None:
        """No wheel counts how far a push moves the robot sideways."""
        self._estimate.inflate_covariance(*_SLIDE)
        for lidar in self._lidars.values():
            lidar.scans_at_rest = 0

    def _allow_for_gap(self, step: Twist, gap: float) -> None:
        position, heading = self._odometry.doubt
        self._estimate.inflate_covariance(min(position, 1.0), min(heading, 1.0))
        recent = gap < _OLDEST_BOOKMARK
        if position == math.inf or not (recent or max(map(abs, step)) < _STANDING):
            self._lose(_Loss("its odometry does not follow on", nearby=recent))
        elif position > _MOST_DOUBT[0] or heading > _MOST_DOUBT[1]:
            self._lose(_Loss("it drove on with no odometry", nearby=True, bounded=True))

    def _publish_pose(self, lead: float) -> None:
        pose, history = self._estimate.pose, self._history
        sideways = history.sideways if self.config.robot.holonomic else 0.0
        if lead:
            pose = along_arc(pose, history.speed * lead, history.turn_rate * lead, sideways * lead)
        self.publish(topics.POSE, PoseEstimate(*pose, history.speed, history.turn_rate, sideways))

    def advance_motors(self, frame: Message) -> None:
        self._motors.update(astuple(frame), self.now)
        self.publish(topics.MOTOR_POSE, Place(*self._motors.pose))

    @on(topics.SCAN)
    def note_scan(self, scan: topics.Scan) -> None:
        self._note_scan("rangefinder", scan)

    def _note_scan(self, lidar: str, scan: topics.Scan) -> None:
        self._lidars[lidar].add(scan, self._loss is not None)
        self._use_scan(self._lidars[lidar])

    @on(topics.BEACON_DISTANCES)
    def correct_from_ultrasound(self, echo: topics.BeaconDistances) -> None:
        time = self.now - self.age(topics.BEACON_DISTANCES)
        if not (self.config.use_ultrasound and abs(time - self._history.time) < LONGEST_GAP):
            return
        before, self._distances = self._distances, astuple(echo)
        if self._distances == before and self._history.moving:
            return  # a board that repeats itself would hold the pose back
        if self._loss:
            self._search_here(self._loss).add_distances(self._distances)
        if not self._loss or self._loss.bounded:
            self._ultrasound(self._estimate, self._history.offset_at(time), self._distances)
            self._check_found()

    def _correct_from_tag(self, view: topics.TableView) -> None:
        team = self._match.team if self._match else self.config.match.team
        tags = self._tags.ours(view, team, self._history)
        if not tags:
            return
        offset = self._history.offset_at(view.time)
        if self._loss and (pose := self._tags.locate(tags, offset)):
            self._estimate.reset(pose)
            self._trust()
        if not self._loss or self._loss.bounded:
            self._tags.correct(self._estimate, tags, offset, self._history)
            self._check_found()

    def _use_scan(self, lidar: Lidar) -> None:
        beams = lidar.scans.take(self._history)
        if beams is None:
            return
        before, loss = self._estimate.pose, self._loss
        # The ultrasound comes from our own beacons alone.
        ambiguous = self._ambiguous and not any(self._distances)
        searching = loss and (loss.nearby or not ambiguous)
        if loss and searching and (pose := lidar.search(self._search_here(loss), beams)):
            self._estimate.reset(pose)
            self._trust()
        if not self._loss or self._loss.bounded:
            lidar.correct(self._estimate, beams)
            self._check_found()
        if self._ambiguous and (ambiguous or not loss):
            found = self._estimate.pose
            if (pose := nearer_of_two(self.config.table, found, before)) != found:
                self._estimate.reset(pose)
        # Outside a match, people carry the robot about and take the beacons down.
        if self._match and self._match.phase == "running" and lidar.contradicts:
            self._lose(_Loss("the landmarks are not where they should be", nearby=True))

    def _search_here(self, loss: _Loss) -> PoseSearch:
        here, table = self._odometry.pose, self.config.table
        if self._search:
            began, search = self._search
            moved = began.distance_to(here.x, here.y) + abs(wrap(began.heading - here.heading))
            if moved < _STANDING:
                return search
        near = self._estimate.pose if loss.nearby else None
        self._search = here, PoseSearch(table.size, self._beacons, near, self.config.recovery_reach)
        return self._search[1]

    def _lose(self, loss: _Loss) -> None:
        if self._loss is None or self._loss.bounded:
            self._loss, self._search = loss, None
            for lidar in self._lidars.values():
                lidar.start_afresh()
            self._check_start()

    def _check_found(self) -> None:
        estimate, (position, heading) = self._estimate, _FOUND_ERROR
        if self._loss and estimate.position_error < position and estimate.heading_error < heading:
            self._trust()

    def _trust(self) -> None:
        self._placed, self._loss, self._search = True, None, None
        for lidar in self._lidars.values():
            lidar.start_afresh()

    @every(0.5)
    def light_lamp(self) -> None:
        if self._loss:
            self._lamp.show("red", f"lost: {self._loss.cause}; set the pose")
        else:
            self._lamp.show("green")

    def _start_pose(self, team: str) -> Pose:
        return Pose(*self.config.table.start_pose(self.config.match.is_mirrored(team)))

    def _save_state(self) -> None:
        self._state_saved_at = self.now
        places = (Place(*part.pose) for part in (self._estimate, self._odometry, self._motors))
        estimate, odometry, motors = places
        reading, counters = self._odometry.reading or (), None
        if len(reading) == 3:
            counters = int(reading[0]), int(reading[1]), int(reading[2])
        lost = self._loss is not None
        self.publish(topics.BOOKMARK, Bookmark(estimate, odometry, motors, counters, reading, lost))


def _pose(place: Place) -> Pose:
    return Pose(place.x, place.y, place.heading)


def _is_sound(place: Place) -> bool:
    return all(abs(value) < _FARTHEST_PLACE for value in _pose(place))
