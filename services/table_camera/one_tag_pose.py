"""A first pose from one of the mat's tags, with the robots' tags to tell which way is up.

One small tag gives its own tilt only to about a degree. A robot's tag is level, at a known height
and of a known size, and lies far from it, so together they fix the floor's plane.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from configs.sections import Table
from drivers.camera.lens import Lens
from planner.geometry import FloatArray
from services.table_camera.detection import Detection
from services.table_camera.pose import SQUARE, CameraPose, corners_of, solve_pose

_STEPS = 5
_NUDGE = 1e-6
_WORST_ERROR = 0.2  # pixels; a tag of another size or height seldom fits as closely
_SAME_POSE = 0.05  # metres


class _RobotTag(NamedTuple):
    seen: Detection
    height: float


def pose_from_one_tag(
    lens: Lens, detections: Sequence[Detection], table: Table, our_team: str
) -> CameraPose | None:
    """None unless all tags that can give a pose give the same one."""
    tags = table.tags
    robots = [
        _RobotTag(tag, tags.height_of(team, our_team))
        for tag in detections
        if (team := tags.team_of(tag.id))
    ]
    places = {tag.id: corners_of(tag) for tag in tags.mat}
    seen = [tag for tag in detections if tag.id in places]
    if not (0 < len(robots) <= 2 and len(seen) <= len(places)):
        return None
    fits = (_fit(lens, tag, places[tag.id], robots, table) for tag in seen)
    poses = [pose for pose in fits if pose and _is_aimed_at(table, pose)]
    if any(math.dist(pose.position, poses[0].position) > _SAME_POSE for pose in poses):
        return None
    return min(poses, key=lambda pose: pose.error, default=None)


def _is_aimed_at(table: Table, pose: CameraPose) -> bool:
    """With a misread id, the table would be somewhere else than where the camera looks."""
    ahead = pose.rotation[2]
    aim = pose.position - ahead * pose.position[2] / min(ahead[2], -1e-6)
    mat = np.array([(*tag.at, 0.0) for tag in table.tags.mat])
    return _is_over(table, aim[None]) and pose.shows(mat)


def _is_over(table: Table, points: FloatArray) -> bool:
    return bool(((points[:, :2] > 0) & (points[:, :2] < table.size)).all())


def _fit(
    lens: Lens, tag: Detection, corners: FloatArray, robots: Sequence[_RobotTag], table: Table
) -> CameraPose | None:
    """Gauss-Newton, from the pose that the mat's tag gives alone."""
    first = solve_pose(lens, corners, tag.corners)
    rays = lens.rays(np.vstack([tag.corners, *(robot.seen.corners for robot in robots)]))
    if first is None or not np.isfinite(rays).all():
        return None
    heights = np.repeat([robot.height for robot in robots], 4)

    def moved(change: FloatArray) -> CameraPose:
        rotation = first.rotation @ np.asarray(cv2.Rodrigues(change[:3])[0], float)
        return CameraPose(lens, rotation, first.position + change[3:], tags=(tag,))

    def squares(pose: CameraPose) -> FloatArray:
        """The corners of true robots' tags, as near as can be to where these are seen."""
        x, y, z = (rays[4:] @ pose.rotation).T
        rings = ((x + 1j * y) * (heights - pose.position[2]) / z).reshape(-1, 4)
        turns = np.exp(1j * np.angle(rings @ SQUARE.conj()))[:, None]
        true = (rings.mean(axis=1)[:, None] + table.tags.robot_side * turns * SQUARE).ravel()
        true += complex(*pose.position[:2])
        return np.column_stack([true.real, true.imag, heights])

    def misses(change: FloatArray) -> FloatArray:
        pose = moved(change)
        local = (np.vstack([corners, squares(pose)]) - pose.position) @ pose.rotation.T
        return np.asarray(lens.fx * (local / local[:, 2:] - rays)[:, :2].ravel())

    change = np.zeros(6)
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            now = misses(change)
            slopes = np.array([misses(change + step) - now for step in _NUDGE * np.eye(6)]) / _NUDGE
            if not np.isfinite(slopes).all():
                return None
            change -= np.linalg.lstsq(slopes.T, now)[0]
        pose = moved(change)._replace(error=math.sqrt(2 * np.mean(misses(change) ** 2)))
        return pose if pose.error < _WORST_ERROR and _is_over(table, squares(pose)) else None
