"""Standard messages as the types that Foxglove and Lichtblick draw."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from bus.recording import Recorded
from bus.recording.file_format import to_nanoseconds
from configs.sections import Mount, Robot
from services.topics import POSE, Frame, Map, Place, Scan

_TABLE, _ROBOT = "table", "robot"
_UINT8 = 1  # of foxglove.NumericType
_MAX_CELLS = 1 << 26


class Time(Struct):
    sec: int
    nsec: int


class Vector2(Struct):
    x: float
    y: float


class Vector3(Vector2):
    z: float


class Quaternion(Vector3):
    w: float


class Pose(Struct):
    position: Vector3
    orientation: Quaternion


class PoseInFrame(Struct):
    timestamp: Time
    frame_id: str
    pose: Pose


class FrameTransform(Struct):
    timestamp: Time
    parent_frame_id: str
    child_frame_id: str
    translation: Vector3
    rotation: Quaternion


class LaserScan(PoseInFrame):
    start_angle: float
    end_angle: float
    ranges: list[float]
    intensities: list[float]


class PackedElementField(Struct):
    name: str
    offset: int
    type: int


class Grid(PoseInFrame):
    column_count: int
    cell_size: Vector2
    row_stride: int
    cell_stride: int
    fields: list[PackedElementField]
    data: bytes


class CompressedImage(Struct):
    timestamp: Time
    frame_id: str
    data: bytes
    format: str


def drawable(message: Recorded, robot: Robot) -> Iterator[tuple[str, Struct]]:
    """Topics and messages that show this one in a viewer. Raises MessageError on a look-alike."""
    stamp = Time(*divmod(to_nanoseconds(message.envelope.sent), 10**9))
    topic = f"foxglove/{message.topic}"
    match message.envelope.publication.type_name:
        case "Place" | "PoseEstimate":
            place: Place = message.decode(Place)
            pose = _pose(place.x, place.y, 0.0, place.heading)
            yield topic, PoseInFrame(stamp, _TABLE, pose)
            if message.topic == POSE.name:
                motion = (pose.position, pose.orientation)
                yield "foxglove/tf", FrameTransform(stamp, _TABLE, _ROBOT, *motion)
        case "Scan":
            mount = robot.lidars.get(message.topic.removesuffix("/scan"), robot.rangefinder)
            yield topic, _laser_scan(message.decode(Scan), mount)
        case "Map":
            cells: Map = message.decode(Map)
            if min(cells.columns, cells.rows) > 0 and cells.columns * cells.rows <= _MAX_CELLS:
                yield topic, _grid(cells, stamp)
        case "Frame":
            yield topic, CompressedImage(stamp, "camera", message.decode(Frame).jpeg, "jpeg")


def _pose(x: float, y: float, z: float, heading: float) -> Pose:
    half = heading / 2 if math.isfinite(heading) else 0.0
    return Pose(Vector3(x, y, z), Quaternion(0.0, 0.0, math.sin(half), math.cos(half)))


def _laser_scan(scan: Scan, mount: Mount) -> LaserScan:
    stamp = Time(*divmod(to_nanoseconds(scan.time), 10**9))
    pose = _pose(mount.x, mount.y, mount.height, math.radians(mount.heading_deg))
    last_angle = scan.first_angle + scan.angle_step * max(0, scan.ranges.size - 1)
    # JSON has no NaN, and the schema wants numbers: no echo becomes zero.
    ranges = np.nan_to_num(scan.ranges.ravel().astype(np.float64), posinf=0, neginf=0).round(4)
    return LaserScan(stamp, _ROBOT, pose, scan.first_angle, last_angle, ranges.tolist(), [])


def _grid(source: Map, stamp: Time) -> Grid:
    """A byte a cell: 0 is free, 100 is kept out of, 200 is fixed and 255 holds an echo."""
    cells = np.zeros(source.columns * source.rows, np.uint8)
    for runs, value in ((source.blocked.ravel(), 100), (source.fixed.ravel(), 200)):
        for first, after in zip(runs[::2], runs[1::2], strict=False):
            cells[first:after] = value
    cells[source.seen[(source.seen >= 0) & (source.seen < cells.size)]] = 255
    return Grid(
        timestamp=stamp,
        frame_id=_TABLE,
        pose=_pose(0.0, 0.0, 0.0, 0.0),
        column_count=source.columns,
        cell_size=Vector2(source.resolution, source.resolution),
        row_stride=source.columns,
        cell_stride=1,
        fields=[PackedElementField("occupancy", 0, _UINT8)],
        data=cells.tobytes(),
    )
