"""Pictures from the camera beside the table, with the ArUco tags of `table.tags` in them."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import cv2
import numpy as np
from numpy.typing import NDArray

from bus import Port, Timer
from configs import sections
from drivers.camera.port import GRAB
from sim.devices.camera import Camera, Picture
from sim.devices.raster import InverseDepths
from sim.devices.servers import MjpegServer
from sim.settings import SimSettings
from sim.world.geometry import Floats, Pose
from sim.world.rigid_piece import RigidPiece
from sim.world.solids import Solid
from sim.world.world import World

_INK, _PAPER = 30, 235
_CELL = 8  # texels
_SAMPLES = 3  # each way in a pixel
_CLEAR = 0.02  # metres by which something must be nearer than a tag to hide it
_MAST_RADIUS = 0.04
_KNOCK_SHIFT, _KNOCK_TURN_DEG = 0.03, (1.0, 5.0)
_CLOTH = 40  # grey
_UP = np.array([0.0, 0.0, 1.0])


class PrintedTag(NamedTuple):
    """Its centre, and unit vectors toward its top edge and out of its face."""

    id: int
    side: float
    centre: Floats
    top: Floats
    normal: Floats

    @classmethod
    def level(
        cls, number: int, side: float, x: float, y: float, z: float, heading: float
    ) -> "PrintedTag":
        top = np.array([math.cos(heading), math.sin(heading), 0.0])
        return cls(number, side, np.array([x, y, z]), top, _UP)


class TableCameraDevice(Camera):
    """It stands where `sim.camera_stand` says, which the robot's software does not know."""

    def __init__(self, config: SimSettings, random: np.random.Generator) -> None:
        stand, camera, (width, depth) = config.camera_stand, config.table_camera, config.table.size
        x, y, height = stand.at or (width / 2, depth + 0.1, 1.55)
        view = (stand.pitch_deg, stand.field_deg, camera.pixels, camera.lens)
        super().__init__(sections.Camera(0.0, 0.0, height, 0.0, *view), config.look, random)
        self.pose: Pose = (x, y, math.radians(stand.heading_deg))
        self.team = config.match.team
        """Ours."""
        self._config, self._tags = config, config.table.tags
        self._ids = {
            team.lower(): int(random.choice(ids)) for team, ids in self._tags.robots.items() if ids
        }
        self._glare, *self._glare_at = (random.random(3) * (stand.glare, 1, 1)).tolist()
        self._set_up = self.pose, self.misalignment
        self._covered = False

    def knock(self, knocked: bool) -> None:
        """Shifts it by up to 30 mm, and turns it by 1 to 5 degrees each way; or puts it back."""
        if not knocked:
            self.pose, self.misalignment = self._set_up
            return
        x, y = (self.pose[:2] + self._random.uniform(-_KNOCK_SHIFT, _KNOCK_SHIFT, 2)).tolist()
        turns = self._random.uniform(*_KNOCK_TURN_DEG, 3) * self._random.choice((-1, 1), 3)
        self.pose = x, y, self.pose[2]
        self.misalignment = (self.misalignment + np.radians(turns)).tolist()

    def cover(self, covered: bool) -> None:
        """Hangs a cloth over the lens, or takes it away."""
        self._covered = covered

    def photograph(self, world: World, team: str) -> bytes:
        """A JPEG of the table, on which our robot plays as `team`."""
        self.team = team
        return self.picture(world, self.pose)

    def render(self, world: World, pose: Pose) -> Picture:
        if self._covered:
            return np.full((*self.mount.pixels[::-1], 3), _CLOTH, np.uint8)
        tags = list(self.printed_tags(world))
        solids = [*self._solids(world), *([world.robot] if world.robot else [])]
        for tag in self._robot_tags(world):
            x, y, z = tag.centre.tolist()
            solids.append(Solid("mast", "#303030", x, y, radius=_MAST_RADIUS, height=z))
        canvas, inverse_depths = self._draw_all(world, pose, solids)
        picture, axes = self._distortion.apply(canvas), self._axes(pose)
        lens = np.array([pose[0], pose[1], self.mount.height])
        for tag in tags:
            turned = tag._replace(top=axes @ tag.top, normal=axes @ tag.normal)
            self._print(picture, inverse_depths, turned._replace(centre=axes @ (tag.centre - lens)))
        if self._glare:
            cv2.add(picture, cv2.multiply(255 - picture, self._veil, scale=1 / 255), picture)
        return picture

    def printed_tags(self, world: World) -> Iterator[PrintedTag]:
        """All that are in the world, whether or not they are in view."""
        for tag in self._tags.mat:
            yield PrintedTag.level(tag.id, tag.side, *tag.at, 0.0, math.radians(tag.heading_deg))
        for piece in world.pieces:
            if isinstance(piece, RigidPiece) and (on_it := self._tags.pieces.get(piece.kind)):
                kind, (_, left, up) = piece.settings, piece.rotation.T
                faces = [(up, left, kind.height / 2), (-up, left, kind.height / 2)]
                if kind.box:
                    faces += [(left, up, kind.box[1] / 2), (-left, up, kind.box[1] / 2)]
                for normal, top, out in faces:
                    yield PrintedTag(on_it.id, on_it.side, piece.centre + out * normal, top, normal)
        yield from self._robot_tags(world)

    def _robot_tags(self, world: World) -> Iterator[PrintedTag]:
        tags, mount = self._tags, self._config.robot.tag
        theirs = next((team for team in self._config.match.teams if team != self.team), "")
        robots = [(a, theirs, a.pose) for a in world.actors if a.kind == "opponent"][:1]
        if robot := world.robot:
            heading = robot.heading + math.radians(mount.heading_deg or 0.0)
            robots.append((robot, self.team, (*robot.ahead(mount.x, mount.y), heading)))
        for body, team, (x, y, heading) in robots:
            if team.lower() in self._ids:
                z = max(tags.height_of(team, self.team), body.top)
                yield PrintedTag.level(self._ids[team.lower()], tags.robot_side, x, y, z, heading)

    def _print(self, picture: Picture, inverse_depths: InverseDepths, tag: PrintedTag) -> None:
        """Draws a tag, given in the camera's axes, with smooth edges: they are what is measured."""
        if tag.centre @ tag.normal > -0.02:
            return
        texture = _texture(self._tags.dictionary, tag.id)
        size, right = len(texture), np.cross(tag.top, tag.normal)
        half = tag.side / 2 * size / (size - 2 * _CELL)
        outline = [tag.centre + half * (a * right + b * tag.top) for a in (-1, 1) for b in (-1, 1)]
        pixels = self._distortion.lens.project(outline)
        if not np.isfinite(pixels).all():
            return
        limits = [pixels.min(axis=0) - 2, pixels.max(axis=0) + 3]
        low, high = np.clip(limits, 0, self.mount.pixels).astype(int).tolist()
        box = slice(low[1], high[1]), slice(low[0], high[0])
        flat = self._distortion.rays[box]
        if not flat.size:
            return
        rays = np.dstack([flat, np.ones(flat.shape[:2])])
        depth = (tag.centre @ tag.normal) / np.minimum(rays @ tag.normal, -1e-6)
        canvas = self._distortion.canvas
        spots = (flat * (canvas.fx, canvas.fy) + (canvas.cx, canvas.cy)).astype(np.float32)
        nearest = cv2.remap(inverse_depths, spots[..., 0], spots[..., 1], cv2.INTER_NEAREST)
        in_view = nearest * (depth - _CLEAR) < 1
        offsets = (rays * depth[..., None] - tag.centre) @ np.column_stack([right, -tag.top])
        texels = np.nan_to_num(offsets / half * size / 2 + (size - 1) / 2, nan=-9).astype(
            np.float32
        )
        fine = cv2.resize(texels, None, fx=_SAMPLES, fy=_SAMPLES)
        printed = cv2.remap(texture, fine[..., 0], fine[..., 1], cv2.INTER_LINEAR)
        printed = cv2.resize(printed, flat.shape[1::-1], interpolation=cv2.INTER_AREA)
        grey, cover = np.split(printed * in_view[..., None], 2, axis=2)
        picture[box] = (picture[box] * (1 - cover) + grey).round()

    @functools.cached_property
    def _veil(self) -> Picture:
        """A lamp's reflection: how far each pixel is washed toward white, of 255."""
        across, down = np.meshgrid(np.linspace(0, 1, 32), np.linspace(0, 1, 18))
        away = np.hypot((across - self._glare_at[0]) / 0.2, (down - self._glare_at[1]) / 0.3)
        veil = (255 * self._glare * np.exp(-(away**2))).astype(np.uint8)
        return np.asarray(cv2.resize(np.dstack([veil] * 3), self.mount.pixels), np.uint8)


@functools.lru_cache(maxsize=32)
def _texture(dictionary: str, number: int) -> NDArray[np.float32]:
    """The grey and the opacity of a tag, with a white margin of one cell."""
    codes = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{dictionary.upper()}"))
    marker = codes.generateImageMarker(number, _CELL * (codes.markerSize + 2))
    grey = np.where(np.pad(marker, _CELL, constant_values=255), _PAPER, _INK)
    return np.dstack([grey, np.ones_like(grey)]).astype(np.float32)


class _Simulation(Protocol):
    config: Any
    world: World
    team: str
    _stepped: float
    _first: Any

    def serve(self, device: str, port: Port, on_data: Callable[[bytes], object]) -> None: ...
    def at(self, time: float, callback: Callable[[], object]) -> Timer: ...
    def write(self, device: str, data: bytes) -> None: ...


def serve_table_camera(simulator: _Simulation, random: np.random.Generator) -> TableCameraDevice:
    """Answers each request with a picture, `latency` after the world last moved."""
    config = simulator.config
    camera = TableCameraDevice(config, random)

    def hear(data: bytes) -> None:
        if GRAB in data:
            jpeg = camera.photograph(simulator.world, simulator.team)
            due = (simulator._first or simulator)._stepped + config.table_camera.latency
            simulator.at(due, lambda: simulator.write("table_camera", jpeg))

    server = MjpegServer(config.devices.table_camera, 1 / config.table_camera.rate)
    simulator.serve("table_camera", server, hear)
    return camera
