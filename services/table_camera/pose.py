"""Where the camera is, from the tags on the mat."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from configs.tags import MatTag
from drivers.camera.lens import Lens
from planner.geometry import FloatArray
from services.table_camera.detection import Detection

SQUARE = np.array([0.5 + 0.5j, 0.5 - 0.5j, -0.5 - 0.5j, -0.5 + 0.5j])
"""The corners of a tag of side 1 whose top edge points along x, in the order of a `Detection`."""

# How far a tag may be from where a pose shows it, in its own sides. Two tags hardly check each
# other, so they must fit closely; more may have been stuck on by hand.
_MISFIT, _MISFIT_OF_TWO = 0.15, 0.03
_STILL = 1.5  # pixels by which a tag may seem to move while the camera does not
_AVERAGED = 16  # pictures
_MOST_FITS = 60
_FOCALS = (0.2, 4.0)  # in widths of the picture


class CameraPose(NamedTuple):
    lens: Lens
    rotation: FloatArray
    """From the table's axes to the camera's."""
    position: FloatArray
    error: float = 0.0
    """The root mean square, in pixels, over the corners of `tags`."""
    tags: tuple[Detection, ...] = ()

    def project(self, points: FloatArray) -> FloatArray:
        """The pixels of N x 3 points in the table's frame."""
        return self.lens.project((points - self.position) @ self.rotation.T)

    def shows(self, points: FloatArray, margin: float = 0.0) -> bool:
        """Whether all of these are in the picture, `margin` pixels from its edge or more."""
        pixels = self.project(points)
        return bool(((pixels >= margin) & (pixels + margin < self.lens.pixels)).all())

    def rays(self, pixels: FloatArray) -> FloatArray:
        """The directions of N x 2 pixels, in the table's frame."""
        return self.lens.rays(pixels) @ self.rotation


def corners_of(tag: MatTag) -> FloatArray:
    """4 x 3, in the table's frame."""
    ring = complex(*tag.at) + SQUARE * tag.side * np.exp(1j * math.radians(tag.heading_deg))
    return np.column_stack([ring.real, ring.imag, np.zeros(4)])


class PoseKeeper:
    """Keeps the pose while tags are hidden, and finds it again after a knock.

    With no `lens`, it fits the focal length too, which takes three tags instead of two.
    """

    def __init__(self, mat: Sequence[MatTag], lens: Lens | None, pixels: tuple[int, int]) -> None:
        self.pose: CameraPose | None = None
        self.in_doubt = False
        """A tag has moved in the picture, and too few are in view to tell why."""
        self.knocks = 0
        self.needed = 2 if lens else 3
        self._places = {tag.id: corners_of(tag) for tag in mat}
        self._lens, self._pixels = lens, pixels
        self._known: dict[int, tuple[Detection, int]] = {}  # the mean, and of how many pictures

    def update(self, detections: Sequence[Detection]) -> None:
        """Takes all the tags of a picture."""
        seen = [tag for tag in detections if tag.id in self._places]
        still = {tag.id: tag for tag in seen if self._is_still(tag)}
        others = [tag for tag in seen if tag.id not in still]
        moved = {tag.id for tag in others if tag.id in self._known}
        if self.pose is None or len(moved) > min(len(still), 1):
            pose = self._best_fit(seen, max(self.needed, len(still) + 1))
            self.in_doubt = self.pose is not None and pose is None and not still
            if pose:
                self.knocks += self.pose is not None
                self.pose, self._known = pose, {tag.id: (tag, 1) for tag in pose.tags}
            return
        self.in_doubt = self.in_doubt and not still
        changed = [self._average(tag) for tag in still.values()]
        if any(changed):
            self.pose = self._fit([tag for tag, _ in self._known.values()]) or self.pose
        for tag in others:
            if still and tag.id not in self._known and (pose := self._fit([*self.pose.tags, tag])):
                self.pose, self._known[tag.id] = pose, (tag, 1)

    def _is_still(self, tag: Detection) -> bool:
        if tag.id not in self._known:
            return False
        return bool(np.hypot(*(tag.corners - self._known[tag.id][0].corners).T).mean() < _STILL)

    def _average(self, tag: Detection) -> bool:
        """Says whether the mean is now so much better that the pose is worth fitting again."""
        mean, count = self._known[tag.id]
        if count >= _AVERAGED:
            return False
        corners = (mean.corners * count + tag.corners) / (count + 1)
        self._known[tag.id] = Detection(tag.id, corners), count + 1
        return (count + 1).bit_count() == 1

    def _best_fit(self, seen: Sequence[Detection], least: int) -> CameraPose | None:
        """From as many tags as agree, so that one with a misread id is left out."""
        by_id = [[tag for tag in seen if tag.id == number] for number in self._places]
        by_id = [same for same in by_id if same]
        for count in range(len(by_id), least - 1, -1):
            groups = itertools.combinations(by_id, count)
            choices = (tags for group in groups for tags in itertools.product(*group))
            if poses := list(filter(None, map(self._fit, itertools.islice(choices, _MOST_FITS)))):
                return min(poses, key=lambda pose: pose.error)
        return None

    def _fit(self, tags: Sequence[Detection]) -> CameraPose | None:
        """None unless every one of them fits."""
        places = np.vstack([self._places[tag.id] for tag in tags])
        pixels = np.vstack([tag.corners for tag in tags])
        pose = solve_pose(self._lens or self._fit_focal(places, pixels), places, pixels)
        if pose is None:
            return None
        misses = np.hypot(*(pose.project(places) - pixels).T).reshape(-1, 4).mean(axis=1)
        allowed = np.array([tag.side for tag in tags]) * (_MISFIT if tags[2:] else _MISFIT_OF_TWO)
        return pose._replace(tags=tuple(tags)) if (misses < allowed).all() else None

    def _fit_focal(self, places: FloatArray, pixels: FloatArray) -> Lens:
        def error(focal: float) -> float:
            pose = solve_pose(Lens.ideal(self._pixels, focal), places, pixels)
            return pose.error if pose else math.inf

        low, high = (share * max(self._pixels) for share in _FOCALS)
        for _ in range(5):
            focals = np.geomspace(low, high, 9).tolist()
            best = int(np.argmin([error(focal) for focal in focals]))
            low, high = focals[max(best - 1, 0)], focals[min(best + 1, 8)]
        return Lens.ideal(self._pixels, focals[best])


def solve_pose(lens: Lens, places: FloatArray, pixels: FloatArray) -> CameraPose | None:
    """The camera that shows N x 3 places at these pixels, if it is above the floor."""
    flat = np.ascontiguousarray(lens.rays(pixels)[:, :2])
    if not np.isfinite(flat).all():
        return None
    given = places, flat, np.eye(3), np.zeros(5)
    try:
        _, turn, shift = cv2.solvePnP(*given, flags=cv2.SOLVEPNP_SQPNP)
        turn, shift = cv2.solvePnPRefineLM(*given, turn, shift, (3, 30, 1e-12))
    except cv2.error:
        return None
    rotation = np.asarray(cv2.Rodrigues(turn)[0], float)
    pose = CameraPose(lens, rotation, -rotation.T @ shift.ravel())
    error = math.sqrt(((pose.project(places) - pixels) ** 2).sum(axis=1).mean())
    return pose._replace(error=error) if pose.position[2] > 0 and math.isfinite(error) else None
