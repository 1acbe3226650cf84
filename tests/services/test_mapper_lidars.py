"""The map from lidars that see all round, from several lidars, and from one at mast height."""

import math

import numpy as np
from msgspec.structs import replace

from configs.sections import LidarMount, Robot
from services.topics import SCAN, scan_topic
from tests.services.map_rig import Rig
from tests.services.test_guard_inputs import turn

POST = (0.6, 0.0, 0.02)  # at (1.1, 1.0) on the table


def rig_of(**robot):
    rig = Rig(robot=Robot(**robot))
    rig.world.scanning = False
    rig.run(0.2)
    return rig


def show(rig, seconds, scan, **others):
    for _ in range(round(seconds / 0.1)):
        for topic, each in ((SCAN, scan), *((scan_topic(n), s) for n, s in others.items())):
            stamped = replace(each, time=rig.runner.now - 0.05)
            rig.runner.act("world", lambda t=topic, s=stamped: rig.world.publish(t, s))
        rig.run(0.1)


def test_empty_samples_do_not_clear_a_post_but_echoes_from_behind_it_do():
    rig = rig_of()
    show(rig, 0.1, turn(POST, behind=5.0))
    lost = turn(POST, behind=5.0).ranges.copy()
    lost[lost < 1] = math.nan
    show(rig, 0.7, replace(turn(), ranges=lost))
    show(rig, 0.7, turn())
    assert rig.is_blocked(1.08, 1.0) and len(rig.world.maps[-1].seen)
    show(rig, 0.3, turn(behind=5.0))
    assert not rig.is_blocked(1.08, 1.0)


def test_a_blind_sector_clears_nothing():
    rig = rig_of()
    front = replace(turn(POST), first_angle=-math.pi / 2, ranges=turn(POST).ranges[90:270])
    show(rig, 0.1, front)
    empty = replace(front, ranges=np.full(180, np.nan, np.float32))
    show(rig, 1.0, replace(empty, blind=((-0.3, 0.3),)))
    assert rig.is_blocked(1.08, 1.0)
    show(rig, 0.3, empty)
    assert not rig.is_blocked(1.08, 1.0)


def test_a_robot_that_moves_before_open_space_leaves_only_a_short_trail():
    rig = rig_of()
    for step in range(20):
        show(rig, 0.1, turn((1.0, -0.5 + 0.05 * step, 0.1)))
    assert rig.is_blocked(1.42, 1.45) and not rig.is_blocked(1.42, 0.8)


def test_a_thing_on_the_seam_is_one_track():
    rig = rig_of()
    rig.world.robot = lambda time: (1.5, 1.0, 0.0)
    show(rig, 1.0, turn((-0.7, 0.0, 0.15)))
    [track] = rig.world.tracks[-1]
    assert math.dist((track.x, track.y, track.radius), (0.8, 1.0, 0.15)) < 0.03


def test_a_high_lidar_does_not_clear_what_a_low_one_sees_and_one_robot_is_one_track():
    rig = rig_of(rangefinders={"low": LidarMount(height=0.05)})
    robot = (1.2, 0.6, 0.15)
    show(rig, 1.0, turn(robot, behind=5.0), low=turn(robot, POST, behind=5.0))
    show(rig, 0.5, turn(robot, behind=5.0))
    assert rig.is_blocked(1.08, 1.0) and rig.is_blocked(1.6, 1.55)
    assert len({track.id for track in rig.world.tracks[-1]}) == len(rig.world.tracks[-1]) == 2


def test_a_body_may_reach_all_round_a_mast_but_not_round_a_person_off_the_table():
    rig = rig_of(rangefinder=LidarMount(mast_reach=0.22))
    show(rig, 0.5, turn((1.0, 0.0, 0.035), (0.5, -1.2, 0.17)))
    for angle in np.linspace(0, math.tau, 12):
        assert rig.is_blocked(1.5 + 0.22 * math.cos(angle), 1.0 + 0.22 * math.sin(angle))
    assert not rig.is_blocked(1.1, 1.0) and not rig.is_blocked(1.0, 0.04)
    assert [track.radius for track in rig.world.tracks[-1]] == [0.22]


def test_a_senseless_scan_or_pose_leaves_the_map_as_it_is():
    rig = rig_of()
    show(rig, 0.1, turn(POST))
    for step in (0.0, math.nan, math.inf):
        show(rig, 0.1, replace(turn(behind=5.0), angle_step=step))
    rig.world.robot = lambda time: (0.5, 1.0, math.inf)
    show(rig, 0.5, turn(POST))
    assert rig.is_blocked(1.08, 1.0)
