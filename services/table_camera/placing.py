"""From a tag's corners in the picture to its place on the table."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from configs.pieces import PieceKind
from configs.sections import Table
from planner.geometry import FloatArray
from services.table_camera.detection import Detection
from services.table_camera.pose import SQUARE, CameraPose

_MOST_STACKED = 4
_SKEW = 0.12  # how far, in sides, corners may be from a square's
_SIZES = (0.75, 1.3)  # times the side that a level tag should have
_BESIDE_TABLE = 0.15


class PlacedTag(NamedTuple):
    """A tag's centre. `heading` is where its top edge points or, if it is upright, its face."""

    seen: Detection
    x: float
    y: float
    z: float
    heading: float
    upright: bool = False
    role: str = "other"
    """mat, robot, piece or other. The height of any other is not known, and taken to be 0."""
    name: str = ""
    """A robot's team, or a piece's kind."""


def place_tags(
    pose: CameraPose, detections: Sequence[Detection], table: Table, our_team: str
) -> list[PlacedTag]:
    """A tag whose shape, size or place does not suit its id gets the role `other`."""
    if not detections:
        return []
    tags, placed = table.tags, []
    kinds = {tag.id: kind for kind, tag in tags.pieces.items()}
    mat = {tag.id: tag for tag in tags.mat}
    all_rays = pose.rays(np.vstack([tag.corners for tag in detections])).reshape(-1, 4, 3)
    for seen, rays in zip(detections, all_rays, strict=True):
        if not (rays[:, 2] < 0).all():
            continue
        # One metre under the lens. At any other height, a level tag is this one scaled.
        ring = (rays[:, 0] + 1j * rays[:, 1]) / -rays[:, 2]
        known, side = None, 0.0
        if team := tags.team_of(seen.id):
            known, side = _level(pose, seen, ring, tags.height_of(team, our_team), "robot", team)
            known = known if _is_square(ring) and _suits(side, tags.robot_side) else None
        elif kind := kinds.get(seen.id):
            known = _on_piece(pose, seen, rays, ring, kind, table)
        elif seen.id in mat:
            known, side = _level(pose, seen, ring, 0.0, "mat")
            known = known if math.dist(known[1:3], mat[seen.id].at) < mat[seen.id].side else None
        if not (known and _is_near(table, known)):
            known = _level(pose, seen, ring, 0.0, "other")[0]
        placed.append(known)
    return placed


def piece_pose(tag: PlacedTag, kind: PieceKind) -> tuple[float, float, float, float]:
    """The centre (x, y, z) and the heading of the piece that bears this tag."""
    if not tag.upright:
        return tag.x, tag.y, tag.z - kind.height / 2, tag.heading - math.pi / 2
    depth = kind.box[1] / 2 if kind.box else kind.radius
    x, y = tag.x - depth * math.cos(tag.heading), tag.y - depth * math.sin(tag.heading)
    return x, y, tag.z, tag.heading + math.pi / 2


def _is_near(table: Table, tag: PlacedTag) -> bool:
    spans = zip((tag.x, tag.y), table.size, strict=True)
    return all(-_BESIDE_TABLE < at < side + _BESIDE_TABLE for at, side in spans)


def _suits(side: float, expected: float) -> bool:
    return _SIZES[0] < side / expected < _SIZES[1]


def _turn_and_size(ring: FloatArray) -> complex:
    """Of the square that fits four points x + iy best."""
    return complex((ring * SQUARE.conj()).sum() / 2)


def _skew(ring: FloatArray) -> float:
    fit = _turn_and_size(ring)
    return float(np.abs(ring - ring.sum() / 4 - fit * SQUARE).max() / max(abs(fit), 1e-9))


def _is_square(ring: FloatArray) -> bool:
    return _skew(ring) < _SKEW


def _level(
    pose: CameraPose, seen: Detection, ring: FloatArray, z: float, role: str, name: str = ""
) -> tuple[PlacedTag, float]:
    """The tag if it lies level at that height, and the side that it then has."""
    x, y, height = pose.position.tolist()
    centre, fit = complex(x, y) + complex(ring.sum()) / 4 * (height - z), _turn_and_size(ring)
    placed = PlacedTag(seen, centre.real, centre.imag, z, cmath.phase(fit), False, role, name)
    return placed, abs(fit) * (height - z)


def _on_piece(
    pose: CameraPose, seen: Detection, rays: FloatArray, ring: FloatArray, kind: str, table: Table
) -> PlacedTag | None:
    """Its size tells how far away it is, well enough to choose its level in a stack."""
    side, layer = table.tags.pieces[kind].side, table.pieces[kind].height
    x, y, height = pose.position.tolist()
    facing, upright_ring = _as_upright(rays)
    if min(_skew(ring), _skew(upright_ring)) > _SKEW:
        return None
    if _skew(ring) <= _skew(upright_ring):
        levels = round((height - side / abs(_turn_and_size(ring))) / layer)
        z = layer * min(max(levels, 1), _MOST_STACKED)
        placed, size = _level(pose, seen, ring, z, "piece", kind)
        return placed if _suits(size, side) else None
    middle = complex(upright_ring.sum()) / 4
    distance = side / abs(_turn_and_size(upright_ring))
    levels = math.floor((height + distance * middle.imag) / layer)
    z = layer * (min(max(levels, 0), _MOST_STACKED - 1) + 0.5)
    snapped = (z - height) / middle.imag
    if not _suits(snapped, distance):
        return None
    centre = complex(x, y) + snapped * facing * (1j * middle.real - 1)
    return PlacedTag(seen, centre.real, centre.imag, z, cmath.phase(facing), True, "piece", kind)


def _as_upright(rays: FloatArray) -> tuple[complex, FloatArray]:
    """The way that the tag faces if it is on a wall, and its corners on such a wall 1 m away.

    One pair of its edges is level, so both lie across the wall's normal.
    """
    level = rays[:, 0] + 1j * rays[:, 1]
    ring = level / -rays[:, 2]
    options = []
    for along in (ring[1] - ring[0] + ring[2] - ring[3], ring[2] - ring[1] + ring[3] - ring[0]):
        facing = complex(1j * along / abs(along))
        facing *= -1 if (level[0] / facing).real > 0 else 1
        local = level / facing
        options.append((facing, (local.imag + 1j * rays[:, 2]) / np.maximum(-local.real, 1e-6)))
    return min(options, key=lambda option: _skew(option[1]))
