"""Joins the motion chart and the control loop to the bus."""

import math
from collections.abc import Sequence

from bus import Job, on, serves
from planner.geometry import Pose, wrap
from planner.trajectory.segments import AnySegment
from services import topics
from services.charts import ChartService
from services.motion import chart
from services.motion.move_executor import Move, MoveExecutor
from services.motion.move_paths import fault_of
from services.motion.settings import MotionSettings
from services.motion.tracker import Outcome, has_moved
from services.support.sound_pose import is_sound
from services.topics import MoveRequest, MoveResult, Place, Velocity

_WATCH_PERIOD = 0.09
_FINAL_ZEROS = 3
_LONGEST_PLANNED_WAIT = 0.5
_PLACING_TIME = 0.5
_PUSHED = MoveResult("lost", "another robot pushed ours")


class Motion(ChartService[MotionSettings]):
    """Sends one command for each pose, so a command is never older than its pose."""

    reads = (topics.MAP,)

    def start(self) -> None:
        self._executor = MoveExecutor(self)
        self._tracker = self._executor.tracker
        self._machine = self.start_machine(chart.MotionChart, self._executor, name="motion")
        self._job: Job[MoveRequest, MoveResult] | None = None
        self._shown_segments: Sequence[AnySegment] = ()
        self._zeros_to_send = 0
        self._watched = self._placed = -math.inf
        self._pushed_from: Pose | None = None
        self._was_pushed = False  # since the last move ended
        self.publish(topics.ROUTE, topics.Route(()))

    @serves(topics.MOVE)
    def move(self, job: Job[MoveRequest, MoveResult]) -> None:
        if fault := fault_of(job.request, self.config.robot.holonomic):
            job.finish(MoveResult("refused", fault))
            return
        if self._job:
            self._job.finish(MoveResult("superseded"))
        if job.request.kind != "stop" and self._was_pushed:
            self._was_pushed = False
            if job.request.kind == "move_by":  # it counts on where the last move ended
                job.finish(_PUSHED)
                self._machine.send(chart.Withdrawn())
                return
        self._job, self._executor.move = job, Move(job, job.request)
        job.on_cancel = lambda: self._machine.send(chart.Withdrawn())
        self._machine.send(chart.Requested())

    @on(topics.MATCH)
    def follow_match(self, match: topics.MatchState) -> None:
        """A move must not outlive its match, and set off again at the next start."""
        if (
            self._job
            and self._job.active
            and (match.emergency or match.phase in ("waiting", "over"))
        ):
            reason = "emergency stop" if match.emergency else "no match is running"
            self._job.finish(MoveResult("refused", reason))
            self._machine.send(chart.Withdrawn())

    @on(topics.GUARD)
    def note_guard(self, guard: topics.GuardState) -> None:
        tracker = self._tracker
        tracker.guard = guard
        if guard.pushed:
            self._pushed_from = self._pushed_from or tracker.pose
        elif before := self._pushed_from:
            self._pushed_from = None
            if has_moved(before, tracker.pose):
                self._give_up_pushed()

    def _give_up_pushed(self) -> None:
        """The way back to the path has not been checked, and pieces may have been pushed too."""
        self._tracker.halt()
        if self._job and self._job.active and self._job.request.kind != "stop":
            self._job.finish(_PUSHED)
            self._machine.send(chart.Withdrawn())
        else:
            self._was_pushed = True
            if self._is_driving():
                self._machine.send(chart.Arrived())

    @on(topics.LEG_RESULT)
    def note_leg_result(self, result: topics.LegResult) -> None:
        self._tracker.leg_result = result

    @on(topics.SET_POSE)
    def note_placing(self, place: Place) -> None:
        """A request may follow at once, before the localizer has published the new pose."""
        if not self._tracker.active and math.isfinite(place.x + place.y + place.heading):
            self._tracker.pose, self._placed = Pose(place.x, place.y, place.heading), self.now
            self._was_pushed = False

    @on(topics.POSE)
    def control(self, estimate: topics.PoseEstimate) -> None:
        if not is_sound(estimate):
            return
        tracker, now = self._tracker, self.now
        pose = Pose(estimate.x, estimate.y, estimate.heading)
        if now - self._placed < _PLACING_TIME and _differ(pose, tracker.pose):
            return
        tracker.pose = pose
        if not tracker.active:
            self._rest()
            return
        speed, sideways, turn_rate = estimate.speed, estimate.sideways, estimate.turn_rate
        if age := min(self.age(topics.POSE), 0.2):
            tracker.pose = pose.moved(speed * age, sideways * age, turn_rate * age)
        if outcome := tracker.tick(now, math.hypot(speed, sideways), turn_rate):
            self._end(outcome)
        elif now - self._watched > _WATCH_PERIOD:
            self._watch()
        self._zeros_to_send = _FINAL_ZEROS
        self.publish(topics.VELOCITY, tracker.command)

    def _rest(self) -> None:
        if self._zeros_to_send:
            self._zeros_to_send -= 1
            self.publish(topics.VELOCITY, Velocity(0.0, 0.0))
            self._show_route(())

    def _end(self, outcome: Outcome) -> None:
        tracker = self._tracker
        reference = tracker.reference
        distance = tracker.pose.distance_to(reference.x, reference.y)
        turn = wrap(reference.heading - tracker.pose.heading)
        tracker.halt()
        if not self._is_driving():
            return
        if outcome == "arrived" or self._executor.move.request.kind == "stop":
            self._machine.send(chart.Arrived())
        elif outcome == "short":
            self._machine.send(chart.Held())
        else:
            error = f"{distance:.2f} m and {math.degrees(abs(turn)):.0f} degrees"
            self._machine.send(chart.Strayed(f"{error} from the trajectory"))

    def _is_driving(self) -> bool:
        return self._machine.is_in(chart.Following) or self._machine.is_in(chart.BackingOff)

    def _watch(self) -> None:
        tracker, executor, now = self._tracker, self._executor, self.now
        self._watched = now
        if tracker.active:
            self.publish(topics.REFERENCE, Place(*tracker.reference))
            self._show_route(tracker.segments)
        if not self._is_driving() or executor.move.request.kind == "stop":
            if not tracker.guard.scale:  # it was only braking, and the guard has seen to that
                self._end("arrived")
        elif not executor.move.planned:
            if tracker.held_for(now) > self.config.patience:
                self._machine.send(chart.Held())
        elif tracker.held_for(now) > _LONGEST_PLANNED_WAIT:
            self._machine.send(chart.Held())
        elif self._machine.is_in(chart.Following):
            if tracker.is_displaced(now):
                tracker.halt()
                self._machine.send(chart.Obstructed())
            elif executor.is_obstructed():
                self._machine.send(chart.Obstructed())

    def _show_route(self, segments: Sequence[AnySegment]) -> None:
        if segments is not self._shown_segments:
            self._shown_segments = segments
            poses = [*(s.start for s in segments), segments[-1].end] if segments else []
            headings = tuple(pose.heading for pose in poses if self.config.robot.holonomic)
            self.publish(topics.ROUTE, topics.Route(tuple(pose[:2] for pose in poses), headings))


def _differ(one: Pose, other: Pose) -> bool:
    return one.distance_to(other.x, other.y) > 0.1 or abs(wrap(one.heading - other.heading)) > 0.2
