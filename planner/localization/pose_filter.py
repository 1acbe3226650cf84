"""An extended Kalman filter on the pose: odometry moves it, and measurements correct it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from planner.geometry import FloatArray, Point, Pose, wrap
from planner.localization.odometry import along_arc

GATE = 3.5
"""A measurement further than this many standard deviations from its prediction is an outlier."""


class OdometryNoise(NamedTuple):
    """Standard deviations after a metre driven, or a radian turned. They cover unequal wheels."""

    along_per_metre: float = 0.012
    heading_per_metre: float = 0.04
    heading_per_radian: float = 0.02
    position_per_radian: float = 0.003
    sideways_per_metre: float = 0.0


class Measurement(NamedTuple):
    """Measured less predicted, and the prediction's derivatives by x, y and heading."""

    residual: float
    variance: float
    by_x: float
    by_y: float
    by_heading: float


def distance_to_landmark(
    pose: Pose, sensor: Pose, landmark: Point, distance: float, variance: float
) -> Measurement:
    """`sensor` is where, in the outer frame, the robot at `pose` has the sensor."""
    dx, dy = sensor.x - landmark[0], sensor.y - landmark[1]
    predicted = math.hypot(dx, dy) or 1e-9
    by_x, by_y = dx / predicted, dy / predicted
    by_heading = by_y * (sensor.x - pose.x) - by_x * (sensor.y - pose.y)
    return Measurement(distance - predicted, variance, by_x, by_y, by_heading)


def bearing_of_landmark(
    pose: Pose, sensor: Pose, landmark: Point, bearing: float, variance: float
) -> Measurement:
    dx, dy = landmark[0] - sensor.x, landmark[1] - sensor.y
    square = dx * dx + dy * dy or 1e-18
    by_x, by_y = dy / square, -dx / square
    by_heading = by_y * (sensor.x - pose.x) - by_x * (sensor.y - pose.y) - 1
    residual = wrap(bearing + sensor.heading - math.atan2(dy, dx))
    return Measurement(residual, variance, by_x, by_y, by_heading)


class PoseFilter:
    """The covariance is six plain floats, because this runs for every odometry frame."""

    def __init__(self, pose: Pose, noise: OdometryNoise) -> None:
        self.noise = noise
        self.reset(pose)

    def reset(self, pose: Pose, position_error: float = 0.02, heading_error: float = 0.03) -> None:
        self.pose = pose
        self._covariance = (position_error**2, 0.0, 0.0, position_error**2, 0.0, heading_error**2)

    @property
    def position_error(self) -> float:
        """The root of the expected squared distance from the true position."""
        return math.sqrt(self._covariance[0] + self._covariance[3])

    @property
    def heading_error(self) -> float:
        return math.sqrt(self._covariance[5])

    @property
    def covariance(self) -> FloatArray:
        xx, xy, xh, yy, yh, hh = self._covariance
        return np.array(((xx, xy, xh), (xy, yy, yh), (xh, yh, hh)))

    def drive(self, distance: float, turn: float, sideways: float = 0.0) -> None:
        before = self.pose
        self.pose = after = along_arc(before, distance, turn, sideways)
        dx, dy = after.x - before.x, after.y - before.y
        along, heading_by_distance, heading_by_turn, position_by_turn, slide = self.noise
        xx, xy, xh, yy, yh, hh = self._covariance
        driven, turned = math.hypot(distance, sideways), abs(turn)
        lengthwise = along * along / driven if driven > 1e-12 else 0.0
        scrub = position_by_turn**2 * turned + along * along * driven / 16
        scrub += slide * slide * (abs(sideways) + driven / 16)
        self._covariance = (
            xx - 2 * dy * xh + dy * dy * hh + lengthwise * dx * dx + scrub,
            xy + dx * xh - dy * yh - dx * dy * hh + lengthwise * dx * dy,
            xh - dy * hh,
            yy + 2 * dx * yh + dx * dx * hh + lengthwise * dy * dy + scrub,
            yh + dx * hh,
            hh + heading_by_distance**2 * driven + heading_by_turn**2 * turned,
        )

    def inflate_covariance(self, position_error: float, heading_error: float) -> None:
        """Adds uncertainty, as standard deviations, for motion that odometry may have missed."""
        xx, xy, xh, yy, yh, hh = self._covariance
        extra = position_error**2
        self._covariance = (xx + extra, xy, xh, yy + extra, yh, hh + heading_error**2)

    def is_inlier(self, measurement: Measurement) -> bool:
        """False for an outlier."""
        return measurement.residual**2 <= GATE * GATE * self._innovation(measurement)[3]

    def correct_each(self, measurements: Iterable[Measurement]) -> int:
        """Uses measurements that were all predicted from the present pose. Says how many fitted."""
        (x, y, heading), used = self.pose, 0
        for residual, variance, by_x, by_y, by_heading in measurements:
            now = self.pose
            residual -= by_x * (now.x - x) + by_y * (now.y - y)
            residual -= by_heading * wrap(now.heading - heading)
            used += self.correct(Measurement(residual, variance, by_x, by_y, by_heading))
        return used

    def correct(self, measurement: Measurement) -> bool:
        """Uses a measurement, unless it is an outlier. Says whether it did."""
        with_x, with_y, with_heading, total = self._innovation(measurement)
        if not measurement.residual**2 <= GATE * GATE * total:
            return False
        step = measurement.residual / total
        self._shift((with_x * step, with_y * step, with_heading * step))
        xx, xy, xh, yy, yh, hh = self._covariance
        self._covariance = (
            xx - with_x * with_x / total,
            xy - with_x * with_y / total,
            xh - with_x * with_heading / total,
            yy - with_y * with_y / total,
            yh - with_y * with_heading / total,
            hh - with_heading * with_heading / total,
        )
        return True

    def correct_all(self, residuals: FloatArray, derivatives: FloatArray, variance: float) -> None:
        """Uses N measurements, already rid of outliers, whose derivatives are N x 3."""
        prior = self.covariance
        information = derivatives.T @ derivatives / variance
        posterior = np.linalg.solve(np.eye(3) + prior @ information, prior)
        self._shift((posterior @ (residuals @ derivatives) / variance).tolist())
        (xx, xy, xh), (_, yy, yh), (_, _, hh) = posterior.tolist()
        self._covariance = (xx, xy, xh, yy, yh, hh)

    def _innovation(self, measurement: Measurement) -> tuple[float, float, float, float]:
        """The prediction's covariance with x, y and heading, and the residual's variance."""
        _, variance, by_x, by_y, by_heading = measurement
        xx, xy, xh, yy, yh, hh = self._covariance
        with_x = xx * by_x + xy * by_y + xh * by_heading
        with_y = xy * by_x + yy * by_y + yh * by_heading
        with_heading = xh * by_x + yh * by_y + hh * by_heading
        total = variance + with_x * by_x + with_y * by_y + with_heading * by_heading
        return with_x, with_y, with_heading, total

    def _shift(self, change: Sequence[float]) -> None:
        x, y, heading = self.pose
        self.pose = Pose(x + change[0], y + change[1], wrap(heading + change[2]))
