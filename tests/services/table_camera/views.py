"""Rendered views of a table with the tags of Eurobot 2027, and the truth about each."""

import math
from pathlib import Path

import cv2
import numpy as np
from msgspec.structs import replace

from configs.sections import Shape
from dragonbus.config import load_config
from services.recognizer import decode_picture
from services.table_camera.watcher import TableWatcher
from sim.devices.printed_tags import PrintedTag
from sim.devices.table_camera import TableCameraDevice
from sim.world.solids import Mover, Solid
from sim.world.world import World

HERE = Path(__file__).parent
WIDE_LENS = f"table_camera.lens={HERE / 'wide-lens.yaml'}"
STONES = (
    "table.pieces.stone={box=[0.32, 0.11, 0.11], mirror=true, at=["
    + ", ".join(3 * ["[0.75, 0.055]", "[1.25, 0.055]", "[0.75, 1.945]", "[1.25, 1.945]"])
    + ", "
    + ", ".join(3 * ["[1.5, 0.5, 90]", "[1.5, 1.5, 90]"])
    + "]}",
    "table.tags.pieces.stone={id=13, side=0.08}",
)


def table_config(*overrides):
    return load_config(HERE / "table.toml", overrides, check=False)


class Stage(TableCameraDevice):
    """A camera, two robots that a test places, and perhaps tags that should not be there."""

    def __init__(self, settings, seed=0, world=None, **stand):
        settings = replace(settings, camera_stand=replace(settings.camera_stand, **stand))
        super().__init__(settings, np.random.default_rng(seed))
        self.table, self.strays = settings.table, []
        self.world = world or World(self.table)
        self.world.robot = Mover("robot", "#f2b632", 0.3, 1.0, radius=0.17, height=0.35)
        self.world.actors = [Mover("opponent", "#3060c0", 2.7, 1.0, radius=0.17, height=0.35)]

    def printed_tags(self, world):
        return [*super().printed_tags(world), *self.strays]

    def hide(self, *ids):
        """Lays a board over each of these tags of the mat, and takes any other away."""
        covers = [
            Shape(circle=(*t.at, 0.09), height=0.04) for t in self.table.tags.mat if t.id in ids
        ]
        self.world.bystanders = [Solid.from_shape("board", "#a07840", cover) for cover in covers]

    def add_stray(self, number, x, y, z=0.0, heading=math.pi / 2, side=0.1):
        self.strays.append(PrintedTag.level(number, side, x, y, z, heading))

    def grey(self):
        return decode_picture(self.photograph(self.world, "yellow"), cv2.IMREAD_GRAYSCALE)

    def watcher(self):
        lens = self.mount.lens_model() if self.mount.lens else None
        return TableWatcher(self.table, lens, self.mount.pixels)

    def miss(self, watcher):
        """Metres from where the watcher takes the camera to be to where it is."""
        return math.dist(watcher.pose.position, (*self.pose[:2], self.mount.height))
