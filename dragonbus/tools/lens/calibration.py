"""Fits a lens to photos of a board, and says what is wrong with the photos."""

import collections
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from bus import InputError, UInt8Array
from dragonbus.tools.lens.boards import Charuco, Chessboard, Corners, spread
from dragonbus.tools.photos import read_as_taken
from drivers.camera.lens import Floats, Lens

MOST_PHOTOS = 200
_LEAST_PHOTOS = 4
_ENOUGH_PHOTOS = 10
_LEAST_TILT = math.radians(8)  # between two photos; with less, the focal length is a guess
_OUTLIER = 4.0  # times the median photo's error
_POOR = 1.0  # pixels for each 1000 of width
_PARTS = (
    *("top left", "top", "top right"),
    *("left", "middle", "right"),
    *("bottom left", "bottom", "bottom right"),
)


class Calibration(NamedTuple):
    lens: Lens
    error: float
    """The root mean square, in pixels."""
    used: list[Path]
    unused: dict[Path, str]
    """Each with the reason."""
    advice: list[str]


def calibrate(
    paths: Sequence[Path], kind: type[Chessboard | Charuco], size: tuple[int, int], fisheye: bool
) -> Calibration:
    """Raises InputError if the photos cannot give a lens."""
    if len(paths) > MOST_PHOTOS:
        raise InputError(f"{len(paths)} photos are too many; the limit is {MOST_PHOTOS}")
    unused: dict[Path, str] = {}
    photos = _of_one_size(paths, unused)
    _require_enough(len(photos), unused)
    height, width = next(iter(photos.values())).shape
    board = kind(size, spread(list(photos.values())))
    views: dict[Path, Corners] = {}
    for path, grey in photos.items():
        if (corners := board.find(grey)) is None:
            unused[path] = f"no {board.name} was found"
        elif twin := next((other for other in views if _same(views[other], corners)), None):
            unused[path] = f"the board is where it is in {twin.name}"
        else:
            views[path] = corners
    if not views:
        raise InputError(f"no photo shows a {board.name}; is that the right board size?")
    while True:
        _require_enough(len(views), unused)
        lens, errors, normals = _fit(list(views.values()), (width, height), fisheye)
        if errors.max() < max(_OUTLIER * float(np.median(errors)), _POOR * width / 1000):
            break
        worst = list(views)[int(errors.argmax())]
        unused[worst] = f"it is {errors.max():.1f} pixels off: blurred, or the board was bent"
        del views[worst]
    if math.acos(min(np.abs(normals @ normals.T).min(), 1.0)) < _LEAST_TILT:
        raise InputError("the board faces the same way in all photos; tilt it by 20 to 45 degrees")
    counts = [len(view.pixels) for view in views.values()]
    error = math.sqrt(np.average(errors**2, weights=counts))
    return Calibration(lens, error, list(views), unused, _advice(lens, error, list(views.values())))


def _of_one_size(paths: Sequence[Path], unused: dict[Path, str]) -> dict[Path, UInt8Array]:
    """Those of the commonest size, in grey."""
    photos = {}
    for path in paths:
        try:
            photos[path] = read_as_taken(path, cv2.IMREAD_GRAYSCALE)
        except InputError as error:
            if not path.exists():
                raise
            unused[path] = str(error).removeprefix(f"{path}: ")
    shapes = collections.Counter(grey.shape for grey in photos.values())
    for path, grey in list(photos.items()):
        (height, width), usual = grey.shape, shapes.most_common(1)[0][0]
        if grey.shape != usual:
            turned = ", so it was rotated" * (grey.shape == usual[::-1])
            others = f"the others are {usual[1]} x {usual[0]}"
            unused[path] = f"its size is {width} x {height} and {others}{turned}"
            del photos[path]
    return photos


def _require_enough(count: int, unused: dict[Path, str]) -> None:
    if count < _LEAST_PHOTOS:
        reasons = "".join(f"\n  {path}: {why}" for path, why in unused.items())
        raise InputError(
            f"too few photos: {count} can be used, and it takes at least {_LEAST_PHOTOS}, "
            f"better {_ENOUGH_PHOTOS} or more{reasons}"
        )


def _same(first: Corners, second: Corners) -> bool:
    alike = first.pixels.shape == second.pixels.shape
    return alike and bool(np.abs(first.pixels - second.pixels).max() < 1.0)


def _fit(
    views: Sequence[Corners], size: tuple[int, int], fisheye: bool
) -> tuple[Lens, Floats, Floats]:
    """The lens, each photo's error, and the way that the board faces in each."""
    places, pixels = [view.places for view in views], [view.pixels for view in views]
    try:
        fit = cv2.calibrateCamera(places, pixels, size, np.eye(3), np.zeros(5))
        if fisheye:  # from OpenCV's own first guess it often fails to converge
            fit = cv2.fisheye.calibrate(
                [each[None].astype(float) for each in places],
                [each[None].astype(float) for each in pixels],
                size,
                fit[1],
                np.zeros(4),
                flags=cv2.fisheye.CALIB_USE_INTRINSIC_GUESS
                | cv2.fisheye.CALIB_RECOMPUTE_EXTRINSIC
                | cv2.fisheye.CALIB_FIX_SKEW,
            )
    except cv2.error:
        raise InputError("no lens fits these photos; tilt the board, and fill the view") from None
    _, matrix, distortion, turns, shifts = fit
    (fx, _, cx), (_, fy, cy), _ = matrix.tolist()
    lens = Lens(size, fx, fy, cx, cy, tuple(distortion.ravel().tolist()), fisheye)
    rotations = np.array([cv2.Rodrigues(turn)[0] for turn in turns], np.float64)
    errors = []
    for view, rotation, shift in zip(views, rotations, shifts, strict=True):
        misses = lens.project(view.places @ rotation.T + shift.ravel()) - view.pixels
        errors.append(math.sqrt((np.nan_to_num(misses, nan=size[0]) ** 2).sum(axis=1).mean()))
    return lens, np.array(errors), rotations[:, :, 2]


def _advice(lens: Lens, error: float, views: Sequence[Corners]) -> list[str]:
    advice = []
    if len(views) < _ENOUGH_PHOTOS:
        advice.append(f"{len(views)} photos are few; {_ENOUGH_PHOTOS} or more give a better lens")
    # The outer quarters, since the distortion is greatest there.
    columns, rows = np.digitize(np.vstack([v.pixels for v in views]) / lens.pixels, (0.25, 0.75)).T
    counts = np.bincount(3 * rows + columns, minlength=len(_PARTS))
    if bare := [part for part, count in zip(_PARTS, counts, strict=True) if count < 5]:
        advice.append(f"take more photos with the board at the picture's {', '.join(bare)}")
    if error > _POOR * lens.pixels[0] / 1000:
        other = "without" if lens.fisheye else "with"
        advice.append(f"the fit is poor: keep the board flat and sharp, or try {other} --fisheye")
    return advice
