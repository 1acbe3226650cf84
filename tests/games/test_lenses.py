"""Each shipped recogniser, through a lens that distorts and is off centre."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from bus import TextFile
from configs.sections import Robot, Table
from dragonbus.config import load_config
from drivers.camera.lens import Lens
from drivers.camera.lens_file import lens_text
from games.canhunt.recognizer import find_cans
from games.canhunt.world.cans import CAN, stand
from games.eurobot.recognizer import View
from games.eurobot2009 import rules as rules_2009
from games.eurobot2009.recognizer.reader import CardReader
from games.eurobot2009.world.simulator import set_table
from games.eurobot2011 import rules as rules_2011
from games.eurobot2011.recognizer import find_pieces
from games.eurobot2011.world.simulator import CARDS, make_piece
from games.eurobot2011.world.simulator import set_table as set_table_2011
from games.eurobot2012 import rules as rules_2012
from games.eurobot2012.recognizer import find_treasure
from games.eurobot2012.world.simulator import set_table as set_table_2012
from games.sick2018.recognizer import find_transporter
from games.sick2018.world.transporter import Transporter
from planner.geometry import Pose
from services.recognizer import decode_picture
from sim import Camera, Look, World
from tests.games.sick2018.arena import CIRCUIT


class Rig:
    """`mounts` are the game's camera with the lens file, and the same without it."""

    def __init__(self, game, off_centre=0.04):
        config = load_config(game, check=False)
        self.table, plain = config.section(Table), config.section(Robot).camera
        ideal, (width, height) = plain.lens_model(), plain.pixels
        centre = (0.5 + off_centre) * width, (0.5 - off_centre) * height
        lens = Lens(plain.pixels, ideal.fx, ideal.fy, *centre, (-0.3, 0.1, 0, 0, 0))
        self.mounts = replace(plain, lens=TextFile("lens.toml", lens_text(lens, ""))), plain

    def picture(self, world, pose):
        camera = Camera(self.mounts[0], Look(misalignment_deg=0), np.random.default_rng(0))
        return decode_picture(camera.picture(world, pose))

    def check(self, world, target, distance, find, within):
        """With the target 25 degrees to one side, it is placed only with the lens file."""
        pose = Pose(*target, -math.pi / 2).moved(-distance).moved(0, turn=math.radians(25))
        picture = self.picture(world, pose)
        with_file, without = (
            min((math.dist(place, target) for place in find(picture, mount, pose)), default=9)
            for mount in self.mounts
        )
        assert with_file < within < without


def test_eurobot2009():
    rig = Rig("eurobot2009", 0.1)  # its reader makes up for a camera that is a little turned
    pose = Pose(*rig.table.start_pose(False))
    readers = [CardReader(mount, pose, "green", rules_2009.COLOURS) for mount in rig.mounts]
    pictures = {card: rig.picture(set_table(rig.table, card), pose) for card in range(1, 11)}
    with_file, without = (
        sum(reader.read(picture).possible == (card,) for card, picture in pictures.items())
        for reader in readers
    )
    assert without < with_file == 10


@pytest.mark.parametrize("year", [2011, 2012])
def test_eurobot2011_and_2012(year):
    rig = Rig(f"eurobot{year}")
    if year == 2011:
        spot, colours = find_pieces, rules_2011.COLOURS
        world = set_table_2011(rig.table, CARDS[:3], np.random.default_rng(0))
        world.pieces = world.loose = [make_piece("pawn", 1.5, 1.0)]
    else:
        spot, colours = find_treasure, rules_2012.COLOURS
        world = set_table_2012(rig.table, black=(1, 4))
    target = next(
        piece for piece in world.pieces if piece.kind in ("pawn", "coin") and piece.y < 1.3
    )

    def find(picture, mount, pose):
        return [(p.x, p.y) for p in spot(View(picture, mount, pose), rig.table, colours).pieces]

    rig.check(world, (target.x, target.y), 0.6, find, 0.015)


def test_canhunt():
    rig = Rig("canhunt")
    world = World(rig.table, "#b9a27f")
    stand(world, "can", CAN, 2.0, 2.0)
    rig.check(world, (2.0, 2.0), 0.9, lambda *seen: [at for at, _ in find_cans(*seen)], 0.04)


def test_sick2018():
    rig = Rig("sick2018")
    world = World(rig.table, "#b9bbb6")
    world.actors.append(transporter := Transporter(world, CIRCUIT, CIRCUIT.lap / 2, 9))

    def find(*seen):
        found, _ = find_transporter(*seen, (0.6, 8.0))
        return [(found.x, found.y)] if found else []

    rig.check(world, (transporter.x, transporter.y), 2.5, find, 0.1)
