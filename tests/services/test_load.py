"""The room that is left for what the robot carries, and for a fast robot."""

import pytest
from msgspec.structs import replace

from configs.sections import LidarMount
from planner import Grid, Pose, Shape
from services import topics
from services.planner import PlannerSettings
from tests.services.test_guard import ROBOT, Rig, scan

LOADED = replace(ROBOT, load=((0.2, -0.25), (0.35, -0.25), (0.35, 0.25), (0.2, 0.25)))


@pytest.mark.parametrize(("robot", "status"), [(ROBOT, "ok"), (LOADED, "no_path")])
def test_the_planner_takes_no_gap_that_is_too_narrow_for_the_load(robot, status):
    fence = [Shape.box(1.2, 0.0, 1.8, 0.8), Shape.box(1.2, 1.2, 1.8, 2.0)]
    grid = Grid.empty(3.0, 2.0, 0.025).with_shapes(fence)
    planner = PlannerSettings(robot=robot).new_planner()
    assert planner.plan(grid, Pose(0.5, 1.0, 0.0), (2.5, 1.0)).status == status


@pytest.mark.parametrize(("robot", "drives"), [(ROBOT, True), (LOADED, False)])
def test_the_guard_stops_before_the_load_would_hit(robot, drives):
    rig = Rig(robot).pull_cord()
    rig.set(topics.SCAN, scan(ahead=0.38))
    assert (rig.wheels[0] > 0) == drives


def test_it_backs_away_from_what_it_has_set_down_but_does_not_drive_into_it():
    rig = Rig(LOADED).pull_cord()
    rig.set(topics.SCAN, scan(ahead=0.23))
    assert rig.wheels == (0, 0)
    rig.set(topics.VELOCITY, topics.Velocity(-0.3, 0.0))
    assert rig.wheels == (-0.3, -0.3)


@pytest.mark.parametrize(("mast_reach", "slowed"), [(0.22, True), (0.0, False)])
def test_mast_speed_slows_it_earlier_for_a_mast_alone(mast_reach, slowed):
    robot = replace(ROBOT, rangefinder=LidarMount(mast_reach=mast_reach))
    usual, wary = Rig(robot).pull_cord(), Rig(robot, mast_speed=1.0).pull_cord()
    for rig in (usual, wary):
        rig.set(topics.SCAN, scan(ahead=0.62 + mast_reach))
    assert usual.wheels == (0.5, 0.5)
    assert (wary.wheels[0] < 0.5) == slowed
