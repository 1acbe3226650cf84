import json
import math
import struct
import subprocess
import sys

import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

from bus import InputError, ServiceSpec
from dragonbus.cli.app import build_app
from dragonbus.config import load_config
from dragonbus.recorder import recorded_lockstep
from dragonbus.tools.planning.map_files import read_ros_map
from planner import Footprint
from tests.planner import oracle
from tests.services.map_rig import Surroundings

ROS = """image: map.pgm
resolution: 0.1
origin: [-1.0, 2.0, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""
MOVINGAI = "type octile\nheight 2\nwidth 3\nmap\n.T.\n...\n"
ACROSS = ("--start", "0.4,0.4,0", "--goal", "2.5,1.5")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(*arguments, status=0):
    done = CliRunner().invoke(
        build_app(), ["plan", *map(str, arguments), "--json"], catch_exceptions=False
    )
    assert done.exit_code == status
    return [json.loads(line) for line in done.stdout.splitlines()]


def save(name, content):
    with open(name, "wb") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.mark.parametrize("name", ["arena.map", "den011d.map"])
def test_every_scenario_gets_its_published_length(shared_data, name):
    scenarios = shared_data / "maps" / f"{name}.scen"
    rows = [line.split() for line in scenarios.read_text().splitlines()[1:] if line]
    answers = plan(shared_data / "maps" / name, "--scen", scenarios)
    assert len(answers) == len(rows) > 100
    for answer, row in zip(answers, rows, strict=True):
        assert answer["length"] == pytest.approx(float(row[8]), rel=1e-5)
        assert answer["poses"][0][:2] + answer["poses"][-1][:2] == list(map(int, row[4:8]))


def test_a_scenario_cuts_no_corner_and_counts_rows_from_the_top():
    lines = "version 1\r\n" + "".join(f"0\tmy map\t3\t2\t0\t0\t{x}\t0\t0\r\n" for x in range(4))
    answers = plan(save("a.map", MOVINGAI), "--scen", save("a.scen", lines), "--png", "a.png")
    assert [(a["status"], a["length"]) for a in answers] == [
        ("ok", 0),
        ("goal_blocked", 0),
        ("ok", 4),
        ("outside_map", 0),
    ]


def test_the_public_ros_map_is_planned_on_and_its_unknown_cells_block(shared_data):
    path = shared_data / "maps" / "turtlebot3_world" / "map.yaml"
    queries = [
        {"start": [-2, -0.5, 0], "goal": goal} for goal in ([1.9, 0.6, 3], [0, 0], [5, 5], [11, 0])
    ]
    outline = [(-0.1, -0.1), (0.1, -0.1), (0.15, 0), (0.1, 0.1), (-0.1, 0.1)]
    footprint = "--footprint=" + ";".join(f"{x},{y}" for x, y in outline)
    answers = plan(path, "--queries", save("q", "\n".join(map(json.dumps, queries))), footprint)
    assert [a["status"] for a in answers] == ["ok", "goal_blocked", "goal_blocked", "outside_map"]
    poses = answers[0]["poses"]
    assert (poses[0], poses[-1]) == ([-2, -0.5, 0], [1.9, 0.6, 3])
    world = oracle.obstacles(read_ros_map(path)[0])
    assert not oracle.overlaps(world, Footprint(outline), oracle.sweep(poses)).any()


@pytest.mark.parametrize(
    ("change", "picture", "free"),
    [
        (("", ""), b"P5 4 1 255 \x00\x28\xcd\xfe", [0, 0, 0, 1]),
        (("negate: 0", "Negate: true"), b"P5 4 1 255 \x00\x28\xcd\xfe", [1, 1, 0, 0]),
        (("0.196", "25e-2"), b"P5 4 1 255 \x00\xc8\xcd\xfe", [0, 1, 0, 1]),
        (("negate: 0", "mode: raw"), b"P5 4 1 255 \x00\x28\x64\xff", [1, 0, 0, 0]),
        (("", ""), b"P5\n# made by hand\n4 1\n15\n\x00\x02\x0c\x0f", [0, 0, 0, 1]),
        (("", ""), b"P2 4 1 15 0 2 12 15\n", [0, 0, 0, 1]),
        (("", ""), b"P2 4 1 1000 0 200 800 990\n", [0, 0, 0, 1]),
        (("", ""), b"P5 4 1 1000 " + struct.pack(">4H", 0, 200, 800, 990), [0, 0, 0, 1]),
    ],
)
def test_a_ros_maps_keys_and_shades_decide_what_is_free(tmp_path, change, picture, free):
    save("map.pgm", picture)
    grid, _ = read_ros_map(tmp_path / save("map.yaml", ROS.replace(*change).encode("utf-16")))
    assert (~grid.blocked).tolist() == [free]
    assert (grid.origin, grid.resolution) == ((-1.0, 2.0), 0.1)


def test_a_ros_origin_with_a_yaw_turns_the_map():
    picture = np.full((20, 40), 254, np.uint8)
    picture[8:, 20] = 0
    cv2.imwrite("map.pgm", picture)
    save("map.yaml", ROS.replace("2.0, 0]", f"2.0, {math.pi / 2}]"))
    (answer,) = plan("map.yaml", "--start", "-1.5,2.5,0.3", "--goal", "-1.5,5.5,1.1")
    poses = answer["poses"]
    assert (poses[0], poses[-1]) == ([-1.5, 2.5, 0.3], [-1.5, 5.5, 1.1])
    assert oracle.sweep(poses)[:, 0].min() < -2.35


def test_a_picture_has_its_origin_at_the_bottom_left_and_transparent_pixels_block():
    picture = np.full((84, 120, 4), 255, np.uint8)
    picture[:42, 60:, 3] = 0
    cv2.imwrite("map.PNG", picture)
    assert plan("map.PNG", *ACROSS, status=1)[0]["status"] == "goal_blocked"
    assert plan("map.PNG", *ACROSS, "--resolution", "0.05")[0]["status"] == "ok"


def test_a_config_gives_the_table_the_robot_and_the_planner():
    wall = "table.obstacles=[{rect=[1.4,0,1.6,0.85]}, {rect=[1.4,1.25,1.6,2.1]}]"
    assert plan("reference", *ACROSS, "--set", wall)[0]["status"] == "ok"
    for point in (("--planner", "point"), ("--set", "planner.kind=point")):
        (answer,) = plan("reference", *ACROSS, "--set", wall, *point, "--png", "a.png", status=1)
        assert (answer["status"], answer["poses"]) == ("no_path", [])
    assert cv2.imread("a.png").shape[1] > 840


def test_a_recorded_map_is_planned_on_and_drawn_with_what_was_seen(tmp_path):
    config = load_config("reference", check=False)
    specs = [config.spec("mapper")]
    with recorded_lockstep(tmp_path / "a.mcap", config, specs) as runner:
        world = runner.add(ServiceSpec("world", Surroundings))
        runner.run(1)
        world.discs = lambda time: [(2.5, 1.5, 0.15)]
        runner.run(1)
    assert plan("a.mcap", *ACROSS, "--at", "0.5")[0]["status"] == "ok"
    assert plan("a.mcap", *ACROSS, "--png", "a.png", status=1)[0]["status"] == "goal_blocked"
    blue, green, red = cv2.imread("a.png")[:, :840].T
    assert ((red > 190) & (green < 60) & (blue < 40)).sum() > 300


HUGE_PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 30000, 30000) + bytes(9)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.png", HUGE_PNG, "a.png: a map of 30000 x 30000 cells is too large"),
        ("a.pgm", "P5 9000 9000 255 ", "too large"),
        ("a.map", MOVINGAI.replace("3", "99999"), "too large"),
        ("a.png", "", "not a whole PNG"),
        ("a.map", MOVINGAI.replace(".T.", ".T"), "a.map:5: a row of 2 cells"),
        ("a.map", MOVINGAI.replace(".T.", ".?."), "a.map:5: '.' is none of"),
        ("a.map", MOVINGAI[:-4], "1 rows, but the height is 2"),
        ("a.yaml", ROS, "a.yaml:1: image map.pgm: cannot be read"),
        ("a.yaml", ROS.replace("0.1\n", "0,1\n"), "a.yaml:2: resolution must be a number"),
        ("a.yaml", ROS.replace("0.1\n", "-1\n"), "a.yaml:2: resolution must be from"),
        ("a.yaml", ROS + "negate: 1", "a.yaml:4: negate is given again on line 7"),
        ("a.yaml", ROS.replace("origin", "#"), "has no `origin`"),
        ("a.yaml", "image: [", "a.yaml:1: not YAML"),
        ("a.svg", "", "a map is a .yaml"),
    ],
)
def test_a_bad_map_is_refused_with_its_place_and_cause(name, content, message):
    with pytest.raises(InputError, match=message):
        plan(save(name, content), *ACROSS)


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        (["--queries", "f"], '\n{"start": [1, 1], "goal": [2, 1]}', 'f:2: "start" must be'),
        (["--queries", "f"], '{"start": [1, 1, NaN], "goal": [2, 1]}', "finite numbers"),
        (["--queries", "f"], '{"start": [1, 1, 0]}', '"goal" .* is missing'),
        (["--queries", "f"], "[1,", "f:1: not one whole JSON object"),
        (["--scen", "f"], "0 a 4 4 0 0 1 1 1", "f:1: it is for a map of 4 x 4"),
        (["--scen", "f"], "0 a 3 2 0 0", "f:1: expected bucket"),
        (["--start", "1,1,0"], "", "give --start and --goal"),
        ([*ACROSS, "--footprint=0,0;1,1;1,0;0,1"], "", "--footprint: .* cross"),
        ([*ACROSS, "--footprint=0,0;275,0;0,300"], "", "--footprint: .* in metres"),
        ([*ACROSS, "--at", "1"], "", "--at is for a recording"),
    ],
)
def test_a_bad_query_is_refused_with_its_place_and_cause(arguments, content, message):
    save("f", content)
    with pytest.raises(InputError, match=message):
        plan(save("a.map", MOVINGAI), *arguments)


def test_a_cut_picture_gives_one_line_and_exit_status_2():
    whole = cv2.imencode(".png", np.random.default_rng(0).integers(0, 255, (99, 99), np.uint8))[1]
    command = [sys.executable, "-m", "dragonbus", "plan", save("a.png", whole[:5000].tobytes())]
    done = subprocess.run([*command, *ACROSS], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


def test_a_holonomic_plan_enters_a_slot_that_is_closed_to_a_differential_robot():
    slot = "table.obstacles=[{rect=[0.9,1.4,1.35,2.1]}, {rect=[1.65,1.4,2.1,2.1]}]"
    query = ("reference", "--set", slot, "--start", "0.5,0.5,2", "--goal", "1.437,1.9,0")
    assert plan(*query, status=1)[0]["status"] == "no_path"
    (answer,) = plan(*query, "--holonomic", "--png", "slot.png")
    assert (answer["poses"][0], answer["poses"][-1]) == ([0.5, 0.5, 2], [1.437, 1.9, 0])
    assert answer["poses"][-2][1:] == pytest.approx([1.25, 0], abs=0.1)
    assert cv2.imread("slot.png").std() > 20
