"""Pictures from the robot's camera, in perspective and with the flaws of a cheap one."""

import functools
import math

import cv2
import numpy as np
from numpy.typing import NDArray

from configs import sections
from sim.devices.distortion import distortion_of
from sim.devices.raster import InverseDepths, Pixels, draw_prism
from sim.settings import Look
from sim.world.geometry import Floats, Pose, ahead_of, placed
from sim.world.solids import Solid
from sim.world.world import World

Picture = NDArray[np.uint8]

_HALL = 0x9A9894
_HAND = (96, 118, 158)
_FACETS = 32
_HEADROOM = 128  # the stored gain that leaves a pixel as it is
_NOISE_UNIT = 16


class Camera:
    """The robot's simulated camera, which renders pictures of the world.

    Its flaws are chosen once, within the bounds of `look`. Only the noise differs between pictures.
    """

    def __init__(self, mount: sections.Camera, look: Look, random: np.random.Generator) -> None:
        self.mount = mount
        self._random = random
        self._distortion = distortion_of(mount.lens_model())
        brightness, *self._slopes = random.uniform(-look.light, look.light, 3).tolist()
        self._gains = (1 + brightness) * (1 + look.white_balance * random.uniform(-1, 1, 3))
        self.misalignment = np.radians(look.misalignment_deg * random.uniform(-1, 1, 3)).tolist()
        """Yaw, pitch and roll."""
        blur, noise, quality, cover, *self._cover_at = random.random(7).tolist()
        self._blur = look.blur * (1 + blur) / 2
        self._noise = look.noise * (1 + noise) / 2
        self._quality = round(look.jpeg_quality + quality * max(95 - look.jpeg_quality, 0))
        self._cover = look.cover * cover

    def picture(self, world: World, pose: Pose) -> bytes:
        """A JPEG of what a robot at that pose sees."""
        picture = self._add_flaws(self.render(world, pose))
        return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, self._quality])[1].tobytes()

    def render(self, world: World, pose: Pose) -> Picture:
        """The BGR picture with no flaw but misalignment."""
        return self._distortion.apply(self._draw_all(world, pose, self._solids(world))[0])

    def _solids(self, world: World) -> list[Solid]:
        solids = [*world.fixtures, *world.bystanders, *world.actors]
        return solids + [piece for piece in world.pieces if piece.exposed or not piece.carried]

    def _draw_all(
        self, world: World, pose: Pose, solids: list[Solid]
    ) -> tuple[Picture, InverseDepths]:
        """Before the lens distorts it."""
        width, height = self._distortion.canvas.pixels
        fine = 2 if any(solid.rim for solid in solids) else 1  # bar codes need finer columns
        view = self.view(pose)
        view[0] = fine * view[0] + (fine - 1) / 2 * view[2]
        pixels, inverse_depths = _canvas(height, width * fine)
        pixels.fill(_HALL)
        inverse_depths.fill(0)
        lens = ahead_of(pose, self.mount.x, self.mount.y)
        x, y = world.table.size
        floor = Solid("floor", world.floor, 0, 0, points=[(0, 0), (x, 0), (x, y), (0, y)])
        for solid in (floor, *world.paint, *solids):
            _draw(pixels, inverse_depths, view, lens, solid)
        bgra = pixels.view(np.uint8).reshape(height, -1, 4)
        if fine > 1:
            bgra = np.asarray(cv2.resize(bgra, (width, height), interpolation=cv2.INTER_LINEAR))
        return np.asarray(cv2.cvtColor(bgra, cv2.COLOR_BGRA2BGR)), inverse_depths[:, ::fine]

    def view(self, pose: Pose) -> Floats:
        """The 3 x 4 projection matrix, before any distortion. The first pixel's centre is 0, 0."""
        canvas, (right, down, forward) = self._distortion.canvas, self._axes(pose)
        columns = canvas.fx * right + canvas.cx * forward
        axes = np.array([columns, canvas.fy * down + canvas.cy * forward, forward])
        lens = (*ahead_of(pose, self.mount.x, self.mount.y), self.mount.height)
        return np.column_stack([axes, -(axes * lens).sum(axis=1)])

    def _axes(self, pose: Pose) -> Floats:
        """The picture's right, its down and the line of sight, as rows."""
        mount = self.mount
        yaw = pose[2] + math.radians(mount.heading_deg) + self.misalignment[0]
        pitch, roll = math.radians(mount.pitch_deg) + self.misalignment[1], self.misalignment[2]
        level, up = np.array([math.cos(yaw), math.sin(yaw), 0]), np.array([0, 0, 1.0])
        forward = math.cos(pitch) * level - math.sin(pitch) * up
        down = -math.sin(pitch) * level - math.cos(pitch) * up
        right = np.array([math.sin(yaw), -math.cos(yaw), 0])
        cos, sin = math.cos(roll), math.sin(roll)
        return np.array([cos * right + sin * down, cos * down - sin * right, forward])

    def warm_up(self) -> None:
        """Draws a tiny picture, so that the first real one does not wait for code to load."""
        _draw(*_canvas(1, 1), np.zeros((3, 4)), (0.0, 0.0), Solid("", "#000000", 0, 0, radius=1.0))

    def _add_flaws(self, picture: Picture) -> Picture:
        width, height = self.mount.pixels
        if self._cover:
            x, y, slant = self._cover_at
            half = math.sqrt(self._cover * width * height / math.pi / 2)
            centre, axes = (round(x * width), round(y * height)), (round(2 * half), round(half))
            cv2.ellipse(picture, centre, axes, 180 * slant, 0, 360, _HAND, cv2.FILLED)
        cv2.multiply(picture, self._lighting, picture, 1 / _HEADROOM)
        if self._blur:
            size = 2 * math.ceil(2 * self._blur) + 1
            cv2.GaussianBlur(picture, (size, size), self._blur, picture)
        if self._noise:
            start = self._random.integers(picture.size)
            pattern = _noise_pattern(picture.size)[start : start + picture.size].reshape(
                picture.shape
            )
            gain = self._noise / _NOISE_UNIT
            cv2.addWeighted(picture, 1.0, pattern, gain, -128 * gain, picture)
        return picture

    @functools.cached_property
    def _lighting(self) -> Picture:
        width, height = self.mount.pixels
        across, down = np.meshgrid(np.linspace(-0.5, 0.5, 16), np.linspace(-0.5, 0.5, 16))
        light = 1 + self._slopes[0] * across + self._slopes[1] * down
        gains = (_HEADROOM * light[..., None] * self._gains).round().clip(0, 255)
        return np.asarray(cv2.resize(gains.astype(np.uint8), (width, height)))


@functools.lru_cache(maxsize=3)
def _canvas(rows: int, columns: int) -> tuple[Pixels, InverseDepths]:
    return np.empty((rows, columns), np.uint32), np.empty((rows, columns), np.float32)


@functools.lru_cache(maxsize=2)
def _noise_pattern(size: int) -> Picture:
    """Two pictures' worth of fixed normal noise about 128. Each picture takes a random stretch."""
    normal = np.random.default_rng(0).standard_normal(2 * size, np.float32)
    return (128 + _NOISE_UNIT * normal).round().clip(0, 255).astype(np.uint8)


@functools.lru_cache(maxsize=64)
def _facets(rim: bytes) -> tuple[Floats, NDArray[np.int64]]:
    """The corners of a unit circle, one at each change of the rim's grey; and each facet's grey."""
    greys = np.frombuffer(rim or b"\0", np.uint8).astype(np.int64)
    changes = np.flatnonzero(greys != np.roll(greys, 1)) / len(greys)
    turns = np.union1d(changes, np.arange(_FACETS) / _FACETS)
    corners = np.column_stack([np.cos(math.tau * turns), np.sin(math.tau * turns)])
    return corners, greys[(turns * len(greys) + 1e-6).astype(int)] * 0x010101


def _draw(
    pixels: Pixels,
    inverse_depths: InverseDepths,
    view: Floats,
    lens: tuple[float, float],
    solid: Solid,
) -> None:
    colour = int(solid.colour[1:], 16)
    circle, greys = _facets(solid.rim)
    corners = placed(solid.outline if solid.points else circle * solid.radius, *solid.pose)
    sides = greys if solid.rim and not solid.points else np.full(len(corners), colour)
    bottom, top = float(solid.z), float(solid.z + solid.height)
    draw_prism(pixels, inverse_depths, view, lens, corners, bottom, top, sides, colour)
