"""Draws ArUco tags into a picture, with smooth edges: they are what is measured."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from sim.devices.camera import Picture
from sim.devices.distortion import Distortion
from sim.devices.raster import InverseDepths
from sim.world.geometry import Floats

_INK, _PAPER = 30, 235
_CELL = 8  # texels
_SAMPLES = 3  # each way in a pixel
_CLEAR = 0.02  # metres by which something must be nearer than a tag to hide it
_UNMOVED = 1e-5  # metres, and radians
_UP = np.array([0.0, 0.0, 1.0])


class PrintedTag(NamedTuple):
    """Its centre, and unit vectors toward its top edge and out of its face."""

    id: int
    side: float
    centre: Floats
    top: Floats
    normal: Floats

    @classmethod
    def level(
        cls, number: int, side: float, x: float, y: float, z: float, heading: float
    ) -> "PrintedTag":
        top = np.array([math.cos(heading), math.sin(heading), 0.0])
        return cls(number, side, np.array([x, y, z]), top, _UP)


class _Patch(NamedTuple):
    """The pixels that a tag covers. Each array has a row for each."""

    pixels: NDArray[np.intp]
    """Counted along the picture's rows."""
    on_canvas: tuple[NDArray[np.intp], NDArray[np.intp]]
    depth: Floats
    grey: NDArray[np.float32]
    opacity: NDArray[np.float32]


class TagPainter:
    """Most tags lie still, so each one's pixels are kept for the next picture."""

    def __init__(self, dictionary: str, distortion: Distortion) -> None:
        self._dictionary, self._distortion = dictionary, distortion
        self._patches: dict[tuple[int, float, bytes], _Patch | None] = {}

    def paint(
        self,
        picture: Picture,
        inverse_depths: InverseDepths,
        tags: Iterable[PrintedTag],
        axes: Floats,
        lens: Floats,
    ) -> None:
        """For a camera at `lens`, whose right, down and line of sight are the rows of `axes`."""
        before, self._patches = self._patches, {}
        colours = picture.reshape(-1, 3)
        for tag in tags:
            if (offset := tag.centre - lens) @ tag.normal > -0.02:
                continue
            local = np.array([offset, tag.top, tag.normal]) @ axes.T
            key = tag.id, tag.side, np.rint(local / _UNMOVED).astype(int).tobytes()
            patch = before[key] if key in before else self._patch(tag.id, tag.side, *local)
            self._patches[key] = patch
            if patch:
                shown = (inverse_depths[patch.on_canvas] * (patch.depth - _CLEAR) < 1)[:, None]
                behind = colours[patch.pixels] * (1 - shown * patch.opacity)
                colours[patch.pixels] = (behind + shown * patch.grey).round()

    def _patch(
        self, number: int, side: float, centre: Floats, top: Floats, normal: Floats
    ) -> _Patch | None:
        """Of a tag in the camera's axes. None if it is out of view."""
        lens, canvas = self._distortion.lens, self._distortion.canvas
        texture = _texture(self._dictionary, number)
        size, right = len(texture), np.cross(top, normal)
        half = side / 2 * size / (size - 2 * _CELL)
        outline = lens.project(
            [centre + half * (a * right + b * top) for a in (-1, 1) for b in (-1, 1)]
        )
        if not np.isfinite(outline).all():
            return None
        limits = [outline.min(axis=0) - 2, outline.max(axis=0) + 3]
        low, high = np.clip(limits, 0, lens.pixels).astype(int).tolist()
        flat = self._distortion.rays[low[1] : high[1], low[0] : high[0]]
        if not flat.size:
            return None
        rays = np.dstack([flat, np.ones(flat.shape[:2])])
        depth = (centre @ normal) / np.minimum(rays @ normal, -1e-6)
        offsets = (rays * depth[..., None] - centre) @ np.column_stack([right, -top])
        texels = np.nan_to_num(offsets / half * size / 2 + (size - 1) / 2, nan=-9)
        fine = cv2.resize(texels.astype(np.float32), None, fx=_SAMPLES, fy=_SAMPLES)
        printed = cv2.remap(texture, fine[..., 0], fine[..., 1], cv2.INTER_LINEAR)
        printed = cv2.resize(printed, flat.shape[1::-1], interpolation=cv2.INTER_AREA)
        covered = np.nonzero((printed[..., 1] > 0) & np.isfinite(depth))
        spots = np.rint(flat[covered] * (canvas.fx, canvas.fy) + (canvas.cx, canvas.cy))
        columns, rows = spots.clip(0, np.subtract(canvas.pixels, 1)).astype(np.intp).T
        pixels = (covered[0] + low[1]) * lens.pixels[0] + covered[1] + low[0]
        grey, opacity = np.split(np.asarray(printed, np.float32)[covered], 2, axis=1)
        return _Patch(pixels, (rows, columns), depth[covered], grey, opacity)


@functools.lru_cache(maxsize=32)
def _texture(dictionary: str, number: int) -> NDArray[np.float32]:
    """The grey and the opacity of a tag, with a white margin of one cell."""
    codes = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{dictionary.upper()}"))
    marker = codes.generateImageMarker(number, _CELL * (codes.markerSize + 2))
    grey = np.where(np.pad(marker, _CELL, constant_values=255), _PAPER, _INK)
    return np.dstack([grey, np.ones_like(grey)]).astype(np.float32)
