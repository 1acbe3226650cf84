"""Zones, pieces and mechanisms that cannot be are refused with their place in the file."""

import math
import pickle
import random

import pytest
import shapely

from bus import InputError, SettingError
from configs.mechanisms import MechanismTable
from configs.pieces import MOST_PIECES
from configs.sections import Devices, PieceKind, Robot, Shape, Table
from dragonbus.config import load_config

GAME = """\
extends = "reference"

[table.zones.nest]
rect = [0.0, 1.3, 0.6, 2.1]
points = { crate = 5 }

[table.pieces.crate]
box = [0.08, 0.08, 0.05]
mirror = true
at = [[1.0, 0.6], [1.0, 1.0, 90]]

[mechanisms.gripper]
positions = { open = 0.0, closed = 1.0 }
seconds = 0.3
grips = { when = "closed", x = 0.26, reach = 0.05 }
"""
AT = "[[1.0, 0.6], [1.0, 1.0, 90]]"
GRID = [[0.1 + 0.1 * (n % 12), 0.1 + 0.1 * (n // 12)] for n in range(MOST_PIECES // 2 + 1)]


def load(tmp_path, text, *overrides):
    (tmp_path / "game.toml").write_text(text)
    config = load_config(tmp_path / "game.toml", overrides, check=False)
    return config, config.section(Table), config.section(MechanismTable)


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        (
            AT,
            "[[1, 1], [1.07, 1]]",
            r":10: table.pieces.crate.at.1: .* overlaps the crate at \(1, 1",
        ),
        (AT, "[[1, 1], [1.09, 1, 45]]", ":10: .*at.1: .* overlaps"),
        (AT, "[[1.48, 1]]", r":10: .*at.0: the mirrored crate at \(1.52, 1\) overlaps"),
        (AT, "[[1, 1], [1, 2.07]]", ":10: .*at.1: .* is not on a table"),
        (AT, "[[1000, 600]]", ":10: .*at.0: .* is not on a table"),
        (AT, str(GRID), f":10: .*at most {MOST_PIECES} pieces"),
        (AT, str([[1, 1]] * 20_000), f":10: .*at most {MOST_PIECES} pieces"),
        (AT, "[[1]]", ":10: table.pieces.crate.at.0"),
        ("mirror = true", "ball = 0.02", ":7: .*exactly one of box, cylinder and ball"),
        ("crate = 5", "crat = 5", ":5: table.zones.nest.points: .*did you mean 'crate'"),
        ("0.6, 2.1]", "600, 2100]", ":3: table.zones.nest: its centre is not on a table"),
        ("0.6, 2.1]", "0.0, 2.1]", ":3: .*no area"),
        ('"closed"', '"close"', ":15: mechanisms.gripper.grips.when: .*did you mean 'closed'"),
        ("seconds = 0.3", "second = 0.3", ":14: .*did you mean 'seconds'"),
        ("seconds = 0.3", "seconds = 0", ":14: mechanisms.gripper.seconds: expected number > 0"),
        ("seconds = 0.3", 'on = "griper"', ":14: .*did you mean 'gripper'"),
        ("seconds = 0.3", 'on = "gripper"\nslide = [0, 0, 1]', ":14: .*in a circle"),
        ("seconds = 0.3", "slide = [0, 0, 0]", ":14: .*must travel"),
        ("closed = 1.0", "closed = 0.0", ":13: .*must differ"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, right, wrong, said):
    with pytest.raises(InputError, match=f"game.toml{said}"):
        load(tmp_path, GAME.replace(right, wrong))


def test_pieces_may_touch_stack_and_stand_on_an_obstacle(tmp_path):
    at = "[[0.04, 1], [0.12, 1], [0.12, 1, 90], [1.5, 1]]"
    platform = "table.obstacles=[{circle = [1.5, 1, 0.2], height = 0.06}]"
    _, table, _ = load(tmp_path, GAME.replace(AT, at), platform)
    found = [(round(start.x, 2), start.z) for start in table.piece_starts()]
    ours, theirs = [(0.04, 0), (0.12, 0), (0.12, 0.05)], [(2.96, 0), (2.88, 0), (2.88, 0.05)]
    assert found == [*ours, (1.5, 0.06), *theirs]


def test_a_wrong_name_gets_the_nearest_also_from_a_copy(tmp_path):
    _, table, _ = load(tmp_path, GAME)
    copy = pickle.loads(pickle.dumps(table))
    assert copy == table and hash(copy) == hash(table)
    assert copy.zones["Nest"].centre == pytest.approx((0.3, 1.7))
    with pytest.raises(InputError, match="no zone is named 'nets'; did you mean 'nest'"):
        copy.zones["nets"]


def test_a_real_robot_needs_a_device(tmp_path):
    with pytest.raises(InputError, match=r"game.toml:12: mechanisms.gripper: .* needs a device"):
        load(tmp_path, GAME)[0].require_devices()
    load(tmp_path, GAME, "mechanisms.gripper.device.board=claw")[0].require_devices()


def test_a_teams_own_service_may_be_called_mechanisms(tmp_path):
    own = 'extends = "reference"\nservices.mechanisms = "mine:Arm"\nmechanisms.rate = 2'
    config, _, declared = load(tmp_path, own)
    assert config.services["mechanisms"] == "mine:Arm" and not declared.by_name


def test_overlaps_agree_with_shapely():
    chance, seen = random.Random(1), set()
    bend = ((0.9, 0.9), (1.1, 0.9), (1.1, 0.95), (0.95, 0.95), (0.95, 1.1), (0.9, 1.1))
    for _ in range(400):
        size = chance.choice([{"box": (0.2, 0.05, 0.1)}, {"cylinder": (0.05, 0.1)}])
        x, y, turn = chance.uniform(0.7, 1.3), chance.uniform(0.7, 1.3), chance.uniform(0, 360)
        kind = PieceKind(((x, y, turn),), **size)
        obstacle = chance.choice([Shape(polygon=bend), Shape(circle=(1.0, 1.0, 0.08))])
        piece = shapely.Polygon(kind.footprint(x, y, math.radians(turn)).corners(96))
        other = shapely.Polygon(obstacle.corners(96))
        overlaps = piece.buffer(-0.002).intersects(other)
        if overlaps != piece.buffer(0.002).intersects(other):
            continue
        try:
            found = Table(obstacles=(obstacle,), pieces={"it": kind}).piece_starts()[0].z > 0
        except SettingError:
            found = True
        assert found == overlaps, (kind, obstacle)
        seen.add(found)
    assert seen == {True, False}


def test_the_tables_that_could_be_hashed_in_the_first_release_still_can():
    assert len({Robot(), Robot(), Devices(), Table()}) == 3
