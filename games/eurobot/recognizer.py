"""The base of a recogniser that says where pieces stand, from wherever the robot is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray

from bus import UInt8Array
from configs.sections import Camera, Table
from games.eurobot.palette import PaletteSettings
from games.eurobot.topics import CELL, SIGHTING, Seen, Sighting
from planner.geometry import FloatArray, Pose
from services.pinhole import Pinhole
from services.recognizer import Recognizer
from services.topics import POSE, Mark

Mask = NDArray[np.bool_]
Places = NDArray[np.complexfloating[Any, Any]]

STRIDE = 4
"""Colours are judged in every so many columns."""

_AT_REST = (0.05, 0.15)  # m/s and rad/s
_MARK = 0.08
_HUE_TOLERANCE = 7  # in OpenCV's steps of 2°
_TILT = math.radians(0.75)  # how far the camera may be from where the config has it


class View:
    """One picture, and the geometry of the place from which it was taken."""

    def __init__(self, picture: UInt8Array, mount: Camera, pose: Pose) -> None:
        self.picture = picture
        self.camera = Pinhole(mount, pose)
        self.lens = complex(*pose.moved(mount.x, mount.y)[:2])
        self._height = mount.height
        self._hsv = cv2.cvtColor(np.ascontiguousarray(picture[:, ::STRIDE]), cv2.COLOR_BGR2HSV)

    def between(self, low: tuple[int, int, int], high: tuple[int, int, int]) -> Mask:
        """The pixels whose hue, saturation and value are in a range."""
        mask: Mask = cv2.inRange(self._hsv, np.array(low), np.array(high)) > 0
        return mask

    def coloured(self, *colours: str) -> Mask:
        """The pixels that have the hue of any of these."""
        table = np.zeros(256, np.uint8)
        for colour in colours:
            rgb = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8).reshape(1, 1, 3)
            hue = int(cv2.cvtColor(rgb, cv2.COLOR_RGB2HSV)[0, 0, 0])
            table[np.arange(hue - _HUE_TOLERANCE, hue + _HUE_TOLERANCE + 1) % 180] = 1
        hues = cv2.LUT(cv2.extractChannel(self._hsv, 0), table)
        mask: Mask = (hues > 0) & self.between((0, 90, 50), (255, 255, 255))
        return mask

    def locate(self, columns: FloatArray, rows: FloatArray, height: float = 0.0) -> Places:
        """Where pixels of a mask are at that height, as x + iy. NaN above the horizon."""
        x, y, z = self.camera.rays(np.column_stack([STRIDE * np.ravel(columns), rows])).T
        depth = (height - self._height) / np.where(z < -1e-6, z, np.nan)
        places: Places = self.lens + (x + 1j * y) * depth
        return places

    def pixels(self, places: Places, height: float) -> FloatArray:
        heights = np.full(len(places), height)
        return self.camera.project(np.column_stack([places.real, places.imag, heights]))

    def shows(self, mask: Mask, places: Places, height: float) -> Mask:
        """Whether each place, at that height, is in view and in the mask."""
        columns, rows = np.nan_to_num(self.pixels(places, height) / (STRIDE, 1), nan=-1).round().T
        inside = (columns >= 0) & (columns < mask.shape[1]) & (rows >= 0) & (rows < mask.shape[0])
        shown = np.zeros(len(places), np.bool_)
        shown[inside] = mask[rows[inside].astype(int), columns[inside].astype(int)]
        return shown

    def error_at(self, place: complex) -> float:
        """A small tilt moves a far place much more than a near one."""
        distance = abs(place - self.lens)
        return 0.008 + _TILT * (distance**2 + self._height**2) / self._height


class SpotterSettings(PaletteSettings):
    table: Table = Table()


def sighting(
    view: View, table: Table, pieces: Iterable[Seen], floor: Mask, sight: float, height: float
) -> Sighting:
    """A cell within `sight` is bare if the floor shows through the middle of a piece there."""
    xs, ys = (CELL * (np.arange(math.ceil(side / CELL - 1e-6)) + 0.5) for side in table.size)
    cells = (xs + 1j * ys[:, None]).ravel()
    bare = view.shows(floor, cells, height / 2) & (np.abs(cells - view.lens) < sight)
    return Sighting(tuple(pieces), len(xs), np.packbits(bare).tobytes())


C = TypeVar("C", bound=SpotterSettings)


class Spotter(Recognizer[C], ABC):
    """Works only at rest: a picture has no time stamp, so on the move its pose is unknown."""

    reads = (POSE,)

    @abstractmethod
    def spot(self, view: View) -> Sighting: ...

    def recognize(self, picture: UInt8Array) -> list[Mark]:
        pose = self.latest(POSE)
        if pose is None or abs(pose.speed) > _AT_REST[0] or abs(pose.turn_rate) > _AT_REST[1]:
            return []
        view = View(picture, self.config.robot.camera, Pose(pose.x, pose.y, pose.heading))
        found = self.spot(view)
        self.publish(SIGHTING, found)
        places = np.array([complex(piece.x, piece.y) for piece in found.pieces], np.complex128)
        return [
            Mark(piece.kind, x, y, _MARK * view.camera.focal / max(abs(place - view.lens), 0.3))
            for piece, place, (x, y) in zip(
                found.pieces, places.tolist(), view.pixels(places, 0.0).tolist(), strict=True
            )
            if math.isfinite(x)
        ]
