import math

import numpy as np
import pytest
import shapely

from configs import sections
from sim.devices.camera import Camera
from sim.scoring import zone_points
from sim.settings import Look
from sim.world.geometry import cast_rays, convex_parts
from sim.world.solids import Solid
from tests.sim.world.rigid import Floor

STONE = {"box": [0.32, 0.11, 0.11], "mass": 0.09}
STACK = {"stone": {**STONE, "at": [[1.2, 1.0, 90]] * 3}}
CRATE = {"box": [0.08, 0.08, 0.05], "mass": 0.05}
JAWS = {"positions": {"open": 0, "closed": 1}, "seconds": 0.3}
LIFT = {"positions": {"down": 0, "low": 0.115, "up": 0.25}, "seconds": 1.0, "slide": [0, 0, 1]}


def plate(height, x=0.21):
    shape = {"box": [0.02, 0.3, height], "x": x, "z": 0.005 + height / 2}
    return {"plate": {**JAWS, "plate": shape}}


def clamp(**grips):
    grips = {"when": "closed", "x": 0.28, "z": 0.055, **grips}
    return {"lift": LIFT, "clamp": {**JAWS, "on": "lift", "grips": grips}}


def levels(floor):
    return [round(piece.z, 2) for piece in floor.pieces]


def test_a_tall_plate_slides_a_stack_whole():
    floor = Floor(STACK, plate(0.33))
    floor.drive(0.4, 2.5)
    floor.wait(0.5)
    bottom = floor.pieces[0]
    assert bottom.x == pytest.approx(floor.robot.x + 0.22 + 0.055, abs=0.02) and bottom.x > 1.7
    assert levels(floor) == [0.0, 0.11, 0.22]
    assert all(piece.flat and piece.distance(bottom) < 0.01 for piece in floor.pieces)
    assert all(abs(piece.heading - math.pi / 2) < 0.05 for piece in floor.pieces)


@pytest.mark.parametrize("side", [1, -1])
def test_a_push_off_centre_spins_it(side):
    floor = Floor(STACK, plate(0.33), at=(0.5, 1.0 - 0.25 * side, 0.0))
    floor.drive(0.2, 3.0)
    assert levels(floor) == [0.0, 0.11, 0.22]
    assert all(side * (piece.heading - math.pi / 2) > 0.4 for piece in floor.pieces)


def test_a_low_bumper_that_rams_it_topples_it():
    floor = Floor(STACK, plate(0.03, x=0.4), at=(0.2, 1.0, 0.0))
    floor.drive(0.9, 1.2)
    floor.wait(1.5)
    assert max(levels(floor)) < 0.2
    assert any(piece.tilt() > 0.5 for piece in floor.pieces)


def test_a_piece_against_a_wall_stops_the_robot_and_its_odometry():
    floor = Floor({"crate": {**CRATE, "at": [[2.8, 1.0]]}}, at=(2.3, 1.0, 0.0))
    floor.drive(0.3, 3.0)
    assert floor.pieces[0].x == pytest.approx(2.96, abs=0.003)
    assert floor.robot.x == pytest.approx(2.92 - 0.2, abs=0.004)
    assert floor.rolled == pytest.approx(floor.robot.x - 2.3, abs=0.015)


def test_a_robot_cannot_push_what_is_too_heavy():
    floor = Floor({"block": {"box": [0.2, 0.3, 0.1], "mass": 10, "at": [[1.0, 1.0]]}})
    floor.drive(0.1, 4.0)
    assert floor.pieces[0].x < 1.02


def test_a_clamp_on_a_lift_carries_a_stack_and_sets_it_down_whole():
    floor = Floor(STACK, clamp(count=3), at=(0.92, 1.0, 0.0))
    assert floor.move("clamp", "closed").holding
    floor.move("lift", "low")
    assert levels(floor) == pytest.approx([0.115, 0.225, 0.335], abs=0.006)
    assert all(map(floor.world.is_held, floor.pieces))
    for _ in range(50):
        floor.step(turn_rate=math.pi / 2)
    floor.drive(0.5, 1.0)
    floor.move("lift", "down")
    assert not floor.move("clamp", "open").holding
    floor.drive(-0.3, 1.0)
    assert levels(floor) == [0.0, 0.11, 0.22]
    assert all(math.dist((p.x, p.y), (0.92, 1.78)) < 0.015 for p in floor.pieces)
    assert [floor.world.supports(p) for p in floor.pieces] == [[], *([p] for p in floor.pieces[:2])]
    assert not any(map(floor.world.is_held, floor.pieces))


def test_what_only_lies_on_a_held_piece_rides_along_and_counts_as_held():
    floor = Floor(STACK, clamp(), at=(0.92, 1.0, 0.0))
    floor.move("clamp", "closed")
    floor.move("lift", "low")
    floor.drive(-0.3, 1.0)
    assert [piece.carried for piece in floor.pieces] == [True, False, False]
    assert all(floor.world.is_held(piece) and piece.x < 0.95 for piece in floor.pieces)


def test_a_raised_clamp_takes_the_top_piece():
    floor = Floor(STACK, clamp(), at=(0.92, 1.0, 0.0))
    floor.move("lift", "up")
    floor.move("clamp", "closed")
    assert [piece.carried for piece in floor.pieces] == [False, False, True]


def test_a_wrist_stands_a_box_upright():
    wrist = {"positions": {"flat": 0, "upright": 1}, "seconds": 0.8, "on": "lift"}
    wrist["hinge"] = {"axis": "x", "z": 0.055, "turn_deg": 90}
    parts = {**clamp(), "wrist": wrist}
    parts["clamp"] = {**parts["clamp"], "on": "wrist"}
    floor = Floor({"stone": {**STONE, "at": [[1.2, 1.0, 90]]}}, parts, at=(0.92, 1.0, 0.0))
    floor.move("clamp", "closed")
    assert floor.move("wrist", "upright").position < 0.2  # the floor is in the way
    floor.move("lift", "low")
    assert floor.move("wrist", "upright").position == 1
    assert floor.move("lift", "down").position == pytest.approx(0.105, abs=0.004)
    assert floor.robot.mechanisms["lift"].stalled
    floor.move("clamp", "open")
    floor.drive(-0.2, 1.0)
    (stone,) = floor.pieces
    assert stone.tilt(0) < 0.01 and stone.flat
    assert (stone.z, stone.height) == pytest.approx((0, 0.32), abs=0.002)
    assert shapely.Polygon(stone.points).area == pytest.approx(0.11**2, rel=0.03)


def test_a_piece_is_lifted_from_the_floor_onto_the_roof():
    arm = {"positions": {"out": 0, "in": 1}, "slide": [-0.22, 0, 0], "on": "lift"}
    parts = {"lift": {**LIFT, "positions": {"down": 0, "up": 0.355}}, "arm": arm}
    parts["cup"] = {**JAWS, "switch": True, "on": "arm", "grips": {"when": "closed", "x": 0.28}}
    floor = Floor({"cup": {"cylinder": [0.04, 0.08], "at": [[0.9, 1.0]]}}, parts)
    assert not floor.move("cup", "closed").holding
    floor.drive(0.1, 1.2)
    for name, position in (("lift", "up"), ("arm", "in"), ("cup", "open")):
        floor.move(name, position)
    floor.drive(0.4, 1.0)
    (cup,) = floor.pieces
    assert cup.z == pytest.approx(0.35, abs=0.002) and not cup.carried
    assert floor.world.supports(cup) == [floor.robot] and floor.world.is_held(cup)


def test_closed_jaws_take_nothing_that_comes_later():
    floor = Floor(STACK, clamp())
    floor.move("clamp", "closed")
    floor.drive(0.2, 2.1)
    assert not floor.robot.mechanisms["clamp"].holding


def test_a_ball_rolls_on_and_comes_to_rest():
    floor = Floor({"ball": {"ball": 0.03, "at": [[0.9, 1.0]]}})
    floor.drive(0.4, 0.8)
    floor.wait(8.0)
    ball, version = floor.pieces[0], floor.world.version
    floor.wait(0.5)
    assert ball.x > floor.robot.x + 0.3 and floor.world.version == version


def test_a_bay_in_the_outline_takes_a_piece_in():
    bay = [(-0.1, -0.15), (0.2, -0.15), (0.2, -0.1), (0, -0.08), (0, 0.08), (0.2, 0.1), (0.2, 0.15)]
    floor = Floor({"crate": {**CRATE, "at": [[1.0, 1.0]]}}, footprint=[*bay, (-0.1, 0.15)])
    floor.drive(0.2, 3.0)
    assert floor.pieces[0].x - floor.robot.x == pytest.approx(0.04, abs=0.005)


def test_a_beam_meets_a_piece_where_it_has_been_pushed_and_an_obstacle_placed_later_stops_it():
    floor = Floor({"crate": {**CRATE, "at": [[1.0, 1.0]]}})
    floor.world.fixtures.append(Solid("placed", "#000000", 1.5, 1.0, radius=0.1, height=0.5))
    floor.drive(0.2, 4.0)
    ranges = cast_rays(*floor.world.section(0.03), np.zeros((1, 3)), 0.1, 1.0, 0.0)
    assert ranges[0] == pytest.approx(1.4 - 0.08 - 0.1, abs=0.01)


def test_the_camera_sees_a_piece_also_while_it_is_held():
    floor = Floor({"stone": {**STONE, "at": [[1.2, 1.0, 90]], "colour": "#ff0000"}}, clamp())
    camera = Camera(sections.Camera(pitch_deg=35), Look(), np.random.default_rng(1))

    def red():
        picture = camera.render(floor.world, floor.robot.pose)
        return np.count_nonzero((picture[..., 2] > 100) & (picture[..., 1] < 30))

    far = red()
    floor.drive(0.2, 2.1)
    assert floor.move("clamp", "closed").holding and red() > far > 1000


def test_zones_score_their_own_team_and_may_be_turned():
    zones = {
        "slant": {
            "rect": [0.6, 0.9, 1.4, 1.1],
            "heading_deg": 45,
            "points": {"crate": 5, "cup": 7},
        },
        "home": {"rect": [0, 0.5, 0.6, 1.5], "robot_points": 10, "robot_partly_points": 3},
    }
    pieces = {
        "crate": {**CRATE, "at": [[1.2, 1.2], [1.3, 1.33], [1.35, 0.95]]},
        "cup": {"cylinder": [0.02, 0.1], "at": [[0.8, 0.8], [2.0, 1.0]], "mirror": True},
    }
    pieces["cup"]["owned"] = True
    floor = Floor(pieces, at=(0.3, 1.0, 0.0), zones=zones)
    assert zone_points(floor.world, "blue", floor.robot) == {"slant": 17, "home": 10}
    assert zone_points(floor.world, "yellow", floor.robot) == {"slant": 7, "home": 0}
    floor.robot.x = 0.45
    assert zone_points(floor.world, "blue", floor.robot)["home"] == 3


def test_convex_parts_cover_a_polygon_exactly():
    random = np.random.default_rng(1)
    for _ in range(100):
        angles = np.linspace(0, math.tau, 9)[:-1] + random.uniform(0, 0.5, 8)
        star = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(0.2, 1, (8, 1))
        corners = [tuple(corner) for corner in star[:: random.choice([1, -1])].tolist()]
        parts = [shapely.Polygon(part) for part in convex_parts(corners)]
        assert all(part.area == pytest.approx(part.convex_hull.area) for part in parts)
        assert shapely.union_all(parts).symmetric_difference(shapely.Polygon(corners)).area < 1e-9


@pytest.mark.parametrize("shape", [{"cylinder": [0.033, 0.06]}, {"box": [0.066, 0.066, 0.06]}])
def test_a_piece_that_is_gripped_but_not_lifted_does_not_hinder_a_turn(shape):
    jaws = {"jaws": {**JAWS, "grips": {"when": "closed", "x": 0.25}}}
    floor = Floor({"can": {**shape, "mass": 0.1, "at": [[0.75, 1.0]]}}, jaws)
    assert floor.move("jaws", "closed").holding
    floor.drive(0.3, 1.0)
    for _ in range(50):
        floor.step(turn_rate=1.5)
    assert floor.robot.heading == pytest.approx(1.5, abs=0.05)
