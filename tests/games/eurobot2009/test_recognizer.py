import subprocess
import sys
import tomllib
from collections import Counter

import cv2
import numpy as np
import pytest
from msgspec.structs import replace

import sim
from configs.sections import Robot, Table
from dragonbus.config import load_config
from games.eurobot2009 import rules
from games.eurobot2009.recognizer.reader import CardReader
from games.eurobot2009.world.paint import draw_paint
from games.eurobot2009.world.simulator import set_table
from planner.geometry import Pose

HARSH = sim.Look(
    light=0.4, white_balance=0.2, blur=3, noise=12, jpeg_quality=25, misalignment_deg=2, cover=0.05
)


@pytest.fixture(scope="module")
def setup():
    config = load_config("eurobot2009")
    return config.section(Robot).camera, config.section(Table)


def decoded(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)


def read_views(setup, look, count):
    mount, table = setup
    poses = {team: Pose(*table.start_pose(team == "red")) for team in rules.TEAMS}
    readers = {team: CardReader(mount, pose, team, rules.COLOURS) for team, pose in poses.items()}
    outcomes = Counter()
    for seed in range(count):
        card, team = seed % 10 + 1, rules.TEAMS[seed // 10 % 2]
        camera = sim.Camera(mount, look, np.random.default_rng(seed))
        paint = draw_paint(rules.COLOURS, np.random.default_rng([seed, 1]))
        picture = decoded(camera.picture(set_table(table, card, colours=paint), poses[team]))
        possible = readers[team].read(picture).possible
        outcomes["read" if possible == (card,) else "unsure" if card in possible else "wrong"] += 1
    print(outcomes)
    return outcomes


@pytest.mark.parametrize("count", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_it_reads_99_percent_of_harsh_views_and_none_wrongly(setup, count):
    outcomes = read_views(setup, HARSH, count)
    assert outcomes["read"] >= 0.99 * count
    assert outcomes["wrong"] == 0


@pytest.mark.parametrize("count", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_under_heavy_cover_it_is_unsure_but_never_wrong(setup, count):
    outcomes = read_views(setup, replace(HARSH, cover=0.6), count)
    assert outcomes["wrong"] == 0
    assert outcomes["unsure"] > 0


@pytest.mark.parametrize("top", [1, 256])
def test_darkness_and_noise_rule_nothing_out(setup, top):
    mount, table = setup
    picture = np.random.default_rng(0).integers(0, top, (480, 640, 3), np.uint8)
    reader = CardReader(mount, Pose(*table.start_pose(False)), "green", rules.COLOURS)
    assert reader.read(picture).possible == tuple(rules.CARDS)


def test_a_photo_gives_the_pose_and_colours_of_a_camera_mounted_otherwise(setup, tmp_path):
    designed, table = setup
    built = replace(designed, height=0.4, pitch_deg=31.0, heading_deg=6.0, y=0.04)
    pose = Pose(*table.start_pose(False))
    camera = sim.Camera(built, sim.Look(misalignment_deg=0), np.random.default_rng(3))

    def photograph(card):
        # Swapped channels stand for paint that is nothing like the rules' colours.
        return decoded(camera.picture(set_table(table, card), pose))[..., [1, 2, 0]]

    def pixel(*point):
        column, row, depth = camera.view(pose) @ (*point, 1)
        return f"{column / depth:.0f},{row / depth:.0f}"

    cv2.imwrite(tmp_path / "start.png", photograph(1))
    pucks = [(*rules.cell_position(cell), 0.03) for cell in rules.CARDS[1]]
    words = [f"--point={x},{y},{z}={pixel(x, y, z)}" for x, y, z in pucks]
    words += [f"--colour=green={pixel(*pucks[1])}", f"--colour=floor={pixel(0.72, 1.22, 0)}"]
    command = [sys.executable, "-m", "dragonbus", "camera", "eurobot2009", tmp_path / "start.png"]
    printed = subprocess.run([*command, *words], capture_output=True, text=True, check=True).stdout
    assert tomllib.loads(printed)["robot"]["camera"]["pitch_deg"] == pytest.approx(31, abs=0.5)

    (tmp_path / "mine.toml").write_text(f'extends = "eurobot2009"\n{printed}')
    mine = load_config(tmp_path / "mine.toml").spec("recognizer").config
    assert CardReader(designed, pose, "green", rules.COLOURS).read(photograph(8)).possible != (8,)
    assert CardReader(mine.robot.camera, pose, "green", mine.colours).read(
        photograph(8)
    ).possible == (8,)

    refused = subprocess.run([*command, *words[:3]], capture_output=True, text=True)
    assert (refused.returncode, "at least four" in refused.stderr) == (2, True)
