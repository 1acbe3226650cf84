"""CPU time for a 1080p picture once the tags are tracked, beside a plain `detectMarkers`."""

import argparse
import math
import time
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from bus import UInt8Array
from configs.sections import Table
from dragonbus.config import load_config
from dragonbus.tools.photos import read_as_taken
from services.recognizer import decode_picture
from services.table_camera.watcher import TableWatcher
from sim.devices.table_camera import TableCameraDevice
from sim.world.rigid_world import RigidWorld
from sim.world.solids import Mover

_PICTURES = 54
_SETTLING = 18


def compare(name: str, pictures: Sequence[UInt8Array], table: Table) -> None:
    """All of the service's work on a grey picture: the search for new tags and placing too."""
    watcher = TableWatcher(table, None, (pictures[0].shape[1], pictures[0].shape[0]))
    plain = cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_100))
    rows = []
    for grey in pictures:
        began = time.process_time()
        watcher.look(grey, 0.0, "yellow")
        between = time.process_time()
        found = len(plain.detectMarkers(grey)[0])
        rows.append((between - began, time.process_time() - between, len(watcher.placed), found))
    ours, theirs, our_tags, their_tags = np.mean(rows[_SETTLING:], axis=0)
    print(
        f"{name}: {1e3 * ours:.1f} ms for {our_tags:.1f} tags; detectMarkers {1e3 * theirs:.1f} ms "
        f"for {their_tags:.1f}; ratio {ours / theirs:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="*", type=Path, help="real photos with the 2027 mat's tags")
    photos = parser.parse_args().photos
    cv2.setNumThreads(0)
    settings, random = load_config("eurobot2027").spec("sim").config, np.random.default_rng(0)
    camera, world = TableCameraDevice(settings, random), RigidWorld(settings.table)
    world.robot = Mover("robot", "#f2b632", 0, 0, radius=0.17, height=0.35)
    world.actors = [Mover("opponent", "#3060c0", 0, 0, radius=0.17, height=0.35)]
    pictures = []
    for index in range(_PICTURES):  # both drive at 0.5 m/s
        for robot, x in zip(world.movers, (0.8, 2.2), strict=True):
            robot.heading = turn = index / 4
            robot.x, robot.y = x + 0.4 * math.sin(turn), 1.0 - 0.4 * math.cos(turn)
        grey = decode_picture(camera.photograph(world, "yellow"), cv2.IMREAD_GRAYSCALE)
        assert grey is not None
        pictures.append(grey)
    compare("Rendered, 30 stones and 2 robots", pictures, settings.table)
    for path in photos:
        compare(path.name, [read_as_taken(path, cv2.IMREAD_GRAYSCALE)] * _PICTURES, settings.table)


if __name__ == "__main__":
    main()
