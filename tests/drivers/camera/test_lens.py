"""The lens model, its files, and the cameras that name one."""

import cv2
import numpy as np
import pytest

from bus import InputError, TextFile
from configs.sections import Camera, Robot, Shape, Table
from dragonbus.config import Config, load_config
from drivers.camera.lens import Lens
from drivers.camera.lens_file import lens_text, parse_lens
from games.eurobot.recognizer import STRIDE, View
from planner.geometry import Pose
from services.pinhole import Pinhole
from sim import Camera as SimulatedCamera
from sim import Look, World
from tests.paths import FIXTURES

SIZE = (640, 480)
BARREL = Lens(SIZE, 536.0, 530.0, 342.0, 235.0, (-0.27, 0.05, 0.002, -0.001, 0.0))
FISHEYE = Lens(SIZE, 300.0, 301.0, 322.0, 238.0, (-0.04, 0.06, -0.06, 0.02), fisheye=True)
ROS = """image_width: 640
image_height: 480
camera_matrix: {rows: 3, cols: 3, data: [300, 0, 322, 0, 301, 238, 0, 0, 1]}
distortion_model: equidistant
distortion_coefficients: {rows: 1, cols: 4, data: [-0.04, 0.06, -6e-2, 0.02]}
"""


@pytest.mark.parametrize("lens", [BARREL, FISHEYE])
def test_a_ray_returns_to_its_pixel_and_a_file_to_its_lens(lens):
    pixels = np.random.default_rng(0).uniform((20, 20), (620, 460), (500, 2))
    assert lens.project(2.5 * lens.rays(pixels)) == pytest.approx(pixels, abs=0.01)
    assert parse_lens(lens_text(lens, "a comment"), SIZE) == lens
    twice = parse_lens(lens_text(lens, ""), (1280, 960))
    assert twice.rays(2 * pixels + 0.5) == pytest.approx(lens.rays(pixels), abs=1e-4)


def test_what_is_far_out_of_view_is_not_folded_into_the_picture():
    lens = Lens(SIZE, 536.0, 536.0, 320.0, 240.0, (-0.27, 0.0, 0.0, 0.0))
    assert np.isnan(lens.project([(1.8, 0, 1), (0, 0, -1)])).all()


def test_the_files_of_opencv_of_ros_and_of_version_1(tmp_path):
    storage = cv2.FileStorage(str(tmp_path / "out.yml"), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", 640)
    storage.write("image_height", 480)
    storage.write("camera_matrix", BARREL.matrix)
    storage.write("distortion_coefficients", np.array([BARREL.distortion]).T)
    storage.release()
    written = (tmp_path / "out.yml").read_text()
    older = "%YAML:1.0\n" + written.partition("\n")[2]
    assert parse_lens(written, SIZE) == parse_lens(older, SIZE) == BARREL
    assert parse_lens(ROS, SIZE) == parse_lens(ROS + "---\n", SIZE) == FISHEYE
    assert parse_lens(ROS.replace(": ", ":\N{NO-BREAK SPACE}"), SIZE) == FISHEYE
    first = parse_lens((FIXTURES / "lens-v1.toml").read_text(), SIZE)
    assert (first.fx, first.cy, first.distortion[0]) == (533.1283, 234.0477, -0.28367994)


@pytest.mark.parametrize(
    ("text", "size", "cause"),
    [
        (ROS, (1920, 1080), "resolution of 640 x 480, and 1920 x 1080 has another shape"),
        (ROS, (480, 640), "is rotated"),
        (ROS.split("\n", 2)[2], (1280, 960), "does not suit a resolution of 1280 x 960"),
        (ROS.replace("equidistant", "omni"), SIZE, "'omni' is not one of"),
        (ROS.replace("0.06,", ""), SIZE, "expected 4 numbers, not 3"),
        (ROS.replace("301", "nan"), SIZE, "camera_matrix: expected finite numbers"),
        (ROS.replace("300", "0"), SIZE, "cannot be true"),
        ("a: &a [1]\nb: *a", SIZE, "aliases"),
        (ROS.replace("distortion_model", "name"), SIZE, "a fisheye's or a pinhole's; add"),
        ('<?xml version="1.0"?>', SIZE, "XML is not read"),
        ("", SIZE, "not a lens file"),
        (lens_text(BARREL, "").replace("version = 1", "version = 2"), SIZE, "version 2"),
        (lens_text(BARREL, "").replace("fy", "fz"), SIZE, "'fz' is unknown"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(text, size, cause):
    with pytest.raises(ValueError, match=cause):
        parse_lens(text, size)


def test_a_config_holds_the_text_of_its_lens_file(tmp_path):
    path = tmp_path / "lens.yaml"
    path.write_text(ROS.replace("\n", "\r\n"), encoding="utf-16")
    config = load_config("reference", [f"robot.camera.lens={path}"])
    path.unlink()
    assert Config.from_json(config.to_json()).section(Robot).camera.lens_model() == FISHEYE
    with pytest.raises(InputError, match=r"robot\.camera\.lens: .*lens\.yaml: .*another shape"):
        config.with_overrides(["robot.camera.pixels=[1280, 720]"])


@pytest.mark.parametrize("lens", [BARREL, FISHEYE])
def test_a_spot_in_a_corner_of_a_distorted_picture_is_placed(lens):
    mount = Camera(height=0.6, pitch_deg=60, lens=TextFile("lens.toml", lens_text(lens, "")))
    pose, world = Pose(1.0, 1.0, 0.3), World(Table(), floor="#000000")
    spot = Pinhole(mount, pose).locate(100, 400)
    world.fixtures.clear()
    world.add_paint(Shape(circle=(*spot, 0.01)), "#ff0000")
    camera = SimulatedCamera(mount, Look(misalignment_deg=0), np.random.default_rng(0))
    picture = camera.render(world, pose)
    rows, columns = np.nonzero((picture[..., 2] > 127) & (picture[..., 0] < 50))
    assert (columns.mean(), rows.mean()) == pytest.approx((100, 400), abs=0.7)
    found = View(picture, mount, pose).locate(np.array([100 / STRIDE]), np.array([400.0]))
    assert found[0] == pytest.approx(complex(*spot))
    assert (
        np.hypot(
            *np.subtract(Pinhole(Camera(height=0.6, pitch_deg=60), pose).locate(100, 400), spot)
        )
        > 0.01
    )
