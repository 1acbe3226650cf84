"""`dragonbus tags`: the camera and the tags in one photo of the table, and a drawing of them."""

import math
from pathlib import Path

import cv2
import numpy as np

from bus import InputError, TextFile, UInt8Array
from configs.cameras import read_lens
from configs.sections import Table
from dragonbus.tools.photos import read_as_taken
from planner.geometry import FloatArray
from services.table_camera.placing import PlacedTag
from services.table_camera.pose import CameraPose
from services.table_camera.watcher import TableWatcher

_COLOURS = {
    "mat": (0, 220, 0),
    "robot": (255, 0, 255),
    "piece": (0, 170, 255),
    "other": (0, 0, 255),
}
_GRID, _GRID_COLOUR = 0.5, (255, 255, 0)


def find_tags(
    path: Path, table: Table, lens_file: TextFile | None, our_team: str
) -> tuple[UInt8Array, CameraPose, list[PlacedTag]]:
    """The photo, the camera and the tags. Raises InputError if the camera cannot be placed."""
    if not table.tags.mat:
        raise InputError("the config has no table.tags.mat: list the tags that are on the mat")
    photo = read_as_taken(path, cv2.IMREAD_COLOR)
    pixels = photo.shape[1], photo.shape[0]
    try:
        lens = read_lens(lens_file, pixels) if lens_file else None
    except ValueError as error:
        raise InputError(str(error)) from None
    watcher = TableWatcher(table, lens, pixels)
    watcher.look(np.asarray(cv2.cvtColor(photo, cv2.COLOR_BGR2GRAY), np.uint8), 0.0, our_team)
    if watcher.pose is None:
        raise InputError(f"{path}: {watcher.why_no_pose()}")
    return photo, watcher.pose, sorted(watcher.placed, key=lambda tag: tag.seen.id)


def draw(photo: UInt8Array, pose: CameraPose, tags: list[PlacedTag], table: Table) -> bytes:
    """A PNG of the photo, with the table's outline and a grid as the camera's pose puts them."""
    picture, scale = photo.copy(), max(photo.shape[:2]) / 1920
    thick = max(round(2 * scale), 1)

    def line(pixels: FloatArray, colour: tuple[int, int, int], width: int) -> None:
        within = np.abs(pixels).max(axis=1) < 1e5  # and so not NaN
        pairs = np.stack([pixels[:-1], pixels[1:]], axis=1)[within[:-1] & within[1:]]
        cv2.polylines(
            picture, list(pairs.round().astype(np.int32)), False, colour, width, cv2.LINE_AA
        )

    for axis, (side, other) in enumerate((table.size, table.size[::-1])):
        for at in (*np.arange(0, side - 1e-6, _GRID).tolist(), side):
            points = np.zeros((60, 3))
            points[:, axis], points[:, 1 - axis] = at, np.linspace(0, other, 60)
            line(pose.project(points), _GRID_COLOUR, thick if at in (0, side) else 1)
    for tag in tags:
        colour, corners = _COLOURS[tag.role], tag.seen.corners
        top = corners[:2].mean(axis=0)
        line(corners[[0, 1, 2, 3, 0]], colour, thick)
        line(np.array([top, 2 * top - tag.seen.centre]), colour, thick)
        text = f"{tag.seen.id} ({tag.x:.2f}, {tag.y:.2f}) {round(math.degrees(tag.heading))}"
        corner = round(corners[:, 0].max() + 6 * scale), round(tag.seen.centre[1])
        font = cv2.FONT_HERSHEY_SIMPLEX, 0.7 * scale
        (width, height), _ = cv2.getTextSize(text, *font, thick)
        behind = (corner[0], corner[1] - height - thick, width, height + 4 * thick)
        cv2.rectangle(picture, behind, (0, 0, 0), cv2.FILLED)
        cv2.putText(picture, text, corner, *font, colour, thick, cv2.LINE_AA)
    return cv2.imencode(".png", picture)[1].tobytes()
