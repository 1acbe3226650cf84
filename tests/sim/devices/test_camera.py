"""The renderer, against OpenCV's own projection and a real bar code reader."""

import math

import cv2
import numpy as np
import pytest
import zxingcpp

from configs import sections
from configs.sections import Shape, Table
from sim import Camera, Look, Piece, Solid, World
from tests.sim.bench import Bench

MOUNT = sections.Camera(x=0.1, height=0.33)
POSE = (0.4, 1.0, 0.0)
RED, BLUE = (0, 0, 255), (255, 0, 0)


def camera(seed=0, **look):
    return Camera(MOUNT, Look(**{"misalignment_deg": 0, **look}), np.random.default_rng(seed))


def decode(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)


def project(x, y, z):
    focal = 320 / math.tan(math.radians(30))
    matrix = np.array([[focal, 0, 319.5], [0, focal, 239.5], [0, 0, 1]])
    level = np.array([[1.0 - y, 0.33 - z, x - 0.5]])
    tilt = np.array([math.radians(24), 0, 0])
    return cv2.projectPoints(level, tilt, np.zeros(3), matrix, None)[0].ravel()


def test_paint_and_lids_lie_where_opencv_projects_them():
    world = World(Table())
    world.add_paint(Shape(circle=(1.2, 1.2, 0.01)), "#ff0000")
    world.add(Piece("", "#0000ff", 1.0, 0.9, radius=0.01, height=0.1))
    picture = camera().render(world, POSE)
    for colour, point in ((RED, (1.2, 1.2, 0.0)), (BLUE, (1.0, 0.9, 0.1))):
        rows, columns = np.nonzero((picture == colour).all(axis=2))
        assert (columns.mean(), rows.mean()) == pytest.approx(project(*point), abs=0.5)


@pytest.mark.parametrize("order", [1, -1])
def test_the_nearer_thing_hides_the_farther(order):
    # The long wall begins behind the lens, and its centre is farther off than the post.
    wall = Shape(polygon=((0.0, 1.1), (2.9, 1.1), (2.9, 1.12), (0.0, 1.12))[::order], height=0.4)
    world = World(Table(), obstacles={wall: "#ff0000"})
    world.fixtures.append(Solid("", "#0000ff", 1.1, 1.25, radius=0.03, height=0.2))
    world.fixtures.append(Solid("", "#00ff00", 1.6, 1.05, radius=0.03, height=0.2))
    world.fixtures = world.fixtures[::order]
    picture = camera().render(world, POSE)
    for point, channel in (((1.1, 1.25, 0.1), 2), ((1.57, 1.05, 0.1), 1)):
        column, row = project(*point).round().astype(int)
        assert np.flatnonzero(picture[row, column]).tolist() == [channel]


def test_a_bar_code_on_a_rim_can_be_read():
    code = zxingcpp.create_barcode("QUEEN", zxingcpp.BarcodeFormat.Code39)
    bars = np.array(zxingcpp.write_barcode_to_image(code))[5].tobytes()
    world = World(Table())
    queen = Piece("", "#e8c020", 0.95, 1.0, heading=math.pi * 3 / 4, radius=0.1, height=0.05)
    queen.rim = bars * 4
    world.add(queen)
    mount = sections.Camera(x=0.1, height=0.15, pixels=(1280, 720))
    picture = Camera(mount, Look(), np.random.default_rng(0)).picture(world, POSE)
    found = zxingcpp.read_barcodes(decode(picture))
    assert [barcode.text for barcode in found] == ["QUEEN"]


@pytest.mark.parametrize(
    "flaw",
    [
        {"light": 0.5},
        {"white_balance": 0.4},
        {"blur": 5},
        {"noise": 20},
        {"jpeg_quality": 1},
        {"misalignment_deg": 2},
        {"cover": 0.3},
    ],
)
def test_each_flaw_changes_the_picture_and_follows_the_seed(flaw):
    world = World(Table(), "#2a72b8")
    clean = {"light": 0, "white_balance": 0, "blur": 0, "noise": 0, "jpeg_quality": 100}
    ideal = camera().render(world, POSE)
    pictures = [camera(3, **{**clean, **look}).picture(world, POSE) for look in ({}, flaw, flaw)]
    errors = [cv2.absdiff(decode(picture), ideal).mean() for picture in pictures]
    assert errors[0] < 1 and errors[1] > 1.3 * errors[0]
    assert pictures[1] == pictures[2]


def test_a_picture_comes_only_on_request():
    bench = Bench()
    bench.run(1.0)
    assert bench.take("camera") == b""
    bench.write("camera", b"grab")
    assert decode(bench.take("camera")).shape == (480, 640, 3)
