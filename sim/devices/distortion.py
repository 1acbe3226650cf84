"""Bends a picture in plain perspective as a lens does."""

import functools
import math

import cv2
import numpy as np
from numpy.typing import NDArray

from drivers.camera.lens import Lens

_STEP = 4  # pixels between the rays that are computed; the rest are interpolated
_WIDEST = 3.0  # the tangent of the angle off the axis beyond which a fisheye's picture is black
_LARGEST_CANVAS = 1.3  # times each side of the picture


class Distortion:
    """Draw on `canvas`, which is a perfect lens that sees all that the real one does."""

    def __init__(self, lens: Lens) -> None:
        self.lens = self.canvas = lens
        if lens.distorts:
            flat = self.rays.reshape(-1, 2)
            low = np.maximum(np.nanmin(flat, axis=0), -_WIDEST)
            span = np.minimum(np.nanmax(flat, axis=0), _WIDEST) - low
            focal = float(min(lens.fx, *(_LARGEST_CANVAS * np.array(lens.pixels) / span)))
            width, height = (math.ceil(side) + 3 for side in (span * focal).tolist())
            self.canvas = Lens((width, height), focal, focal, *(1 - low * focal).tolist())
            spots = np.nan_to_num((self.rays - low) * focal + 1, nan=-9).astype(np.float32)
            self._maps = cv2.convertMaps(spots[..., 0], spots[..., 1], cv2.CV_16SC2)

    @functools.cached_property
    def rays(self) -> NDArray[np.float32]:
        """Rows x columns x 2: how far right and down each pixel looks, at a depth of one."""
        width, height = self.lens.pixels
        columns, rows = (
            (np.arange(-1, n // _STEP + 2) + 0.5) * _STEP - 0.5 for n in (width, height)
        )
        coarse = self.lens.rays(np.dstack(np.meshgrid(columns, rows)))[:, :2].astype(np.float32)
        fine = cv2.resize(coarse.reshape(len(rows), -1, 2), None, fx=_STEP, fy=_STEP)
        return np.ascontiguousarray(fine[_STEP : _STEP + height, _STEP : _STEP + width], np.float32)

    def apply(self, picture: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """From a picture of the canvas to what the lens shows."""
        if not self.lens.distorts:
            return picture
        whole, fractions = self._maps
        return np.asarray(cv2.remap(picture, whole, fractions, cv2.INTER_LINEAR), np.uint8)


distortion_of = functools.lru_cache(maxsize=4)(Distortion)
