import gzip
import math

import numpy as np
import pytest

from bus import Lockstep, Service, ServiceSpec
from configs.sections import Shape, Table
from planner.geometry import Pose
from services.mapper import Mapper, MapperSettings
from services.maps import grid_of, shape_of
from services.topics import MAP, POSE, SCAN, PoseEstimate, Scan
from tests.services.map_rig import Rig


def rig_with_opponent(**settings):
    rig = Rig(**settings)
    rig.world.discs = lambda time: [(1.5, 1.0, 0.15)]
    rig.run(0.55)
    return rig


def test_an_empty_table_is_sent_once_with_its_fixed_obstacles():
    rig = Rig(table=Table(obstacles=(Shape(rect=(1.2, 0.0, 1.8, 0.1)),)))
    rig.run(3)
    assert len(rig.world.maps) == 1
    assert rig.world.tracks == []
    assert rig.grid.blocked.shape == (84, 120)
    assert rig.grid.blocked.sum() == rig.grid.blocked[:4, 48:72].sum() == 4 * 24


def test_the_body_is_assumed_behind_the_near_side_with_a_margin_all_round():
    rig = rig_with_opponent()
    for angle in np.linspace(0, math.tau, 24):
        assert rig.is_blocked(1.5 + 0.2 * math.cos(angle), 1.0 + 0.2 * math.sin(angle))
        assert not rig.is_blocked(1.5 + 0.33 * math.cos(angle), 1.0 + 0.33 * math.sin(angle))
    seen = rig.world.maps[-1].seen
    assert (seen % 120 * 0.025 < 1.5).all()


@pytest.mark.parametrize(("x", "by"), [(1.5, 0.11), (2.8, 0.26)])
def test_a_near_thing_is_on_the_map_with_its_first_scan_and_a_far_one_soon(x, by):
    rig = Rig()
    rig.world.discs = lambda time: [(x, 1.0, 0.15)]
    rig.run(by)
    assert len(rig.world.maps) == 2
    assert rig.is_blocked(x, 1.0)


def test_a_narrow_thing_gets_no_robots_body_if_so_configured():
    for narrowest, behind in ((0.0, True), (0.15, False)):
        rig = Rig(narrowest_body=narrowest)
        rig.world.discs = lambda time: [(1.5, 1.0, 0.04)]
        rig.run(0.5)
        assert rig.is_blocked(1.5, 1.0)
        assert rig.is_blocked(1.75, 1.0) == behind


def test_beacons_bystanders_and_tall_fixed_obstacles_are_no_opponents():
    post = (2.0, 1.5, 0.1)
    rig = Rig(table=Table(obstacles=(Shape(circle=post),), beacons=((3.062, 1.05),)))
    rig.world.discs = lambda time: [post, (3.03, 1.05, 0.04), (1.5, -0.4, 0.2)]
    rig.run(1)
    assert len(rig.world.maps) == 1


def test_a_fixed_obstacle_that_just_reaches_the_beam_explains_its_echoes():
    post = (2.0, 1.5, 0.1)
    rig = Rig(table=Table(obstacles=(Shape(circle=post, height=0.35),)))
    rig.world.discs = lambda time: [post]
    rig.run(1)
    assert len(rig.world.maps) == 1


def test_an_opponent_beside_a_low_fixed_obstacle_is_not_mistaken_for_it():
    rig = rig_with_opponent(table=Table(obstacles=(Shape(rect=(1.3, 0, 1.7, 2), height=0.03),)))
    assert len(rig.world.tracks[-1]) == 1


@pytest.mark.parametrize("loss", ["turned away", "dead rangefinder", "no pose"])
def test_what_is_out_of_sight_ages_and_is_forgotten_after_two_seconds(loss):
    rig = rig_with_opponent()
    if loss == "turned away":
        rig.world.robot = lambda time: Pose(0.5, 1.0, min(math.pi, max(0, time - 0.55) * 9))
    rig.world.scanning, rig.world.localised = loss != "dead rangefinder", loss != "no pose"
    rig.run(1.75)
    assert rig.is_blocked(1.5, 1.0)
    assert 1.2 < rig.world.maps[-1].ages.min() < 2
    rig.run(0.8)
    assert not rig.grid.blocked.any()
    assert rig.world.tracks[-1] == ()


def test_beams_clear_a_place_that_was_left_but_not_one_that_is_hidden():
    rig = rig_with_opponent()
    rig.world.discs = lambda time: [(0.9, 1.0, 0.15)]
    rig.run(0.5)
    assert rig.is_blocked(1.5, 1.0)
    rig.world.discs = lambda time: []
    rig.run(0.4)
    assert not rig.grid.blocked.any()


def test_a_late_scan_is_placed_by_the_poses_during_its_sweep():
    rig = Rig()
    rig.world.robot = lambda time: Pose(0.4 + 0.3 * time, 1.0, 3.0 * time)
    rig.world.discs = lambda time: [(2.2, 1.4, 0.15)]
    rig.run(3)
    seen = np.concatenate([message.seen for message in rig.world.maps])
    gaps = np.hypot((seen % 120 + 0.5) * 0.025 - 2.2, (seen // 120 + 0.5) * 0.025 - 1.4) - 0.15
    assert len(seen) > 50
    assert abs(gaps).max() < 0.04


def test_two_moving_things_keep_their_ids_and_show_their_velocities():
    rig = Rig(table=Table(size=(13.0, 7.0)))
    rig.world.robot = lambda time: Pose(1.0 + 0.3 * time, 3.0, 0.2 * time)
    rig.world.discs = lambda t: [(4.0, 1.0 + 0.5 * t, 0.175), (5.0 - 0.2 * t, 5.0, 0.3)]
    rig.run(3.01)
    small, large = sorted(rig.world.tracks[-1], key=lambda track: track.radius)
    assert {small.id, large.id} == {1, 2}
    assert (small.x, small.y, small.radius) == pytest.approx((4.0, 2.47, 0.175), abs=0.03)
    assert (small.vx, small.vy, large.vx, large.vy) == pytest.approx((0, 0.5, -0.2, 0), abs=0.07)
    assert not rig.is_blocked(4.0, 1.9), "the trail is cleared"


@pytest.mark.parametrize(
    "scan",
    [
        Scan(0.1, 0.0, 0.01, np.empty(0, np.float32)),
        Scan(0.1, 0.0, 0.0, np.array([0, -1, np.inf, np.nan], np.float32)),
        Scan(0.1, math.nan, math.nan, np.ones(5, np.float32)),
        Scan(math.nan, 0.0, 0.01, np.ones(5, np.float32)),
    ],
)
def test_a_scan_without_sense_marks_and_clears_nothing(scan):
    rig = rig_with_opponent()
    rig.world.scanning = False
    rig.run(0.3)
    before = rig.grid.blocked
    scan = Scan(rig.runner.now + scan.time, scan.first_angle, scan.angle_step, scan.ranges)
    rig.runner.act("world", lambda: rig.world.publish(SCAN, scan))
    rig.run(0.3)
    assert (rig.grid.blocked == before).all()


def test_a_table_of_too_many_cells_is_refused_with_the_settings():
    with pytest.raises(ValueError, match="too large"):
        MapperSettings(table=Table(size=(100.0, 100.0)), resolution=0.01)


def test_an_outline_that_crosses_itself_or_is_flat_is_still_kept_out_of():
    assert len(shape_of(Shape(polygon=((0, 0), (1, 1), (1, 0), (0, 1)))).points) == 4
    assert shape_of(Shape(rect=(1, 0, 1, 2))).points == [(1, 0), (1, 2)]


def intel_lab(log):
    """The map that the lab's scans give, and the places that they were taken from."""
    settings = MapperSettings(
        table=Table(size=(36.0, 36.0)),
        resolution=0.05,
        memory=1e6,
        margin=0,
        widest_body=0,
        tolerance=0,
    )
    runner = Lockstep([ServiceSpec("mapper", Mapper, settings)])
    player, maps, places = runner.add(ServiceSpec("player", Service)), [], []
    runner.act("player", lambda: player.subscribe(MAP, maps.append))
    with gzip.open(log, "rt") as lines:
        records = [np.array(line.split()[2:185], float) for line in lines if line[:6] == "FLASER"]
    for record in records:
        ranges = np.where(record[:180] > 80, np.nan, record[:180]).astype(np.float32)
        pose = PoseEstimate(record[180] + 14, record[181] + 27, record[182])
        places.append((pose.x, pose.y))
        del maps[:]
        runner.act("player", lambda pose=pose: player.publish(POSE, pose))
        scan = Scan(runner.now, -math.pi / 2, math.radians(1), ranges)
        runner.act("player", lambda scan=scan: player.publish(SCAN, scan))
        runner.run(0.01)
    runner.run(0.3)
    return grid_of(maps[-1]), places


def test_the_intel_lab_scans_give_thin_walls_round_a_free_route(shared_data):
    grid, places = intel_lab(shared_data / "lidar" / "intel-corrected.log.gz")
    assert len(places) == 910
    assert 0.02 < grid.blocked.mean() < 0.05
    assert np.mean([grid.blocked[grid.cell_at(*place)[::-1]] for place in places]) < 0.01
    rows, columns = np.nonzero(grid.blocked)
    assert min(np.ptp(rows), np.ptp(columns)) * grid.resolution > 28


@pytest.mark.parametrize(("see_through", "cleared"), [(0.1, False), (0.03, True)])
def test_beams_clear_what_they_pass_by_more_than_see_through(see_through, cleared):
    rig = Rig(see_through=see_through, memory=60, margin=0.0, widest_body=0.0)
    rig.world.discs = lambda time: [(1.5 if time < 0.5 else 1.57, 1.0, 0.3)]
    rig.run(1.5)
    assert rig.is_blocked(1.21, 1.01) != cleared
    assert rig.is_blocked(1.27, 1.01)
