"""Finds ArUco tags in a series of pictures, looking mostly where they were before."""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass

import cv2
import numpy as np

from bus import UInt8Array
from planner.geometry import FloatArray

STRIPS = 6
"""New tags are looked for in one strip of each picture, so it takes this many to see them all."""

Box = tuple[int, int, int, int]  # left, top, right and bottom

_LEAST_PERIMETER = 40  # pixels
_PATIENCE = 3  # pictures for which a tag is still looked for where it was
_MOST_TAGS = 200
_STILL_MARGIN, _STEADY_MARGIN = 0.45, 1.0  # in sides of the tag
_UNCHANGED = 6.0  # grey levels, on average: about a tenth of a pixel's move
_SAME_TAG = 6.0  # pixels
_THRESHOLD_WINDOWS = (5, 25, 10)  # the least, the most and the step, in pixels
_FINE_WINDOWS = (3, 9, 2)  # for a far tag, whose white margin is a thin line
_STRIP_WINDOWS = (13, 7, 21)  # one for each sweep, in turn
_ALONG = np.linspace(-0.35, 0.35, 9)
_ACROSS = np.linspace(-1.0, 1.0, 11)


@dataclass(frozen=True, eq=False)
class Detection:
    """The corners are 4 x 2 pixels, clockwise from the tag's own top left."""

    id: int
    corners: FloatArray

    @property
    def centre(self) -> FloatArray:
        return np.asarray(self.corners.sum(axis=0) / 4)

    @functools.cached_property
    def first_corner(self) -> complex:
        return complex(*self.corners[0].tolist())

    @functools.cached_property
    def side(self) -> float:
        """The longest, in pixels."""
        ring = self.corners.tolist()
        return max(math.dist(ring[i - 1], ring[i]) for i in range(4))


@dataclass(eq=False)
class _Track:
    tag: Detection
    missed: int = 0
    patch: tuple[tuple[slice, slice], UInt8Array] | None = None
    """Where it is in the picture, and how it looked there when it was read."""
    step: FloatArray | float = 0.0
    """The pixels by which it moved since the picture before."""

    def is_unchanged(self, grey: UInt8Array) -> bool:
        if self.patch is None:
            return False
        box, pixels = self.patch
        return cv2.norm(grey[box], pixels, cv2.NORM_L1) < _UNCHANGED * pixels.size


class TagFinder:
    """Tags of `moving` ids may go `stride` times their own side from one picture to the next.

    Those of `resting` ids are many and seldom move. While its pixels stay the same, one is not
    read again, and the same `Detection` is given.
    """

    def __init__(
        self, dictionary: str, moving: Collection[int], stride: float, resting: Collection[int]
    ) -> None:
        codes = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{dictionary.upper()}"))
        self._cells = codes.markerSize + 2
        self._parameters = cv2.aruco.DetectorParameters()
        self._parameters.perspectiveRemoveIgnoredMarginPerCell = 0.25
        self._detector = cv2.aruco.ArucoDetector(codes, self._parameters)
        self._moving, self._stride, self._resting = moving, stride, resting
        self._tracks: list[_Track] = []
        self._pictures = 0

    def search(self, grey: UInt8Array) -> list[Detection]:
        """All tags in the whole picture."""
        self._tracks.clear()
        whole = (0, 0, grey.shape[1], grey.shape[0])
        found = self._detect(grey, whole, _THRESHOLD_WINDOWS)
        return self._follow(grey, found + self._detect(grey, whole, _FINE_WINDOWS), [])

    def track(self, grey: UInt8Array, region: Box) -> list[Detection]:
        """The tags near where they were, and any others in the next strip of the region."""
        sweep, strip = divmod(self._pictures, STRIPS)
        self._pictures += 1
        left, top, right, bottom = region
        width = (right - left) / STRIPS
        overlap = 0.6 * max((track.tag.side for track in self._tracks), default=width / 2)
        first, last = left + strip * width - overlap, left + (strip + 1) * width + overlap
        size = _STRIP_WINDOWS[sweep % len(_STRIP_WINDOWS)]
        found = self._detect(grey, (int(first), top, int(last), bottom), (size, size, 1))
        unchanged = [track for track in self._tracks if track.is_unchanged(grey)]
        self._tracks = [track for track in self._tracks if track not in unchanged]
        for track in self._tracks:
            tag, moving = track.tag, track.tag.id in self._moving
            if any(self._continues(track, other) for other in found):
                continue
            size = max(round(tag.side / 4) | 1, 5)
            if moving and not track.missed:  # it has probably gone on as it went
                ahead = _window(tag.corners + track.step, _STEADY_MARGIN * tag.side)
                near = self._detect(grey, ahead, (size, size, 1))
                found += near
                if any(other.id == tag.id for other in near):
                    continue
            reach = self._stride * min(track.missed + 1, 1.5) * moving
            box = _window(tag.corners, (_STILL_MARGIN + reach) * tag.side)
            near = self._detect(grey, box, (size, size, 1))
            if not any(other.id == tag.id for other in near) and (moving or not track.missed):
                # A small or blurred tag is often read once it is enlarged.
                near += self._detect(grey, box, (size + 2, 3 * size + 2, 2 * size), tag.side < 40)
            found += near
        return self._follow(grey, found, unchanged)

    def _continues(self, track: _Track, tag: Detection) -> bool:
        if tag.id != track.tag.id:
            return False
        return tag.id in self._moving or _same_place(tag, track.tag)

    def _follow(
        self, grey: UInt8Array, found: list[Detection], unchanged: list[_Track]
    ) -> list[Detection]:
        known = [track.tag for track in unchanged]
        tags: list[Detection] = []
        for tag in found[: 2 * _MOST_TAGS]:
            if not any(tag.id == other.id and _same_place(tag, other) for other in known + tags):
                tags.append(tag)
        if tags:
            corners = np.array([tag.corners for tag in tags])
            for _ in range(2):
                corners = _fit_edges(grey, corners, self._cells)
            tags = [Detection(tag.id, ring) for tag, ring in zip(tags, corners, strict=True)]
        missed = [
            _Track(track.tag, track.missed + 1)
            for track in self._tracks
            if track.missed < _PATIENCE and not any(self._continues(track, tag) for tag in tags)
        ]
        self._tracks = [*(self._begin(tag, grey) for tag in tags), *unchanged, *missed][:_MOST_TAGS]
        return tags + known

    def _begin(self, tag: Detection, grey: UInt8Array) -> _Track:
        if tag.id not in self._resting:
            before = (t.tag for t in self._tracks if t.tag.id == tag.id and not t.missed)
            return _Track(tag, step=tag.centre - next(before, tag).centre)
        left, top, width, height = cv2.boundingRect(tag.corners.astype(np.float32))
        box = slice(max(top, 0), top + height), slice(max(left, 0), left + width)
        return _Track(tag, 0, (box, grey[box].copy()))

    def _detect(
        self, grey: UInt8Array, box: Box, windows: tuple[int, int, int], enlarge: bool = False
    ) -> list[Detection]:
        left, top = max(box[0], 0), max(box[1], 0)
        part, scale = grey[top : max(box[3], 0), left : max(box[2], 0)], 1 + enlarge
        if min(part.shape) < 12:
            return []
        if enlarge:
            part = np.asarray(cv2.resize(part, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC))
        parameters = self._parameters
        parameters.adaptiveThreshWinSizeMin, parameters.adaptiveThreshWinSizeMax = windows[:2]
        parameters.adaptiveThreshWinSizeStep = windows[2]
        parameters.minMarkerPerimeterRate = scale * _LEAST_PERIMETER / max(part.shape)
        self._detector.setDetectorParameters(parameters)
        corners, ids, _ = self._detector.detectMarkers(part)
        rings = (np.reshape(corners, (-1, 4, 2)) + 0.5) / scale - 0.5 + (left, top)
        return [Detection(int(ids.ravel()[i]), ring) for i, ring in enumerate(rings)]


def _window(corners: FloatArray, margin: float) -> Box:
    low, high = corners.min(axis=0) - margin - 4, corners.max(axis=0) + margin + 4
    return int(low[0]), int(low[1]), int(high[0]), int(high[1])


def _same_place(first: Detection, second: Detection) -> bool:
    return abs(first.first_corner - second.first_corner) < _SAME_TAG


def _fit_edges(grey: UInt8Array, corners: FloatArray, cells: int) -> FloatArray:
    """Moves N x 4 corners to where lines along the black square's edges meet.

    Blur rounds a corner, which draws OpenCV's own refinement inward, but leaves an edge in place.
    """
    points = corners @ np.array([1, 1j])
    edges = np.roll(points, -1, axis=1) - points
    middles, outward = points + edges / 2, -1j * edges / np.abs(edges)
    thickness = np.abs(((middles - np.roll(middles, 2, axis=1)) / outward).real)
    reach = np.clip(0.7 * thickness / cells, 1.5, 5.0)
    spots = (middles[..., None] + edges[..., None] * _ALONG)[..., None]
    spots = (spots + (outward * reach)[..., None, None] * _ACROSS).reshape(len(corners), -1)
    maps = spots.real.astype(np.float32), spots.imag.astype(np.float32)
    levels = cv2.remap(grey, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    profiles = levels.reshape(-1, 4, len(_ALONG), len(_ACROSS)).astype(float)
    rises = np.maximum(np.diff(profiles), 0) ** 2 + 1e-6
    offsets = (rises * (_ACROSS[1:] + _ACROSS[:-1]) / 2).sum(axis=3) / rises.sum(axis=3)
    middles = middles + outward * reach * offsets.mean(axis=2)
    edges = edges + outward * reach * (offsets * _ALONG).sum(axis=2) / (_ALONG**2).sum()
    before, towards = np.roll(middles, 1, axis=1), np.roll(edges, 1, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        met = middles + edges * ((before - middles) / towards).imag / (edges / towards).imag
    met = np.where(np.abs(met - points) < 4, met, points)
    return np.stack([met.real, met.imag], axis=-1)
