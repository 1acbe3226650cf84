"""The service with the simulator's pictures, and what the robot makes of its messages."""

import math

import cv2
import numpy as np
import pytest

from bus import InputError, Lockstep
from bus.message import decoder_for
from dragonbus.config import load_config
from dragonbus.config.opponent import MatchServices
from dragonbus.matches import play
from dragonbus.recordings import verify
from dragonbus.tools.doctor.devices import probe
from services import topics
from services.maps import grid_of
from services.strategy.pieces import KnownPiece
from sim.topics import SimCommand
from tests.services.device_rig import Bench
from tests.services.table_camera.views import HERE, STONES, WIDE_LENS, Stage, table_config

SMALL = "table_camera.pixels=[1280, 720]"


def pose_errors(config, seconds):
    """The runner, and the metres by which each pose was off while the robot drove."""
    runner, errors = Lockstep(config.simulated().specs(), seed=config.match.seed), []
    sim = runner.service("sim")

    def compare(envelope):
        if envelope.publication.topic == topics.POSE.name and sim.body.wheels_turn:
            pose = decoder_for(topics.POSE.type)(envelope.payload)
            errors.append(math.dist((pose.x, pose.y), sim.body.pose[:2]))

    runner.taps.append(compare)
    runner.run(seconds)
    return runner, errors


def test_the_robot_keeps_its_pose_by_its_tag_and_drives_on_when_the_camera_is_unplugged():
    common = ("starter.auto_start=true", "sim.wheel_error=[0.01, -0.01]", SMALL, WIDE_LENS)
    unplug = 'sim.script=[{at = 3.5, action = "unplug", name = "table_camera"}]'
    runner, errors = pose_errors(table_config(*common, unplug), 4.0)
    _, unaided = pose_errors(table_config(*common, "table_camera.enabled=false"), 4.0)
    assert errors[-1] < 0.02 < 0.04 < unaided[-1]
    driven = len(errors)
    runner.run(4.0)
    assert len(errors) > driven + 100


def heard(runner, topic, prefix=""):
    messages = []

    def note(envelope):
        if envelope.publication.topic == prefix + topic.name:
            messages.append(decoder_for(topic.type)(envelope.payload))

    runner.taps.append(note)
    return messages


def test_a_knock_and_a_cover_are_noticed_and_misplace_nothing():
    runner = Lockstep(table_config(SMALL, WIDE_LENS).simulated().specs())
    views, lamps = heard(runner, topics.TABLE_VIEW), heard(runner, topics.HEALTH)
    sim = runner.service("sim")

    def lamp_after(action, name):
        runner.act("sim", lambda: sim.obey(SimCommand(action, f"{name}_table_camera")))
        runner.run(1.0)
        return [(lamp.level, lamp.text) for lamp in lamps if lamp.part == "table camera"][-1]

    assert lamp_after("repair", "covered") == ("green", "")
    assert lamp_after("fault", "covered") == ("red", "it sees no tags: is it covered?")
    lamp_after("fault", "knocked")
    assert lamp_after("repair", "covered") == ("yellow", "knocked: it has found its new pose")
    assert math.dist(views[0].camera, views[-1].camera) > 0.005 and views[-1].robots
    assert all(math.dist((r.x, r.y), (0.3, 1.0)) < 0.01 for view in views for r in view.robots)


def test_a_fault_of_a_camera_that_is_not_there_is_refused():
    with pytest.raises(InputError, match=r"knocked_table_camera needs table_camera\.enabled"):
        play(load_config("reference"), ["knocked_table_camera"])


@pytest.mark.slow
def test_a_match_with_a_knock_and_a_crash_replays(tmp_path):
    config = table_config(SMALL, WIDE_LENS, *STONES, "match.duration=8")
    play(config, ["knocked_table_camera", "service_crash:table_camera"], record=tmp_path / "a.mcap")
    verdict = verify(tmp_path / "a.mcap")
    camera = verdict.services["table_camera"]
    assert verdict.identical and camera.outputs > 30 and camera.runs == 2
    later = ["table_camera.latency=0.2"]
    assert not verify(tmp_path / "a.mcap", services=["table_camera"], overrides=later).identical


@pytest.mark.slow
def test_against_itself_each_robot_has_a_camera_that_sees_both():
    drift = ("starter.auto_start=true", "sim.wheel_error=[0.01, -0.01]", "sim.opponent=self")
    runner = Lockstep(MatchServices(table_config(SMALL, WIDE_LENS, *drift).simulated()).specs())
    robots = {"": "yellow", "opponent.": "blue"}
    views = {prefix: heard(runner, topics.TABLE_VIEW, prefix) for prefix in robots}
    poses = {prefix: heard(runner, topics.POSE, prefix) for prefix in robots}
    runner.run(4.0)
    bodies = dict(zip(robots.values(), runner.service("sim").world.movers, strict=True))
    for prefix, team in robots.items():
        pose, body = poses[prefix][-1], bodies[team]
        assert math.dist((pose.x, pose.y), (body.x, body.y)) < 0.025 and 0.6 < body.x < 2.4
        assert {robot.team for robot in views[prefix][-1].robots} == {"yellow", "blue"}
        for seen in views[prefix][-1].robots:  # up to 0.35 s ago
            assert math.dist((seen.x, seen.y), bodies[seen.team].pose[:2]) < 0.2


def test_the_doctor_judges_a_picture(tmp_path):
    config = table_config(SMALL, WIDE_LENS, f"devices.table_camera={tmp_path}")
    stage = Stage(config.spec("sim").config)

    def findings(*overrides):
        (tmp_path / "table.jpg").write_bytes(stage.photograph(stage.world, "yellow"))
        changed = config.with_overrides(overrides, check=False)
        results = probe(changed, changed.spec("table_camera").config, 0.5, "table_camera")
        return "\n".join(f"{found.status}: {found.detail}; {found.remedy}" for found in results)

    assert findings().startswith("ok: at (1.50, 2.10), 1.55 m up; 4 of") and "\n" not in findings()
    stage.hide(21)
    stage.world.robot.x = -5
    assert "tags [21] are hidden" in (text := findings()) and "no robot of the team yellow" in text
    stage.cover(True)
    assert findings().startswith("failed: cannot place the camera from the tags []")
    assert "run the doctor there" in findings("devices.table_camera=/dev/video97")


def test_the_lamp_names_what_is_wrong():
    spec = table_config(SMALL, WIDE_LENS).spec("table_camera")
    bench = Bench(spec, "table_camera")
    views = bench.listen(topics.TABLE_VIEW)
    bench.run(2.5)
    assert bench.lamps["table camera"] == ("red", "no pictures")
    for size, text in (
        ((480, 640), "set table_camera.pixels = [640, 480]"),
        ((360, 640), "it must see 2 of the mat's tags"),
    ):
        bench.send(cv2.imencode(".jpg", np.zeros(size, np.uint8))[1].tobytes())
        bench.run(0.6)
        assert bench.lamps["table camera"] == ("red", text)
    assert not views


def seen(bench, *robots, late=0.15, **more):
    tags = tuple(topics.TaggedRobot(team, 1, *pose, 0.005) for team, *pose in robots)
    bench.publish(topics.TABLE_VIEW, topics.TableView(bench.runner.now - late, tags, **more))
    bench.run(0.2)


def test_the_map_takes_the_other_teams_tag_and_forgets_it():
    bench = Bench(table_config().spec("mapper"), "none")
    maps, tracks = bench.listen(topics.MAP), bench.listen(topics.TRACKS)

    def blocked(x, y):
        column, row = grid_of(maps[-1]).cell_at(x, y)
        return grid_of(maps[-1]).blocked[row, column]

    bench.run(1.0)
    for x in (1.9, 2.0):
        seen(bench, ("yellow", 1.0, 1.0, 0.0), ("blue", x, 1.0, 0.0))
    assert blocked(2.2, 1.0) and not blocked(1.0, 1.0)
    assert [(track.x, track.vx) for track in tracks[-1].tracks] == [(2.0, pytest.approx(0.5))]
    bench.run(1.5)
    assert not blocked(2.2, 1.0) and not tracks[-1].tracks


@pytest.mark.parametrize("heading", ["robot.tag.heading_deg=90", "robot.tag.y=0.0"])
def test_one_wrong_tag_leaves_the_pose_and_a_lasting_one_ends_a_slip(heading):
    bench = Bench(table_config("robot.tag.x=0.05", heading).spec("localizer"), "none")
    poses = bench.listen(topics.POSE)
    bench.publish(topics.MATCH, topics.MatchState("waiting", 0, "yellow", "line", 90))

    def send_odometry():
        bench.peer.publish(topics.ODOMETRY, topics.Odometry(0, 0, 0))

    bench.runner.act("peer", lambda: bench.peer.repeat(0.02, send_odometry))
    bench.run(3.0)
    seen(bench, ("yellow", 0.36, 1.0, math.pi / 2), late=2.0)
    seen(bench, ("yellow", math.nan, 1.0, 0.0), ("blue", 0.36, 1.0, 0.0))
    seen(bench, ("yellow", 0.65, 1.0, math.pi / 2))
    assert (poses[-1].x, poses[-1].y) == (0.3, 1.0)
    for _ in range(6):
        seen(bench, ("yellow", 0.65, 1.0, math.pi / 2))
    assert (poses[-1].x, poses[-1].y) == pytest.approx((0.6, 1.0), abs=0.005)


def test_a_lost_robot_is_found_by_its_tag():
    bench = Bench(table_config("robot.tag={x=0.05, heading_deg=90}").spec("localizer"), "none")
    poses = bench.listen(topics.POSE)
    bench.publish(topics.MATCH, topics.MatchState("running", 0, "blue", "line", 90, 0.0))

    def send_odometry():
        bench.peer.publish(topics.ODOMETRY, topics.Odometry(0, 0, 0))

    bench.runner.act("peer", lambda: bench.peer.repeat(0.02, send_odometry))
    bench.run(1.0)
    assert not poses
    seen(bench, ("blue", 2.0, 0.55, math.pi))
    assert (poses[-1].x, poses[-1].y, poses[-1].heading) == pytest.approx((2.0, 0.5, math.pi / 2))


def test_a_strategy_asks_in_its_own_frame_which_pieces_are_still_there():
    bench = Bench(table_config(*STONES).spec("strategy"), "none")
    bench.publish(topics.MATCH, topics.MatchState("practice", 0, "blue", "line", 90, 0.0))
    player = bench.service.player
    asked = [KnownPiece("stone", x, 0.055) for x in (0.75, 1.25, 1.75)]
    bench.run(1.0)
    assert list(map(player.still_there, asked)) == [None, None, None]
    there, gone = (topics.TaggedPiece("stone", x, 0.06, 0.275, 0.0) for x in (2.24, 1.76))
    seen(bench, pieces=(there,), gone=(gone,))
    assert list(map(player.still_there, asked)) == [True, False, None]
    assert [piece.x for piece in player.seen_pieces] == [pytest.approx(0.76)]
    bench.run(3.0)
    assert list(map(player.still_there, asked)) == [None, False, None]


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("table.tags.robots.green=[30]", "'green' is not one of: yellow, blue"),
        ("table.tags.robots.blue=[20]", "the id 20 is given twice"),
        ("table.tags.robots.blue=[100]", "4x4_100 has no id 100"),
        ("table.tags.pieces.brick={id=13, side=0.08}", "brick"),
        ("table.tags.mat=[]", "3 or more tags in table.tags.mat"),
        ("table.tags.mat=[{id=20, at=[600, 1400]}]", "millimetres"),
    ],
)
def test_a_mistake_in_the_tags_is_named(override, cause):
    with pytest.raises(InputError, match=cause):
        load_config(HERE / "table.toml", [override])
