import math

import numpy as np
import pytest

from games.canhunt.recognizer import find_cans
from games.canhunt.strategy.candidates import SURE_RANGE
from games.canhunt.world.cans import CAN, DECOYS, stand
from games.canhunt.world.furniture import block
from planner.geometry import Pose
from services.recognizer import decode_picture
from sim import Camera, Look, World
from tests.games.canhunt.room import CONFIG

SETTINGS = CONFIG.spec("sim").config
MOUNT, POSE = SETTINGS.robot.camera, Pose(1.0, 2.5, 0.0)


def photographed(layers, random):
    """One thing at a random place in view, half the time before a red or a white sofa."""
    world = World(SETTINGS.table, random.choice(["#b9a27f", "#d5d0c4"]))
    far = random.uniform(0.35, SURE_RANGE)
    at = POSE.moved(0, turn=random.uniform(-1, 1) * (0.52 - math.atan2(0.066, far))).moved(far)
    stand(world, "thing", layers, at.x, at.y)
    if random.random() < 0.5:
        sofa = block("sofa", random.choice(["#b5231c", "#e9e6df"]), (0.8, 3.0, 0.8))
        sofa.x, sofa.y = at.x + random.uniform(0.46, 0.8), POSE.y
        world.fixtures.append(sofa)
    picture = decode_picture(Camera(MOUNT, Look(), random).picture(world, POSE))
    return at, [centre for centre, _ in find_cans(picture, MOUNT, POSE)]


def check_cans(count):
    random = np.random.default_rng(1)
    for _ in range(count):
        at, [centre] = photographed(CAN, random)
        assert at.distance_to(*centre) < 0.02 + 0.07 * at.distance_to(*POSE[:2]) ** 2


def check_decoys(count):
    random = np.random.default_rng(2)
    for layers in DECOYS * count:
        assert photographed(layers, random)[1] == [], layers


def test_a_can_within_the_trusted_range_is_found_and_placed():
    check_cans(25)


def test_no_decoy_passes_for_a_can():
    check_decoys(5)


@pytest.mark.parametrize("seed", [12, 33])
def test_a_white_top_before_a_red_sofa_is_no_band(seed):
    assert photographed(DECOYS[4], np.random.default_rng(seed))[1] == []


@pytest.mark.slow
def test_in_many_pictures_no_can_is_missed_and_no_decoy_passes():
    check_cans(350)
    check_decoys(50)
