"""Reads maps: ROS map YAML, MovingAI, and plain pictures."""

import math
import re
import struct
from pathlib import Path

import cv2
import numpy as np
import yaml

from bus import InputError
from dragonbus.support.textfile import read_bytes, read_text
from planner.geometry import FloatArray, Pose
from planner.maps.grid import MAX_CELLS, Grid, check_size
from planner.maps.raster import Cells

_FREE_THRESHOLD = 0.196
"""For a plain picture; as in ROS, it leaves the grey of unknown cells blocked."""
_UNKNOWN = 50 / 255
"""The occupancy of grey 205, in which ROS saves an unknown cell."""
_PNM_HEAD = re.compile(
    rb"P([1-6])" + rb"(?:(?:\s|#[^\n]*\n)+(\d{1,12}))" * 2 + rb"(?:(?:\s|#[^\n]*\n)+(\d{1,5}))?"
)
_PASSABLE, _IMPASSABLE = ".GS", "@OTW"


def _check_size(place: object, columns: int, rows: int) -> None:
    try:
        check_size(columns, rows)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _read_picture(path: Path) -> tuple[FloatArray, Cells]:
    """Each pixel's lightness from 0 to 1, and whether it is opaque; the bottom row first."""
    data = read_bytes(path, 8 * MAX_CELLS)
    portable = _PNM_HEAD.match(data)
    if portable:
        _check_size(path, int(portable[2]), int(portable[3]))
    elif data.startswith(b"\x89PNG") and len(data) > 24:
        _check_size(path, *struct.unpack_from(">II", data, 16))
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        picture = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        picture = None
    if picture is None or picture.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{path}: not a whole PNG, PGM, BMP or JPEG picture")
    _check_size(path, picture.shape[1], picture.shape[0])
    white = 255 if picture.dtype == np.uint8 else 65535
    # OpenCV scales a PGM or PPM to its stated white only if it is in text form, with 8 bits.
    if (
        portable
        and portable[4]
        and portable[1] not in b"14"
        and (portable[1] in b"56" or white > 255)
    ):
        white = int(portable[4])
    pixels = np.atleast_3d(picture[::-1])
    opaque = (
        pixels[..., 3] == white if pixels.shape[2] == 4 else np.ones(pixels.shape[:2], np.bool_)
    )
    return pixels[..., :3].mean(axis=2) / white, opaque


def read_picture_map(path: Path, resolution: float) -> Grid:
    """Light pixels are free. Dark, grey and transparent ones are blocked."""
    lightness, opaque = _read_picture(path)
    return Grid(~(opaque & (1 - lightness < _FREE_THRESHOLD)), resolution)


class _RosKeys:
    """The keys of a map's YAML. Values stay text until asked for, so 5e-2 is a number too."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            root = yaml.compose(read_text(path, 65536), yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError) as error:
            mark = getattr(error, "problem_mark", None)
            cause = getattr(error, "problem", None) or "it holds control characters or nests deeply"
            raise InputError(f"{path}:{mark.line + 1 if mark else 1}: not YAML: {cause}") from None
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path}: not a ROS map: expected lines such as `image: map.pgm`")
        self._nodes: dict[str, yaml.Node] = {}
        for key, node in root.value:
            name = key.value.strip().lower() if isinstance(key.value, str) else "?"
            if name in self._nodes:
                raise self.error(name, f"is given again on line {key.start_mark.line + 1}")
            self._nodes[name] = node

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self._path}:{self._nodes[key].start_mark.line + 1}: {key} {cause}")

    def _values(self, key: str) -> list[str]:
        if key not in self._nodes:
            raise InputError(f"{self._path}: not a ROS map: it has no `{key}`")
        node = self._nodes[key]
        nodes = node.value if isinstance(node, yaml.SequenceNode) else [node]
        return [item.value.strip() if isinstance(item.value, str) else "" for item in nodes]

    def text(self, key: str, default: str = "") -> str:
        return default if default and key not in self._nodes else " ".join(self._values(key))

    def numbers(self, key: str, count: int = 1) -> list[float]:
        try:
            numbers = [float(value) for value in self._values(key)]
        except ValueError:
            numbers = []
        if len(numbers) != count or not all(map(math.isfinite, numbers)):
            wanted = "a number" if count == 1 else f"a list of {count} numbers"
            raise self.error(
                key, f"must be {wanted} (with a decimal point), not {self.text(key)!r}"
            )
        return numbers


def read_ros_map(path: Path) -> tuple[Grid, Pose]:
    """The grid, and where its frame is in the world: elsewhere only if the origin has a yaw."""
    keys = _RosKeys(path)
    (resolution,), (x, y, yaw) = keys.numbers("resolution"), keys.numbers("origin", 3)
    (free,), (occupied,) = keys.numbers("free_thresh"), keys.numbers("occupied_thresh")
    negate, mode = keys.text("negate", "0").lower(), keys.text("mode", "trinary").lower()
    if not 1e-4 <= resolution <= 1e3:
        raise keys.error("resolution", f"must be from 0.0001 to 1000 metres, not {resolution}")
    if not 0 <= free <= occupied <= 1:
        raise keys.error("free_thresh", "and occupied_thresh must be from 0 to 1, in that order")
    if negate not in ("0", "1", "false", "true"):
        raise keys.error("negate", f"must be 0 or 1, not {negate!r}")
    if mode not in ("trinary", "scale", "raw"):
        raise keys.error("mode", f"must be trinary, scale or raw, not {mode!r}")
    name = keys.text("image").replace("\\", "/")
    try:
        lightness, opaque = _read_picture(path.parent / name)
    except (InputError, ValueError) as error:
        raise keys.error("image", str(error)) from None
    if mode == "raw":
        occupancy = lightness * 255 / 100
    else:
        occupancy = lightness if negate in ("1", "true") else 1 - lightness
    blocked = ~(opaque & (occupancy < free))
    if mode == "trinary":  # Nav2 saves a free_thresh of 0.25, which its own unknown cells pass
        blocked |= np.abs(occupancy - _UNKNOWN) < 0.5 / 255
    if yaw:
        return Grid(blocked, resolution), Pose(x, y, yaw)
    return Grid(blocked, resolution, (x, y)), Pose(0.0, 0.0, 0.0)


def read_movingai_map(path: Path, resolution: float) -> Grid:
    text = read_text(path, 3 * MAX_CELLS)
    lines = ((n, line) for n, raw in enumerate(text.split("\n"), 1) if (line := raw.strip()))
    head: dict[str, str] = {}
    for number, line in lines:
        key, *values = line.lower().split()
        if key == "map":
            break
        if key not in ("type", "height", "width") or len(values) != 1:
            raise InputError(
                f"{path}:{number}: expected type, height, width or map, not {line[:30]!r}"
            )
        head[key] = values[0]
    try:
        columns, rows = int(head["width"]), int(head["height"])
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: not a MovingAI map: it must begin with its height and width"
        ) from None
    _check_size(path, columns, rows)
    terrain = []
    for number, line in lines:
        if odd := re.search(f"[^{_PASSABLE}{_IMPASSABLE}]", line, re.IGNORECASE | re.ASCII):
            raise InputError(f"{path}:{number}: {odd[0]!r} is none of {_PASSABLE}{_IMPASSABLE}")
        if len(line) != columns:
            raise InputError(
                f"{path}:{number}: a row of {len(line)} cells, but the width is {columns}"
            )
        terrain.append(line.upper().encode())
    if len(terrain) != rows:
        raise InputError(f"{path}: {len(terrain)} rows, but the height is {rows}")
    letters = np.frombuffer(b"".join(reversed(terrain)), np.uint8).reshape(rows, columns)
    return Grid(np.isin(letters, list(_IMPASSABLE.encode())), resolution)
