"""The compiled geometry and the pushing of pieces, against shapely."""

import math

import numpy as np
import pytest
from shapely import LineString, Point, Polygon

from configs.sections import Shape, Table
from sim import Mover, Piece, Solid, World
from sim.world.geometry import cast_fan


def random_solid(random):
    x, y, heading = random.uniform(0.8, 1.4, 3) * (1, 1, 10)
    if random.random() < 0.3:
        return Solid("", "", x, y, radius=random.uniform(0.02, 0.2), height=1)
    angles = (np.arange(7) + random.uniform(0, 0.9, 7)) * math.tau / 7
    radii = random.uniform(0.03, 0.3, 7)
    points = list(zip(radii * np.cos(angles), radii * np.sin(angles), strict=True))
    return Solid("", "", x, y, heading=heading, points=points[:: random.choice((1, -1))], height=1)


def outline(solid):
    return Polygon(solid.figure().corners(256))


def test_gaps_agree_with_shapely():
    random = np.random.default_rng(0)
    overlaps = 0
    for _ in range(400):
        a, b = random_solid(random), random_solid(random)
        expected = outline(a).distance(outline(b))
        assert max(a.contact(b).gap, 0) == pytest.approx(expected, abs=1e-4)
        assert a.gap(b) <= expected + 1e-4
        overlaps += expected == 0
    assert 50 < overlaps < 350


def test_rays_agree_with_shapely():
    random = np.random.default_rng(1)
    for _ in range(10):
        world = World(Table())
        world.fixtures = [random_solid(random) for _ in range(3)]
        ranges = cast_fan(*world.section(0.5), (0.2, 0.3, 0.0), (0.3, 0.2, 1.5), 31)
        for i, measured in enumerate(ranges):
            x, y, angle = 0.2 + i / 300, 0.3 - i / 300, i / 20
            ray = LineString([(x, y), (x + 9 * math.cos(angle), y + 9 * math.sin(angle))])
            hits = [ray.intersection(outline(solid)) for solid in world.fixtures]
            distances = [Point(x, y).distance(hit) for hit in hits if not hit.is_empty]
            assert measured == pytest.approx(min(distances, default=math.inf), abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_blundering_concave_robot_crosses_nothing_and_loses_no_piece(seed):
    random = np.random.default_rng(seed)
    shapes = Shape(circle=(0.9, 0.6, 0.1)), Shape(rect=(0.3, 0.8, 0.322, 1.2), height=0.07)
    world = World(Table(size=(1.3, 1.2), obstacles=shapes))
    fork = [(-0.1, -0.12), (0.2, -0.12), (0.2, -0.06), (0.05, 0), (0.2, 0.06), (0.2, 0.12)]
    robot = world.robot = Mover("robot", "", 0.25, 0.25, points=[*fork, (-0.1, 0.12)], height=0.3)
    for i in range(8):
        world.add(Piece("", "", 0.55 + 0.1 * (i % 2), 0.2 + 0.1 * i, radius=0.04, height=0.03))
    fixed = [outline(solid) for solid in world.fixtures]
    blocked = 0
    for _ in range(40):
        stride, turn = random.uniform(-0.01, 0.02), random.uniform(-0.04, 0.04)
        for _ in range(25):
            blocked += world.move(robot, (*robot.ahead(stride), robot.heading + turn)) < 1
        assert all(outline(robot).intersection(shape).area < 1e-7 for shape in fixed)
        for piece in world.loose:
            assert all(Point(piece.x, piece.y).distance(shape) > 0.035 for shape in fixed)
            assert robot.contact(piece).gap > -0.02
    assert blocked and sum(piece.shoved for piece in world.loose) > 0.1
