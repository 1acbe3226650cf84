"""Finds a wheel size or a track that is far off. `calibrate` is for the last per cent."""

import numpy as np

from configs.sections import Robot
from planner.geometry import FloatArray
from services.localizer.calibration import Calibration, calibration_keys, correction_matrix
from services.support.wiring import has_odometry_wheels

_FAR_OFF = {False: 0.025, True: 0.08}  # rollers lose up to 5% by slipping
_FACTORS = (0.5, 2.0)  # that `[calibration]` takes
_PULL = 0.002  # keeps a factor that the moves do not show where it is


def check_sizes(
    robot: Robot, calibration: Calibration, counted: FloatArray, true: FloatArray
) -> tuple[str, list[str], str]:
    """What is wrong, its settings and any further remedy, from the counted and true motions."""
    keys = calibration_keys(robot)
    present = np.array([getattr(calibration, key) for key in keys])
    factors = _fit(robot, counted, true)
    off = np.abs(factors / present - 1) > _FAR_OFF[robot.holonomic]
    if not off.any():
        return "", [], ""
    fault = "; ".join(
        f"{key.replace('_', ' ')} is {ratio:.0%} of what the config says"
        for key, ratio, wrong in zip(keys, factors / present, off, strict=True)
        if wrong
    )
    settings, wheels = [], len(robot.driven_wheels())
    if not _in_range(factors[:wheels]) and robot.control == "wheels":
        # Most often the encoder's four edges a line, or a gear, were left out.
        key = "odometry_counts" if has_odometry_wheels(robot) else "wheel_counts"
        scale = factors[:wheels].mean()
        settings.append(f"robot.{key}={getattr(robot, key) / scale:.0f}")
        factors[:wheels] /= scale
    if not _in_range(factors):
        return fault, settings, "measure the wheels and the track, and check the board's units"
    settings += [f"calibration.{k}={factor:.4f}" for k, factor in zip(keys, factors, strict=True)]
    return fault, settings, "then run `dragonbus calibrate`"


def _in_range(factors: FloatArray) -> bool:
    return bool(factors.min() >= _FACTORS[0] and factors.max() <= _FACTORS[1])


def _fit(robot: Robot, counted: FloatArray, true: FloatArray) -> FloatArray:
    # A turn tells little of the shift, which depends on where the lidar is said to stand.
    straight = np.hypot(*true[:, :2].T) > 0.3 * np.abs(true[:, 2])
    shift = np.where(straight, 1.0, 0.1)
    weights = np.stack((shift, shift * robot.holonomic, np.full(len(true), robot.track)), axis=1)
    start = np.ones(len(calibration_keys(robot)))
    travel = float(np.linalg.norm(counted[straight, :2]))
    start[: len(robot.driven_wheels())] = np.linalg.norm(true[straight, :2]) / max(travel, 1e-9)

    def errors(factors: FloatArray) -> FloatArray:
        misfit = (counted @ correction_matrix(robot, factors.tolist()).T - true) * weights
        return np.concatenate((misfit.ravel(), _PULL * (factors / start - 1)))

    factors = start.copy()
    for _ in range(8):
        now, nudges = errors(factors), np.diag(factors * 1e-5)
        slopes = np.array([(errors(factors + nudge) - now) / 1e-5 for nudge in nudges]).T
        factors *= np.exp(np.clip(np.linalg.lstsq(slopes, -now)[0], -0.7, 0.7))
    return factors
