"""A camera's lens: which direction each pixel looks in. The models are OpenCV's."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_ITERATIONS = (3, 100, 1e-9)  # OpenCV's default of five is too few for a wide lens
_WIDEST = math.radians(85)
_ROUND_TRIP = 0.5  # pixels


@dataclass(frozen=True)
class Lens:
    """In pixels, with the first one's centre at (0, 0). Axes: x right, y down and z ahead."""

    pixels: tuple[int, int]
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    """k1, k2, p1, p2, k3 and so on; for a fisheye k1 to k4."""
    fisheye: bool = False

    @classmethod
    def ideal(cls, pixels: tuple[int, int], focal: float) -> Self:
        """With no distortion, and its centre in the middle of the picture."""
        return cls(pixels, focal, focal, (pixels[0] - 1) / 2, (pixels[1] - 1) / 2)

    @property
    def matrix(self) -> Floats:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])

    @property
    def distorts(self) -> bool:
        return self.fisheye or any(self.distortion)

    def resized(self, pixels: tuple[int, int]) -> Self:
        """For the same view at another size. Raises ValueError if its shape is another."""
        across, down = pixels[0] / self.pixels[0], pixels[1] / self.pixels[1]
        if not math.isclose(across, down, rel_tol=0.01):
            turned = math.isclose(pixels[1] / self.pixels[0], pixels[0] / self.pixels[1])
            raise ValueError(
                f"the lens was calibrated at a resolution of {self.pixels[0]} x {self.pixels[1]}, "
                f"and {pixels[0]} x {pixels[1]} "
                + ("is rotated" if turned else "has another shape; calibrate at that size")
            )
        cx, cy = (self.cx + 0.5) * across - 0.5, (self.cy + 0.5) * down - 0.5
        return replace(self, pixels=pixels, fx=self.fx * across, fy=self.fy * down, cx=cx, cy=cy)

    def project(self, points: ArrayLike) -> Floats:
        """The pixels of N x 3 points in the camera's axes; NaN for one that it cannot see."""
        seen = np.asarray(points, float).reshape(-1, 3)
        flat = seen[:, :2] / np.where(seen[:, 2:] > 1e-6, seen[:, 2:], np.nan)
        if not (self.distorts and len(flat)):
            return np.asarray(flat * (self.fx, self.fy) + (self.cx, self.cy))
        within = (np.hypot(*flat.T) <= self._reach)[:, None]
        return np.where(within, self._distort(np.where(within, flat, 0.0)), np.nan)

    def rays(self, pixels: ArrayLike) -> Floats:
        """The direction of N x 2 pixels, at a depth of one; NaN where the model gives none."""
        spots = np.asarray(pixels, float).reshape(-1, 2)
        if not (self.distorts and len(spots)):
            flat = (spots - (self.cx, self.cy)) / (self.fx, self.fy)
            return np.column_stack([flat, np.ones(len(flat))])
        import cv2

        plain = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # its name before 5.0
        undistort = cv2.fisheye.undistortPoints if self.fisheye else plain
        given = np.ascontiguousarray(spots[:, None]), self.matrix, np.array(self.distortion)
        flat = undistort(*given, R=np.eye(3), P=np.eye(3), criteria=_ITERATIONS).reshape(-1, 2)
        rays = np.column_stack([flat, np.ones(len(flat))])
        rays[~(np.hypot(*(self.project(rays) - spots).T) < _ROUND_TRIP)] = np.nan
        return rays

    @functools.cached_property
    def field(self) -> float:
        """The horizontal angle of view, in radians."""
        columns = np.linspace(-0.5, self.pixels[0] - 0.5, 65)
        angles = np.arctan(self.rays([(column, self.cy) for column in columns])[:, 0])
        return float(np.nanmax(angles) - np.nanmin(angles))

    def _distort(self, flat: Floats) -> Floats:
        import cv2

        model = self.matrix, np.array(self.distortion)
        if self.fisheye:
            pixels = cv2.fisheye.distortPoints(np.ascontiguousarray(flat[:, None]), *model)
        else:
            points = np.column_stack([flat, np.ones(len(flat))])
            pixels = cv2.projectPoints(points, np.zeros(3), np.zeros(3), *model)[0]
        return np.asarray(pixels, float).reshape(-1, 2)

    @functools.cached_property
    def _reach(self) -> float:
        """Further off the axis, the polynomial folds what is out of view back into the picture."""
        radii = np.tan(np.linspace(0, _WIDEST, 500))
        columns = self._distort(np.column_stack([radii, 0 * radii]))[:, 0]
        folds = np.flatnonzero(~(np.diff(columns) > 0))
        return float(radii[folds[0] if len(folds) else -1])
