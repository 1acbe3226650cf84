"""Pictures from the camera beside the table, with the ArUco tags of `table.tags` in them."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import cv2
import numpy as np

from bus import Port, Timer
from configs import sections
from drivers.camera.port import GRAB
from sim.devices.camera import Camera, Picture
from sim.devices.printed_tags import PrintedTag, TagPainter
from sim.devices.servers import MjpegServer
from sim.settings import SimSettings
from sim.world.geometry import Pose
from sim.world.rigid_piece import RigidPiece
from sim.world.solids import Solid
from sim.world.world import World

_MAST_RADIUS = 0.04
_KNOCK_SHIFT, _KNOCK_TURN_DEG = 0.03, (1.0, 5.0)
_CLOTH = 40  # grey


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
        self._painter = TagPainter(self._tags.dictionary, self._distortion)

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
        solids = [*self._solids(world), *([world.robot] if world.robot else [])]
        for tag in self._robot_tags(world):
            x, y, z = tag.centre.tolist()
            solids.append(Solid("mast", "#303030", x, y, radius=_MAST_RADIUS, height=z))
        canvas, inverse_depths = self._draw_all(world, pose, solids)
        picture, lens = self._distortion.apply(canvas), np.array([*pose[:2], self.mount.height])
        self._painter.paint(
            picture, inverse_depths, self.printed_tags(world), self._axes(pose), lens
        )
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

    @functools.cached_property
    def _veil(self) -> Picture:
        """A lamp's reflection: how far each pixel is washed toward white, of 255."""
        across, down = np.meshgrid(np.linspace(0, 1, 32), np.linspace(0, 1, 18))
        away = np.hypot((across - self._glare_at[0]) / 0.2, (down - self._glare_at[1]) / 0.3)
        veil = (255 * self._glare * np.exp(-(away**2))).astype(np.uint8)
        return np.asarray(cv2.resize(np.dstack([veil] * 3), self.mount.pixels), np.uint8)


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
    # The first picture is slow, and must not stall a live match. A copy leaves `random` as it is.
    TableCameraDevice(config, copy.deepcopy(random)).photograph(simulator.world, simulator.team)
    camera = TableCameraDevice(config, random)

    def hear(data: bytes) -> None:
        if GRAB in data:
            jpeg = camera.photograph(simulator.world, simulator.team)
            due = (simulator._first or simulator)._stepped + config.table_camera.latency
            simulator.at(due, lambda: simulator.write("table_camera", jpeg))

    server = MjpegServer(config.devices.table_camera, 1 / config.table_camera.rate)
    simulator.serve("table_camera", server, hear)
    return camera
