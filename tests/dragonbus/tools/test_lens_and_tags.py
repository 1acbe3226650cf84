"""`dragonbus lens` and `dragonbus tags`, on real photos."""

import json
import math
import struct

import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

from bus import InputError
from dragonbus.cli.app import build_app
from drivers.camera.lens_file import parse_lens
from tests.paths import FIXTURES
from tests.services.table_camera.views import HERE

MAT_2023 = ((20, 0.575, 0.57), (21, 0.575, 1.43), (22, 2.425, 0.57), (23, 2.425, 1.43))


@pytest.fixture
def photos(shared_data):
    return shared_data / "photos"


@pytest.fixture
def boards(photos):
    return sorted((photos / "chessboard").iterdir())


def answer(*words):
    done = CliRunner().invoke(build_app(), [*map(str, words), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def save_as_a_phone(path, picture, orientation):
    entry = struct.pack(">HHHIHHI", 1, 0x112, 3, 1, orientation, 0, 0)
    exif = b"Exif\0\0MM\0*\0\0\0\x08" + entry
    jpeg = cv2.imencode(".jpg", picture)[1].tobytes()
    path.write_bytes(jpeg[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + jpeg[2:])
    return path


def test_the_chessboards_give_opencvs_published_lens_among_odd_photos(boards, tmp_path):
    first, second, third = (cv2.imread(str(path)) for path in boards[:3])
    turned = cv2.rotate(second, cv2.ROTATE_90_COUNTERCLOCKWISE)
    phones = [
        save_as_a_phone(tmp_path / "a.jpg", first, 6),
        save_as_a_phone(tmp_path / "b.jpg", turned, 6),
    ]
    odd = {
        "small.png": third[::2, ::2],
        "turned.png": turned,
        "blank.png": 0 * third,
        "twin.png": third,
    }
    for name, picture in odd.items():
        cv2.imwrite(str(tmp_path / name), picture)
    given = [*phones, *boards[2:], *(tmp_path / name for name in odd), __file__]
    found = answer("lens", *given, "--chessboard", "9x6", "-o", tmp_path / "lens.toml")
    published = {"fx": 535.9, "fy": 535.9, "cx": 342.3, "cy": 235.6}
    assert {name: found[name] for name in published} == pytest.approx(published, rel=0.01)
    assert found["photos"] == 13 and "top left" in found["advice"][0]
    reasons = " ".join(found["unused"].values())
    for cause in (
        "320 x 240",
        "rotated",
        "no chessboard",
        "where it is in left03",
        "not a picture",
    ):
        assert cause in reasons
    written = parse_lens((tmp_path / "lens.toml").read_text(), (640, 480))
    assert written.fx == pytest.approx(found["fx"], abs=1e-3)


@pytest.mark.parametrize("flags", [[], pytest.param(["--fisheye"], marks=pytest.mark.slow)])
def test_the_charuco_board_fits_to_half_a_pixel(photos, flags):
    found = answer("lens", photos / "charuco", "--charuco", "9x6", *flags)
    assert found["error_px"] < 0.5 and found["photos"] == 12
    assert found["fx"] == pytest.approx(1139, rel=0.03)


def test_a_charuco_board_of_the_newer_pattern(tmp_path):
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_6X6_250)
    board = cv2.aruco.CharucoBoard((5, 4), 1.0, 0.75, dictionary).generateImage(
        (600, 500), None, 50
    )
    matrix = np.array([[600.0, 0, 320], [0, 600, 240], [0, 0, 1]])
    for index, turn in enumerate([(0.5, 0, 0), (-0.5, 0, 0.2), (0, 0.5, 0), (0.2, -0.5, 0.4)]):
        rotation = cv2.Rodrigues(np.array(turn, float))[0]
        shift = rotation @ (-300, -250, 0) + (0, 0, 850)
        warp = matrix @ np.column_stack([rotation[:, :2], shift])
        cv2.imwrite(str(tmp_path / f"{index}.png"), cv2.warpPerspective(board, warp, (640, 480)))
    assert answer("lens", tmp_path, "--charuco", "5x4")["fx"] == pytest.approx(600, rel=0.02)


@pytest.mark.parametrize(
    ("count", "board", "cause"),
    [
        (2, "--chessboard=9x6", "too few photos: 2"),
        pytest.param(13, "--chessboard=10x7", "the photos show 9x6", marks=pytest.mark.slow),
        (13, "--chessboard=8x6", "wrong board size; the photos show 9x6"),
        (13, "--charuco=9x6", "no ArUco markers"),
        (13, "--chessboard=9", "such as 9x6"),
    ],
)
def test_what_cannot_give_a_lens_is_named(boards, count, board, cause):
    with pytest.raises(InputError, match=cause):
        answer("lens", *boards[:count], board)


@pytest.mark.slow
@pytest.mark.parametrize("size", ["8x5", "10x7", "9x5"])
def test_the_true_size_of_a_charuco_board_is_named(photos, size):
    with pytest.raises(InputError, match=r"wrong board size; .* 9x6 squares"):
        answer("lens", photos / "charuco", "--charuco", size)


@pytest.mark.parametrize(
    "name",
    [
        "table2023/four_tags",
        "table2025/empty",
        "table2025/tag20_covered",
        "table2025/robot_left",
        "table2025/robot_right",
    ],
)
def test_the_tags_and_the_camera_of_real_tables(photos, name):
    expected = json.loads((photos / "expected.json").read_text())[f"{name}.jpg"]
    flags, place = [], (1.55, -0.05, 1.37)
    if "2023" in name:
        mat = ", ".join(f"{{id={n}, at=[{x}, {y}], heading_deg=180}}" for n, x, y in MAT_2023)
        flags = ["--lens", photos / "table2023/intrinsics.json", "--set", f"table.tags.mat=[{mat}]"]
        place = (-0.046, 0.9, 1.493)
    found = answer("tags", HERE / "table.toml", photos / f"{name}.jpg", *flags)
    tags = {str(tag["id"]): tag for tag in found["tags"]}
    assert math.dist(found["camera"], place) < 0.2 and found["rough"] == (not flags)
    for number, pixel in expected["tags"].items():
        assert math.dist(tags[number]["pixel"], pixel) < 2
    assert abs(tags["23"]["heading"]) == pytest.approx(math.pi / (1 if flags else 2), abs=0.05)
    if robot := expected.get("tag6_mm_at_450"):
        assert math.dist((1000 * tags["6"]["x"], 1000 * tags["6"]["y"]), robot) < 15


def test_tags_draws_a_phones_photo_and_names_what_does_not_fit(photos, tmp_path):
    table, config = photos / "table2025/empty.jpg", HERE / "table.toml"
    phone = save_as_a_phone(tmp_path / "phone.jpg", cv2.imread(str(table)), 6)
    assert len(answer("tags", config, phone, "--png", tmp_path / "found.png")["tags"]) == 4
    assert cv2.imread(str(tmp_path / "found.png")).shape == (1080, 1920, 3)
    for words, cause in (
        ([table, "--lens", FIXTURES / "lens-v1.toml"], "resolution of 640 x 480"),
        ([photos / "chessboard/left01.jpg"], "it takes 3 of the mat's tags"),
        ([photos / "table2023/four_tags.jpg"], "do not lie as table.tags.mat"),
    ):
        with pytest.raises(InputError, match=cause):
            answer("tags", config, *words)
