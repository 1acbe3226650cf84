"""Finds cans in a colour picture: a white band of the right size, with red above and below."""

import math

import cv2
import numpy as np

from bus import UInt8Array
from configs.sections import Camera
from games.canhunt import rules
from games.canhunt.topics import CANS_SEEN, CansSeen
from planner.geometry import Point, Pose
from services.pinhole import Pinhole
from services.recognizer import Recognizer, RecognizerSettings
from services.topics import POSE, Mark

# Hue (0 to 180), saturation and value.
_REDS = (((0, 110, 60), (7, 255, 255)), ((168, 110, 60), (180, 255, 255)))
_WHITE = ((0, 0, 110), (180, 100, 255))
_TALLEST_BAND = 0.17  # of the focal length, as seen from 0.2 m
_LEAST_PIXELS = 20
_SIZE_RATIOS = (0.67, 1.3)
"""A band may be partly hidden. A larger patch is a white top with red furniture behind it."""


def find_cans(picture: UInt8Array, mount: Camera, pose: Pose) -> list[tuple[Point, Mark]]:
    """Each can's centre on the floor, and its place in the picture."""
    camera, lens = Pinhole(mount, pose), pose.moved(mount.x, mount.y)
    hsv = cv2.cvtColor(picture, cv2.COLOR_BGR2HSV)
    red, also_red, white = (
        np.asarray(cv2.inRange(hsv, np.array(low), np.array(high)), np.uint8)
        for low, high in (*_REDS, _WHITE)
    )
    red |= also_red
    upright = np.ones((round(_TALLEST_BAND * camera.focal) | 1, 1), np.uint8)
    between_reds = cv2.morphologyEx(red, cv2.MORPH_CLOSE, upright, borderValue=(0,))
    _, _, boxes, centres = cv2.connectedComponentsWithStats(cv2.bitwise_and(between_reds, white))
    cans = []
    for (_, _, width, _, area), (column, row) in zip(
        boxes[1:].tolist(), centres[1:].tolist(), strict=True
    ):
        front = camera.locate(column, row, sum(rules.BAND) / 2)
        if area < _LEAST_PIXELS or front is None:
            continue
        sight = lens._replace(heading=lens.bearing_to(*front))
        centre = sight.moved(lens.distance_to(*front) + math.pi / 4 * rules.CAN_RADIUS)
        if _is_band(camera, centre, width, area) and _is_red_beside_band(camera, front, red):
            cans.append((centre[:2], Mark("can", column, row, width)))
    return cans


def _is_band(camera: Pinhole, centre: Pose, width: int, area: int) -> bool:
    """Whether a patch is as large as the band of a can that stands there."""
    sides = [centre.moved(0.0, side * rules.CAN_RADIUS)[:2] for side in (1, -1)]
    corners = camera.project([(*side, height) for side in sides for height in rules.BAND])
    across, up = np.abs(corners[2] - corners[0])[0], np.abs(corners[1] - corners[0])[1]
    ratios = width / across, area / width / up
    return all(_SIZE_RATIOS[0] < ratio < _SIZE_RATIOS[1] for ratio in ratios)


def _is_red_beside_band(camera: Pinhole, front: Point, red: UInt8Array) -> bool:
    heights = rules.BAND[0] / 2, (rules.BAND[1] + rules.CAN_HEIGHT) / 2
    pixels = camera.project([(*front, height) for height in heights]).round().astype(int)
    columns, rows = pixels.clip(0, np.array(red.shape[::-1]) - 1).T
    return bool(red[rows, columns].all())


class CanRecognizer(Recognizer[RecognizerSettings]):
    """A picture is placed by the newest pose, so the strategy asks for one only at rest."""

    reads = (POSE,)

    def recognize(self, picture: UInt8Array) -> list[Mark]:
        estimate = self.latest(POSE)
        if estimate is None:
            return []
        pose = Pose(estimate.x, estimate.y, estimate.heading)
        found = find_cans(picture, self.config.robot.camera, pose)
        self.publish(CANS_SEEN, CansSeen(tuple(centre for centre, _ in found)))
        return [mark for _, mark in found]
