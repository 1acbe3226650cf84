"""Judges one picture from the camera beside the table."""

from collections.abc import Iterator

import cv2
import numpy as np

from bus import UInt8Array
from configs.cameras import read_lens
from dragonbus.tools.doctor.check_result import CheckResult
from services.recognizer import shape_problem
from services.table_camera.service import DEVICE, ServiceSettings, at_size
from services.table_camera.watcher import TableWatcher

_POOR_FIT = 2.0  # pixels for each 1000 of width
_LOOK = "`dragonbus tags CONFIG PHOTO --png found.png` draws what it finds in a photo"


def judge_picture(picture: UInt8Array, settings: ServiceSettings) -> Iterator[CheckResult]:
    """Whether the camera can place itself and our robot from this BGR picture."""
    camera, table, team = settings.table_camera, settings.table, settings.match.team
    if remedy := shape_problem(picture, camera.pixels, DEVICE):
        detail = f"a picture of {picture.shape[1]} x {picture.shape[0]}, not the shape that is set"
        yield CheckResult(DEVICE, "failed", detail, remedy)
        return
    lens = read_lens(camera.lens, camera.pixels) if camera.lens else None
    watcher = TableWatcher(table, lens, camera.pixels)
    grey = np.asarray(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), np.uint8)
    view, pose = watcher.look(at_size(grey, camera.pixels), 0.0, team), watcher.camera.pose
    if view is None or pose is None:
        remedy = f"uncover it, aim it at the table and focus it; {_LOOK}"
        yield CheckResult(DEVICE, "failed", watcher.why_no_pose(), remedy)
        return
    x, y, z = pose.position.tolist()
    fit = f"{len(pose.tags)} of the mat's tags fit to {pose.error:.1f} pixels"
    yield CheckResult(DEVICE, "ok", f"at ({x:.2f}, {y:.2f}), {z:.2f} m up; {fit}")
    if lens is None:
        remedy = "calibrate it with `dragonbus lens`, and set table_camera.lens"
        yield CheckResult(DEVICE, "warning", "rough: it has no lens file", remedy)
    elif pose.error > _POOR_FIT * camera.pixels[0] / 1000:
        remedy = "measure the places in table.tags.mat, and check that the lens file is its own"
        yield CheckResult(DEVICE, "warning", f"the fit is poor: {fit}", remedy)
    if unused := sorted({tag.id for tag in table.tags.mat} - {tag.id for tag in pose.tags}):
        detail = f"the mat's tags {unused} are hidden, or not where table.tags.mat has them"
        yield CheckResult(DEVICE, "warning", detail, _LOOK)
    has_tag = team.lower() in map(str.lower, table.tags.robots)
    if has_tag and all(robot.team != team.lower() for robot in view.robots):
        remedy = "put the robot on the table; check its tag's id, robot_side and robot_height"
        yield CheckResult(DEVICE, "warning", f"it sees no robot of the team {team}", remedy)
