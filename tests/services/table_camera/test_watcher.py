"""The camera's pose, the robots and the pieces, in rendered pictures. `-s` shows the figures."""

import collections
import math

import numpy as np
import pytest
from msgspec.structs import replace

from planner.geometry import wrap
from sim.world.rigid_world import RigidWorld
from tests.services.table_camera.views import STONES, WIDE_LENS, Stage, table_config

MAT = (20, 21, 22, 23)


@pytest.fixture(scope="module")
def settings():
    return table_config(WIDE_LENS).spec("sim").config


def random_view(settings, seed):
    """From anywhere on the platform, with one or two of the mat's tags hidden."""
    random = np.random.default_rng(seed)
    at = tuple(random.uniform((1.3, 2.05, 1.4), (1.7, 2.2, 1.6)).tolist())
    flawed = replace(settings, look=replace(settings.look, blur=1.2, misalignment_deg=3))
    stage = Stage(flawed, seed, at=at, glare=0.7)
    hidden = random.choice(MAT, 1 + seed % 2, replace=False).tolist()
    stage.hide(*hidden)
    for robot in stage.world.movers:
        robot.x, robot.y, robot.heading = random.uniform((0.2, 0.2, -3), (2.8, 1.8, 3)).tolist()
    return stage, hidden, random


def errors_of(view, robot, team):
    """In mm and degrees. A robot that was not placed is infinitely far off."""
    seen = next((seen for seen in (view.robots if view else ()) if seen.team == team), None)
    if seen is None:
        return math.inf, math.inf
    turn = abs(math.degrees(wrap(seen.heading - robot.heading)))
    return 1000 * math.hypot(seen.x - robot.x, seen.y - robot.y), turn


@pytest.mark.parametrize("seeds", [range(1, 5), pytest.param(range(500), marks=pytest.mark.slow)])
@pytest.mark.timeout(3000)
def test_one_picture_places_a_robot_within_10_mm_and_3_degrees(settings, seeds):
    """The robots stand anywhere, so in about one view of seven they hide a further mat tag."""
    errors, tags_used, wrong = [], collections.Counter(), []
    for seed in seeds:
        stage, hidden, random = random_view(settings, seed)
        if seed % 4 < 2:  # a stone's tag or a robot's, misread as one of the mat's
            number, z = random.choice([hidden[0], *MAT]), random.choice([0.11, 0.33, 0.45])
            place = random.uniform((0.2, 0.2), (2.8, 1.8))
            stage.add_stray(int(number), *place, z, random.integers(4) * math.pi / 2, 0.08)
        watcher = stage.watcher()
        view = watcher.look(stage.grey(), 0.0, "yellow")
        tags_used[len(watcher.pose.tags) if view else 0] += 1
        if view and stage.miss(watcher) > 0.05:
            wrong.append(seed)
        errors += map(errors_of, [view] * 2, stage.world.movers, ("yellow", "blue"))
    worst = np.percentile(errors, 95, axis=0, method="higher")
    placed = [error for error in errors if math.isfinite(error[0])]
    print(f"views by the mat's tags used: {sorted(tags_used.items())}; a wrong pose in {wrong}")
    print(f"{len(placed)} of {len(errors)} robots placed, at worst {np.max(placed, axis=0)}")
    print(f"mm and degrees, 95th percentile of all: {worst.round(2)}")
    assert (worst < (10, 3)).all() and not wrong


def test_one_mat_tag_gives_a_rough_pose_that_is_not_kept(settings):
    stage = Stage(settings)
    watcher = stage.watcher()
    stage.hide(20, 21, 22)
    assert watcher.look(stage.grey(), 0.0, "yellow").rough and stage.miss(watcher) < 0.02
    stage.hide(*MAT)
    stage.add_stray(23, 1.2, 1.3, z=0.11, side=0.08)
    assert watcher.look(stage.grey(), 0.0, "yellow") is None
    stage.hide(20, 21)
    assert not watcher.look(stage.grey(), 0.0, "yellow").rough and stage.miss(watcher) < 0.01
    assert watcher.camera.knocks == 0


def test_the_pose_outlasts_hidden_tags_and_wrong_ids_and_follows_a_knock(settings):
    stage = Stage(settings)
    watcher = stage.watcher()

    def look():
        return watcher.look(stage.grey(), 0.0, "yellow")

    assert len(look().robots) == 2 and stage.miss(watcher) < 0.005
    before = watcher.camera.pose.position
    stage.hide(*MAT)
    assert len(look().robots) == 2
    stage.add_stray(21, 2.2, 1.2)
    assert look() is None  # it may have been a knock
    stage.hide(20, 21, 22)
    assert len(look().robots) == 2
    assert watcher.camera.knocks == 0 and math.dist(watcher.camera.pose.position, before) < 0.002

    stage.strays.clear()
    stage.pose = (1.53, 2.1, stage.pose[2] + 0.02)
    assert look() is None and watcher.camera.in_doubt
    stage.hide()
    ours = next(robot for robot in look().robots if robot.team == "yellow")
    assert watcher.camera.knocks == 1 and stage.miss(watcher) < 0.005
    assert math.dist((ours.x, ours.y), (0.3, 1.0)) < 0.005


def test_with_no_lens_file_the_focal_length_is_fitted():
    stage = Stage(table_config("table_camera.pixels=[1280, 720]").spec("sim").config)
    watcher = stage.watcher()
    assert watcher.look(stage.grey(), 0.0, "yellow").rough
    assert watcher.camera.pose.lens.fx == pytest.approx(stage.mount.lens_model().fx, rel=0.02)


def test_a_stack_that_is_taken_has_gone_and_one_behind_a_robot_or_a_hand_has_not():
    settings = table_config(WIDE_LENS, *STONES).spec("sim").config
    stage = Stage(settings, world=RigidWorld(settings.table))
    watcher, world = stage.watcher(), stage.world

    def watch(pictures):
        grey = stage.grey()
        return [watcher.look(grey, 0.0, "yellow") for _ in range(pictures)][-1]

    def stacks(pieces):
        return {(round(piece.x * 4) / 4, round(piece.y * 2) / 2) for piece in pieces}

    view = watch(3)
    assert stacks(view.pieces) == stacks(world.pieces) and not view.gone
    for seen in view.pieces:
        assert min(math.dist((seen.x, seen.y, seen.z), p.centre) for p in world.pieces) < 0.02
        assert abs(math.sin(seen.heading)) == pytest.approx(float(abs(seen.x - 1.5) < 0.1), abs=0.1)
    behind_a_hand = stage.grey()
    behind_a_hand[:, :800] = 90
    for grey in (behind_a_hand, 0 * behind_a_hand):
        views = [watcher.look(grey, 0.0, "yellow") for _ in range(10)]
        assert len(stacks(views[-1].pieces)) < 8 and not views[-1].gone
    assert not watch(3).gone
    world.pieces = [piece for piece in world.pieces if stacks([piece]) != {(0.75, 0.0)}]
    world.pieces = [piece for piece in world.pieces if piece.x < 2 or piece.z < 0.1]
    world.actors[0].x, world.actors[0].y, world.actors[0].height = 1.5, 0.75, 0.44
    world.actors[0].radius = 0.24
    world.actors[0].reshape(())
    view = watch(20)
    assert stacks(view.gone) == {(0.75, 0.0)}
    assert (1.5, 0.5) not in stacks(view.pieces)
