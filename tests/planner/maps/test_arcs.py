import math

import numpy as np
import pytest

from planner.beams import Beams
from planner.geometry import Pose
from planner.maps.arcs import find_arcs

STEP, BEAMS = math.radians(1 / 3), 541
SENSOR = Pose(1.0, 2.0, 0.5)


def arcs_of(*discs, wall=math.nan, lost=(), random=None):
    """Discs are (ahead, left, radius), and the wall stands across the way ahead."""
    angles = -math.pi / 2 + STEP * np.arange(BEAMS)
    ranges = wall / np.cos(angles).clip(1e-3)
    for ahead, left, radius in discs:
        along = ahead * np.cos(angles) + left * np.sin(angles)
        inside = radius**2 - (ahead**2 + left**2 - along**2)
        hit = (inside > 0) & (along > 0)
        ranges[hit] = np.fmin(ranges[hit], along[hit] - np.sqrt(inside[hit]))
    if random:
        ranges += random.normal(0, 0.008, BEAMS)
    ranges[list(lost)] = math.nan
    return find_arcs(Beams(angles[0], STEP, ranges, SENSOR, SENSOR), (0.025, 0.04), 0.04, 4.0)


def test_a_post_is_placed_to_a_centimetre_or_so():
    random = np.random.default_rng(1)
    for _ in range(200):
        ahead, left = random.uniform(0.3, 2.5), random.uniform(-2, 2)
        [arc] = arcs_of((ahead, left, 0.033), wall=2.8, random=random)
        assert SENSOR.moved(ahead, left).distance_to(arc.x, arc.y) < 0.02


@pytest.mark.parametrize(
    "disc", [(1, 0, 0.01), (1, 0, 0.08), (4.2, 0, 0.033), (0, 1, 0.033)], ids=str
)
def test_what_is_too_thin_too_thick_too_far_or_cut_off_is_no_arc(disc):
    assert arcs_of(disc) == []


def test_a_partly_hidden_post_is_no_arc():
    assert arcs_of((2, 0, 0.04), (1, 0.2, 0.19)) == []


def test_a_lost_echo_neither_splits_an_arc_nor_makes_one():
    assert len(arcs_of((1, 0, 0.033), lost=[270])) == 1
    assert arcs_of(wall=1.0, lost=[264, 276]) == []


def test_open_space_behind_a_thing_gives_the_same_arc_as_a_wall():
    assert arcs_of((2, 0, 0.033)) == arcs_of((2, 0, 0.033), wall=3.0) != []
    assert arcs_of((3.9, 0, 0.01)) == []


def test_an_empty_scan_has_none():
    assert find_arcs(Beams(0.0, STEP, np.empty(0), SENSOR, SENSOR), (0.02, 0.04), 0.04, 4.0) == []


@pytest.mark.parametrize("bearing", [math.pi, 0.0, -3.13, 2.0])
def test_a_whole_turn_with_most_samples_lost_shows_a_post_once_on_its_seam_too(bearing):
    angles, random = -math.pi + STEP * np.arange(1080), np.random.default_rng(2)
    ranges = np.where(np.cos(angles - bearing) > math.cos(0.033 / 0.5), 0.48, 2.0)
    ranges[random.random(1080) < 0.65] = math.nan
    [arc] = find_arcs(Beams(-math.pi, STEP, ranges, SENSOR, SENSOR), (0.025, 0.04), 0.04, 4.0)
    assert SENSOR.moved(0, 0, bearing).moved(0.506).distance_to(arc.x, arc.y) < 0.015
