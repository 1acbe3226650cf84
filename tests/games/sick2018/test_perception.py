import math

import numpy as np
import pytest

from games.sick2018.recognizer import find_transporter
from games.sick2018.strategy.transporter_tracker import TransporterTracker
from games.sick2018.topics import BELIEF, Found
from games.sick2018.world.transporter import Transporter
from planner.geometry import Pose
from services.recognizer import decode_picture
from services.topics import MARKERS, Marker, Track
from sim import Camera, Look, Opponent, World
from tests.games.sick2018.arena import CIRCUIT, ROBOT, SETTINGS, TABLE, Arena, send_straight

RANGES = (0.6, 8.0)


def view(random, distance, bearing, balls, opponent=False, ranges=RANGES):
    """What is found from a random place at that distance, and how far off it is."""
    world = World(TABLE, "#b9bbb6")
    while True:
        place, side = random.uniform(0, CIRCUIT.lap), random.uniform(-math.pi, math.pi)
        x, y, _ = Pose(*CIRCUIT.pose(place)[:2], side).moved(distance)
        if 0.9 < x < 12.1 and 0.2 < y < 6.8:
            break
    transporter = Transporter(world, CIRCUIT, place, 9)
    transporter.unload(9 - balls)
    world.actors.append(transporter)
    if opponent:
        at = Pose(transporter.x, transporter.y, side + random.uniform(-1, 1)).moved(0.6)
        world.actors.append(Opponent(world, SETTINGS, random, *at[:2]))
    pose = Pose(x, y, side + math.pi - bearing)
    picture = decode_picture(Camera(ROBOT.camera, Look(), random).picture(world, pose))
    found, _ = find_transporter(picture, ROBOT.camera, pose, ranges)
    return found, found and math.dist((found.x, found.y), (transporter.x, transporter.y))


@pytest.mark.parametrize("pictures", [30, pytest.param(600, marks=pytest.mark.slow)])
def test_the_transporter_and_its_balls_are_found_throughout_field_and_range(pictures):
    random = np.random.default_rng(1)
    for number, distance in enumerate(np.linspace(0.65, 7.7, pictures).tolist()):
        room = math.radians(28) - math.asin(0.25 / distance)
        balls = (0, 9, 3)[number % 3]
        found, error = view(random, distance, random.uniform(-room, room), balls)
        assert found, distance
        assert error < 0.05 + 0.07 * distance, (distance, error)
        assert found.balls is not None and bool(found.balls) == bool(balls), (distance, found)
        assert distance > 1.0 or found.balls == balls, (distance, found)


@pytest.mark.parametrize("balls", [3, 9])
def test_from_close_by_rows_of_balls_neither_split_it_nor_count_double(balls):
    random = np.random.default_rng(5)
    for distance in np.linspace(0.65, 0.8, 20).tolist():
        found, error = view(random, distance, 0.0, balls)
        assert error < 0.1 and found.balls == balls, (distance, error, found)


@pytest.mark.parametrize(("distance", "degrees"), [(9.0, 0), (3.0, 40), (3.0, 180)])
def test_nothing_is_found_outside_field_and_range(distance, degrees):
    assert view(np.random.default_rng(2), distance, math.radians(degrees), 9)[0] is None


def test_nothing_is_found_nearer_than_the_least_range():
    assert view(np.random.default_rng(2), 0.8, 0.0, 9, ranges=(0.9, 8.0))[0] is None


def test_a_transporter_half_out_of_the_picture_is_not_called_empty():
    found, error = view(np.random.default_rng(3), 3.0, math.radians(30), 0)
    assert found.balls is None
    assert error < 0.4


def test_an_opponent_in_front_does_not_put_it_far_off():
    random = np.random.default_rng(4)
    errors = [view(random, distance, 0.0, 9, opponent=True)[1] for distance in (1.5, 2, 3, 4, 5)]
    assert max(error for error in errors if error is not None) < 1.0


def test_scans_alone_find_it_and_tell_it_from_an_opponent_on_its_path():
    arena = Arena("match.strategy=line", "sim.transporter_at=0.8", "sim.opponent=parked")
    x, y, heading = CIRCUIT.pose(0.7 * CIRCUIT.lap)
    send_straight(arena.opponent, (x, y, heading), 0.2)
    arena.run(2.5)
    belief, truth = arena.traffic[BELIEF][-1][1], arena.sim.transporter
    assert math.dist((belief.x, belief.y), (truth.x, truth.y)) < 0.15
    assert arena.traffic[MARKERS][-1][1].markers == (Marker("loaded", belief.x, belief.y),)
    assert not arena.traffic["recognizer/sighting"]
    (other,) = arena.strategy.player.opponents
    assert math.dist((other.x, other.y), arena.opponent.pose[:2]) < 0.1


def test_an_emptied_transporter_is_expected_full_past_the_next_station_even_unseen():
    tracker = TransporterTracker(CIRCUIT)
    assert not tracker.note_sighting(Found(6.5, 3.5, 9), 0.0)
    assert tracker.note_sighting(Found(*CIRCUIT.pose(7.0)[:2], 0), 0.0)
    assert tracker.is_empty(12.0)
    assert not tracker.is_empty(12.5)
    held_up = Track(1, *CIRCUIT.pose(7.5)[:2], 0.25, 0.0, 0.0)
    tracker.note_tracks([held_up], Pose(1.0, 3.5, 0.0), 15.0)
    assert tracker.is_empty(15.0)
    assert not tracker.others
