"""Rendered pictures, with the camera's usual flaws."""

import math

import numpy as np
import pytest

from games.eurobot.recognizer import View
from games.eurobot2011 import rules
from games.eurobot2011.recognizer import find_pieces
from games.eurobot2011.world.simulator import CARDS, make_piece, set_table
from planner.geometry import Pose
from tests.games.eurobot.table import Photographer, truth_of

# In these views the arc is a hair too narrow to count as whole, so the stated error is 0.04 m.
CAUTIOUS = {(6, "queen"), (18, "king"), (26, "queen"), (36, "king"), (36, "queen")}


@pytest.fixture(scope="module")
def camera():
    return Photographer("eurobot2011")


def drawn(camera, seed):
    random = np.random.default_rng(seed)
    return set_table(camera.table, [CARDS[i] for i in random.permutation(20)[:3]], random)


def sighted(camera, world, pose, seed=0):
    return find_pieces(camera.view(world, pose, seed), camera.table, rules.COLOURS)


def alone(camera, piece):
    world = drawn(camera, 0)
    world.pieces, world.loose = [piece], [piece]
    return world


@pytest.mark.parametrize("seed", range(3))
def test_the_first_picture_finds_our_half_of_the_draw(camera, seed):
    world = drawn(camera, seed)
    sighting = sighted(camera, world, Pose(0.19, 1.89, -0.74), seed)
    found = [truth_of(seen, world) for seen in sighting.pieces]
    assert all(piece in found for piece in world.loose if 0.4 < piece.x < 1.2 and piece.y > 0.5)
    assert not any(sighting.is_bare(piece.x, piece.y) for piece in world.loose)
    assert sum(sighting.is_bare(*slot) for column in rules.PAWN_COLUMNS for slot in column) >= 5


@pytest.mark.parametrize("kind", ["king", "queen", "pawn"])
@pytest.mark.parametrize(
    "step", [*range(6), *(pytest.param(s, marks=pytest.mark.slow) for s in range(6, 60))]
)
def test_a_piece_is_read_whichever_way_it_is_turned(camera, kind, step):
    world = alone(camera, make_piece(kind, 0.2, 0.84, heading=0.26 * step))
    pose = Pose(0.2, 0.84, math.pi + 0.1 * (step % 5 - 2)).moved(-(0.35, 0.42)[step % 2])
    (seen,) = sighted(camera, world, pose, step).pieces
    assert seen.kind == truth_of(seen, world).kind
    assert math.hypot(seen.x - 0.2, seen.y - 0.84) < 0.008
    assert seen.error < 0.02 or (step, kind) in CAUTIOUS


def test_a_far_king_is_only_a_figure(camera):
    world = alone(camera, make_piece("king", 1.5, 1.0))
    assert [seen.kind for seen in sighted(camera, world, Pose(0.4, 1.0, 0.0)).pieces] == ["figure"]


def test_a_rim_with_no_valid_code_is_not_guessed(camera):
    king = make_piece("king", 1.5, 1.0)
    king.rim = (bytes(3) + king.rim[3:40] + bytes(20) + king.rim[60:100]) * 4
    sighting = sighted(camera, alone(camera, king), Pose(1.15, 1.0, 0.0))
    assert [seen.kind for seen in sighting.pieces] == ["figure"]


@pytest.mark.parametrize("grey", [0, 255])
def test_a_blank_picture_shows_no_piece_and_no_floor(camera, grey):
    picture = np.full((*camera.mount.pixels[::-1], 3), grey, np.uint8)
    view = View(picture, camera.mount, Pose(1.0, 1.0, 0.0))
    sighting = find_pieces(view, camera.table, rules.COLOURS)
    assert (sighting.pieces, any(sighting.bare)) == ((), False)
