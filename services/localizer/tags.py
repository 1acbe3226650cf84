"""Our robot's tag, as the camera beside the table saw it a moment ago, as a measurement."""

import math

from configs.tags import TagMount
from planner.geometry import Pose, wrap
from planner.localization.pose_filter import Measurement, PoseFilter
from planner.localization.pose_history import PoseHistory
from services.topics import TableView, TaggedRobot

_OLDEST = 1.0  # seconds
_JITTER = 0.02  # seconds by which a picture's time may be off
_HEADING_ERROR = 0.03
_CONTRADICTIONS = 5  # pictures in a row


class TagCorrection:
    """`sole` says that the camera is all that can correct the pose, so nothing overrules it."""

    def __init__(self, mount: TagMount, sole: bool) -> None:
        self._mount, self._sole = mount, sole
        self._tag = Pose(mount.x, mount.y, math.radians(mount.heading_deg or 0.0))
        self._contradictions = 0
        self._used = -math.inf

    def ours(self, view: TableView, team: str, history: PoseHistory) -> list[TaggedRobot]:
        """The tags of our team, if the picture is new and odometry covers the time since."""
        if not (view.time > self._used and -_JITTER * 5 < history.time - view.time < _OLDEST):
            return []
        self._used = view.time
        tags = [tag for tag in view.robots if tag.team == team.lower()]
        return [t for t in tags if math.isfinite(t.x + t.y + t.heading) and 0 < t.error < 1]

    def locate(self, tags: list[TaggedRobot], offset: Pose) -> Pose | None:
        """Where the robot is now, if one tag alone can tell. `offset` is where it was then."""
        if len(tags) != 1 or self._mount.heading_deg is None:
            return None
        then = offset.moved(*self._tag)
        turned = Pose(tags[0].x, tags[0].y, wrap(tags[0].heading - then.heading))
        return turned.moved(-then.x, -then.y)

    def correct(
        self, estimate: PoseFilter, tags: list[TaggedRobot], offset: Pose, history: PoseHistory
    ) -> None:
        """Uses the tag nearest to where ours should have been, unless it is an outlier."""
        pose = estimate.pose
        then = pose.moved(*offset).moved(*self._tag)
        tag = min(tags, key=lambda tag: then.distance_to(tag.x, tag.y))
        variance = tag.error**2 + (_JITTER * math.hypot(history.speed, history.sideways)) ** 2
        measurements = [
            Measurement(tag.x - then.x, variance, 1.0, 0.0, pose.y - then.y),
            Measurement(tag.y - then.y, variance, 0.0, 1.0, then.x - pose.x),
        ]
        if not all(map(estimate.is_inlier, measurements)):
            self._contradictions += 1
            if self._sole and self._contradictions >= _CONTRADICTIONS:  # so the wheels slipped
                distance = then.distance_to(tag.x, tag.y)
                estimate.inflate_covariance(distance / 2, min(distance, 0.3))
            return
        self._contradictions = 0
        if self._mount.heading_deg is not None:
            variance = _HEADING_ERROR**2 + (_JITTER * history.turn_rate) ** 2
            measurements.append(Measurement(wrap(tag.heading - then.heading), variance, 0, 0, 1.0))
        estimate.correct_each(measurements)
