"""Watches a match, with the simulator's truth beside the robot's belief."""

from collections import defaultdict

import cv2
import numpy as np

from bus.message import decoder_for
from bus.topic import Envelope
from dragonbus.tournament.outcome import MachineTrace, Polyline, PoseError, Trace
from planner.geometry import FloatArray
from services.chart_topics import LAYOUT_PREFIX, STEP_PREFIX, ChartStep
from services.topics import ODOMETRY_POSE, POSE, Place
from sim.topics import SCENE, SCENERY, Scene, Scenery

_WATCHED = (POSE.name, ODOMETRY_POSE.name, SCENERY.name, STEP_PREFIX, LAYOUT_PREFIX)
_LONGEST_GAP = 0.1  # the pose between two estimates that are farther apart is not known
_PATH_DETAIL = 0.0015  # of the table's longer side


class MatchObserver:
    """A tap. During the match it only keeps messages; the work comes afterwards."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._started_at = 0.0
        self._heard: dict[str, list[Envelope]] = defaultdict(list)
        self._truth: dict[int, list[tuple[float, float, float, float]]] = defaultdict(list)

    def __call__(self, envelope: Envelope) -> None:
        topic = envelope.publication.topic
        if topic.startswith(_WATCHED):
            self._heard[topic].append(envelope)
        elif topic == SCENE.name:
            scene = decoder_for(Scene)(envelope.payload)
            if scene.time is not None and scene.time <= self._duration:
                self._started_at = envelope.sent - scene.time
                for index, robot in enumerate(scene.robots):
                    self._truth[index].append((envelope.sent, robot.x, robot.y, robot.heading))

    def pose_errors(self) -> tuple[PoseError | None, PoseError | None]:
        """Of the estimate and of plain odometry; None for one that was never published."""
        estimates, odometry = self._poses(POSE.name), self._poses(ODOMETRY_POSE.name)
        return pose_errors(np.array(self._truth[0]).reshape(-1, 4), estimates, odometry)

    def trace(self) -> Trace | None:
        if not self._heard[SCENERY.name]:
            return None
        scenery = self._heard[SCENERY.name][-1].payload
        detail = _PATH_DETAIL * max(decoder_for(Scenery)(scenery).size)
        paths = tuple(_simplified(rows, detail) for rows in self._truth.values() if rows)
        names = [
            topic.removeprefix(LAYOUT_PREFIX) for topic in self._heard if LAYOUT_PREFIX in topic
        ]
        return Trace(scenery, paths, {name: self._machine(name) for name in names})

    def _poses(self, topic: str) -> FloatArray:
        read = decoder_for(Place)
        places = ((envelope.sent, read(envelope.payload)) for envelope in self._heard[topic])
        return np.array([(time, at.x, at.y, at.heading) for time, at in places]).reshape(-1, 4)

    def _machine(self, name: str) -> MachineTrace:
        heard, end = self._heard[STEP_PREFIX + name], self._started_at + self._duration
        steps: list[ChartStep] = [decoder_for(ChartStep)(each.payload) for each in heard]
        times = np.clip([*(each.sent for each in heard), end], self._started_at, end)
        seconds: dict[str, float] = defaultdict(float)
        for step, spent in zip(steps, np.diff(times).tolist(), strict=True):
            for state in dict.fromkeys(step.active):
                seconds[state] += spent
        taken = dict.fromkeys(move for step in steps for move in step.transitions)
        for move in taken:
            seconds.setdefault(move.source, 0.0)  # perhaps entered and left within one step
        return MachineTrace(
            self._heard[LAYOUT_PREFIX + name][-1].payload, dict(seconds), tuple(taken)
        )


def pose_errors(
    truth: FloatArray, estimates: FloatArray, odometry: FloatArray
) -> tuple[PoseError | None, PoseError | None]:
    """Each argument has rows of time, x, y and heading."""
    if not len(estimates):
        return None, None
    weights = np.diff(truth[:, 0], append=truth[-1:, 0] + 0.1)  # a still table is shown less often
    known = _covered(estimates, truth[:, 0])
    truth, weights = truth[known], weights[known]
    if not len(truth):
        return None, None
    misses = _at(estimates, truth[:, 0]) - truth[:, 1:]
    odometry = odometry[_covered(estimates, odometry[:, 0])]
    if not len(odometry):
        return _statistics(misses, weights), None
    # Odometry is published too seldom to interpolate, but its drift from the estimate is smooth.
    times = odometry[:, 0]
    drift = np.column_stack((times, odometry[:, 1:] - _at(estimates, times)))
    return _statistics(misses, weights), _statistics(misses + _at(drift, truth[:, 0]), weights)


def _covered(poses: FloatArray, times: FloatArray) -> np.ndarray:
    """Which times have a pose just before and just after. A dead localizer believes nothing."""
    stamps = np.concatenate(([-np.inf], poses[:, 0], [np.inf]))
    before = stamps[np.searchsorted(stamps, times, side="right") - 1]
    return np.asarray(stamps[np.searchsorted(stamps, times)] - before <= _LONGEST_GAP)


def _at(poses: FloatArray, times: FloatArray) -> FloatArray:
    columns = (poses[:, 1], poses[:, 2], np.unwrap(poses[:, 3]))
    return np.column_stack([np.interp(times, poses[:, 0], column) for column in columns])


def _statistics(misses: FloatArray, weights: FloatArray) -> PoseError:
    metres = np.hypot(misses[:, 0], misses[:, 1])
    degrees = np.degrees(np.abs(np.angle(np.exp(1j * misses[:, 2]))))
    distance, angle = (
        np.quantile(values, (0.95, 1.0), weights=weights, method="inverted_cdf")
        for values in (metres, degrees)
    )
    return PoseError(*distance.round(4).tolist(), *angle.round(2).tolist())


def _simplified(rows: list[tuple[float, float, float, float]], detail: float) -> Polyline:
    points = np.array([row[1:3] for row in rows], np.float32)
    kept = cv2.approxPolyDP(points, detail, closed=False).reshape(-1, 2)
    return tuple((round(x, 3), round(y, 3)) for x, y in kept.tolist())
