"""Works out a camera's pose and a game's colours from one photo taken on the start."""

import math

import numpy as np
from msgspec.structs import replace

from bus import InputError, UInt8Array
from configs.sections import Camera
from planner.geometry import FloatArray, Pose
from services.pinhole import Pinhole

FITTED = ("x", "y", "height", "heading_deg", "pitch_deg")
_WORST_FIT_DEG = 1.0


def fit_mount(mount: Camera, pose: Pose, points: FloatArray, pixels: FloatArray) -> Camera:
    """The mount that shows N x 3 table points at these pixels: Gauss-Newton from `mount`."""
    if len(points) < 4 or np.linalg.matrix_rank(points - points[0], tol=0.02) < 2:
        raise InputError("--point: give at least four points that are not all on one line")

    def mounted(values: FloatArray) -> Camera:
        return replace(mount, **dict(zip(FITTED, values.tolist(), strict=True)))

    def errors(values: FloatArray) -> FloatArray:
        offsets = (Pinhole(mounted(values), pose).project(points) - pixels).ravel()
        return np.asarray(np.nan_to_num(offsets, nan=1e4))

    values = np.array([getattr(mount, name) for name in FITTED], float)
    for _ in range(40):
        now = errors(values)
        slopes = [(errors(values + nudge) - now) / 1e-5 for nudge in np.eye(len(values)) * 1e-5]
        values -= 0.5 * np.linalg.lstsq(np.transpose(slopes), now)[0]
    misses = np.hypot(*errors(values).reshape(-1, 2).T)
    if math.degrees(misses.max() / Pinhole(mount, pose).focal) > _WORST_FIT_DEG or values[2] <= 0:
        raise InputError(
            f"--point: no camera pose fits (point {misses.argmax() + 1} is {misses.max():.0f} "
            "pixels off); check the points, --team and robot.camera.field_deg or lens"
        )
    return mounted(values.round(3))


def colour_at(photo: UInt8Array, column: float, row: float, option: str) -> str:
    """The median colour round a pixel, as #rrggbb."""
    x, y = round(column), round(row)
    if not (0 <= x < photo.shape[1] and 0 <= y < photo.shape[0]):
        raise InputError(f"{option}: outside the photo's {photo.shape[1]} x {photo.shape[0]}")
    patch = photo[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3].reshape(-1, 3)
    blue, green, red = map(int, np.median(patch, axis=0))
    return f"#{red:02x}{green:02x}{blue:02x}"
