"""Finds the transporter and its balls in a colour picture."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from bus import Positive, UInt8Array
from configs.sections import Camera
from games.sick2018 import rules
from games.sick2018.topics import SIGHTING, Found, Sighting
from planner.geometry import Pose, wrap
from services.pinhole import Pinhole
from services.recognizer import Recognizer, RecognizerSettings
from services.topics import POSE, Mark

# Hue (0 to 180), saturation and value.
_BLUE = ((90, 130, 60), (112, 255, 255))
_REDS = (((0, 90, 60), (10, 255, 255)), ((165, 90, 60), (180, 255, 255)))
_LEAST_AREA = 0.02
"""Square metres of blue, seen head on: an eighth of the transporter's side."""
_HIDDEN = 0.85
"""The floor's range and the width's differ by more than this ratio only if a part is hidden."""
_ON_TOP = rules.TRANSPORTER_RADIUS - rules.BALL_RADIUS
_SEAM = np.ones((5, 5), np.uint8)  # where red meets blue, the pixels are neither

Box = tuple[int, int, int, int]


def find_transporter(
    picture: UInt8Array, mount: Camera, pose: Pose, ranges: tuple[float, float]
) -> tuple[Found | None, list[Mark]]:
    """The largest blue thing, if it is within `ranges` of the lens."""
    hsv = np.asarray(cv2.cvtColor(picture, cv2.COLOR_BGR2HSV), np.uint8)
    red = _mask(hsv, *_REDS[0]) | _mask(hsv, *_REDS[1])
    parts = _largest_blue(_mask(hsv, *_BLUE), red)
    if not parts:
        return None, []
    outline = np.concatenate(parts)
    camera, lens = Pinhole(mount, pose), pose.moved(mount.x, mount.y)
    bearing, distance, whole = _measure(outline, camera, lens, mount)
    area = sum(map(cv2.contourArea, parts)) * (distance / camera.focal) ** 2
    if not (ranges[0] <= distance <= ranges[1] and area >= _LEAST_AREA):
        return None, []
    x, y, _ = lens._replace(heading=bearing).moved(distance)
    left, top, width, height = cv2.boundingRect(outline)
    balls, marks = _count_balls(red, (left, top, width, height), camera, lens, mount, distance)
    marks.append(Mark("transporter", left + width / 2, top + height / 2, width / 2))
    return Found(x, y, balls if balls or whole else None), marks


def _mask(hsv: UInt8Array, low: tuple[int, ...], high: tuple[int, ...]) -> UInt8Array:
    return np.asarray(cv2.inRange(hsv, np.array(low), np.array(high)))


def _largest_blue(blue: UInt8Array, red: UInt8Array) -> list[NDArray[np.int32]]:
    """The outlines of its parts: from close by, a row of balls cuts it in two."""

    def outlines(mask: UInt8Array) -> list[NDArray[np.int32]]:
        found, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        return [np.asarray(outline, np.int32) for outline in found]

    parts = outlines(blue)
    if len(parts) < 2:
        return parts
    _, labels = cv2.connectedComponents(cv2.dilate(blue | red, _SEAM))
    shapes = [int(labels[part[0, 0, 1], part[0, 0, 0]]) for part in parts]
    largest = shapes[int(np.argmax([cv2.contourArea(part) for part in parts]))]
    return [part for part, shape in zip(parts, shapes, strict=True) if shape == largest]


def _measure(
    outline: NDArray[np.int32], camera: Pinhole, lens: Pose, mount: Camera
) -> tuple[float, float, bool]:
    """Bearing and range of the centre, and whether all its width is in view.

    The width gives the better range. Hiding a part can only lengthen it, or the floor's.
    """
    hull = np.asarray(cv2.convexHull(outline)).reshape(-1, 2)
    rays = [camera.ray(column, row) for column, row in hull.tolist()]
    ahead = math.atan2(rays[0][1], rays[0][0])
    angles = [wrap(math.atan2(ray[1], ray[0]) - ahead) for ray in rays]
    half = (max(angles) - min(angles) + 1 / camera.focal) / 2
    by_width = rules.TRANSPORTER_RADIUS / math.sin(half)
    column, row = hull[hull[:, 1].argmax()].tolist()
    foot = camera.locate(column, row + 0.5)
    by_floor = lens.distance_to(*foot) + rules.TRANSPORTER_RADIUS if foot else math.inf
    cut = hull[:, 0].min() == 0 or hull[:, 0].max() == mount.pixels[0] - 1
    whole = not cut and by_floor > _HIDDEN * by_width
    distance = by_width if whole else min(by_width, by_floor)
    return ahead + (max(angles) + min(angles)) / 2, distance, bool(whole)


def _count_balls(
    red: UInt8Array, body: Box, camera: Pinhole, lens: Pose, mount: Camera, distance: float
) -> tuple[int, list[Mark]]:
    """By their area, as they hide one another. A near one is larger than one further back."""
    level = rules.TRANSPORTER_HEIGHT + rules.BALL_RADIUS

    def ball_width(far: float) -> float:
        far = min(max(far, distance - _ON_TOP), distance + _ON_TOP)
        return camera.focal * 2 * rules.BALL_RADIUS / math.hypot(far, mount.height - level)

    left, top, width, height = body
    first = max(0, math.floor(top - 2 * ball_width(distance)))
    _, _, boxes, centres = cv2.connectedComponentsWithStats(
        red[first : top + height, left : left + width]
    )
    balls, marks = 0, []
    for (_, _, across, _, area), (x, y) in zip(
        boxes[1:].tolist(), centres[1:].tolist(), strict=True
    ):
        place = camera.locate(left + x, first + y, level)
        ball = ball_width(lens.distance_to(*place) if place else distance)
        if area > 0.2 * ball**2:
            balls += max(1, math.floor(area / ball**2))
            marks.append(Mark("balls", left + x, first + y, across / 2))
    return min(balls, rules.MOST_BALLS), marks


class TransporterSettings(RecognizerSettings):
    ranges: tuple[Positive, Positive] = (0.6, 8.0)
    """The camera's least and greatest range. Nothing outside them is reported."""

    def __post_init__(self) -> None:
        if self.ranges[0] >= self.ranges[1]:
            raise ValueError(f"ranges {list(self.ranges)} must rise")


class TransporterRecognizer(Recognizer[TransporterSettings]):
    """A picture is placed by the newest pose, so the strategy asks for one only at rest."""

    reads = (POSE,)

    def recognize(self, picture: UInt8Array) -> list[Mark]:
        estimate, config = self.latest(POSE), self.config
        if estimate is None:
            return []
        pose = Pose(estimate.x, estimate.y, estimate.heading)
        found, marks = find_transporter(picture, config.robot.camera, pose, config.ranges)
        self.publish(SIGHTING, Sighting(found))
        return marks
