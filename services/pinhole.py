"""Where a point on the table appears in the camera's picture, and the other way round."""

import math
from collections.abc import Sequence

import numpy as np

from configs.sections import Camera
from planner.geometry import FloatArray, Point, Pose

__all__ = ["Pinhole"]


class Pinhole:
    """Converts between pixels and points on the table, for the camera of a robot at `pose`.

    It allows for the distortion in the camera's lens file, if there is one.

    Pixels are (column, row); the first one's centre is 0, 0.
    """

    def __init__(self, mount: Camera, pose: Pose) -> None:
        lens = pose.moved(*mount.pose)
        cos, sin = math.cos(lens.heading), math.sin(lens.heading)
        pitch = math.radians(mount.pitch_deg)
        right = (sin, -cos, 0.0)
        forward = (cos * math.cos(pitch), sin * math.cos(pitch), -math.sin(pitch))
        self._axes = np.array([right, np.cross(forward, right), forward])
        self._lens = np.array([lens.x, lens.y, mount.height])
        self._model = mount.lens_model()
        self.focal = self._model.fx
        """In pixels, at the centre of the picture."""

    def project(self, points: Sequence[Sequence[float]] | FloatArray) -> FloatArray:
        """Returns the pixels at which N x 3 points (x, y, height, in metres) appear.

        A point behind the camera gives NaN.
        """
        return self._model.project((np.asarray(points) - self._lens) @ self._axes.T)

    def ray(self, column: float, row: float) -> FloatArray:
        """The direction in which a pixel looks, scaled to a depth of one metre."""
        direction: FloatArray = self.rays([(column, row)])[0]
        return direction

    def rays(self, pixels: Sequence[Sequence[float]] | FloatArray) -> FloatArray:
        """As `ray`, for N x 2 pixels. NaN for a pixel that the lens file does not cover."""
        directions: FloatArray = self._model.rays(pixels) @ self._axes
        return directions

    def locate(self, column: float, row: float, height: float = 0.0) -> Point | None:
        """Returns the (x, y), in metres, that a pixel shows of a plane `height` above the floor.

        None if the pixel's ray does not meet that plane.
        """
        ray = self.ray(column, row)
        drop = height - self._lens[2]
        if not ray[2] * drop > 0:
            return None
        x, y, _ = self._lens + ray * drop / ray[2]
        return float(x), float(y)
