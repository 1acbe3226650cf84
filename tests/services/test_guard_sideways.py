"""The guard of a robot with omni or mecanum wheels."""

import math

import pytest
from msgspec.structs import astuple, replace

from configs.sections import LidarMount, Robot
from dragonbus.config import load_config
from services import topics
from services.topics import SCAN, VELOCITY, Velocity
from tests.services import motion_rig
from tests.services.test_guard import Rig, scan
from tests.services.test_guard_inputs import turn

OMNI = Robot(drive="omni4", control="velocity")


def along(degrees, speed):
    angle = math.radians(degrees)
    return Velocity(speed * math.cos(angle), 0.0, speed * math.sin(angle))


def fast_directions(rig):
    """Of every 15°, those in which it gets its speed. In the others it must creep."""
    unseen, fast = rig.outside.latest(topics.COVERAGE).unseen, []
    for degrees in range(-179, 180, 15):
        rig.set(VELOCITY, along(degrees, 0.8), then=0.021)
        speed = math.hypot(*astuple(rig.outside.latest(topics.BASE_VELOCITY)))
        listed = any(first <= math.radians(degrees) <= last for first, last in unseen)
        assert speed == pytest.approx(0.1 if listed else 0.8)
        fast += [] if listed else [degrees - 1]
    return fast


def test_it_creeps_where_no_sensor_looks_and_tells_motion_where_that_is():
    rig = Rig(OMNI).pull_cord()
    assert fast_directions(rig) == list(range(-90, 91, 15))
    rig.set(SCAN, turn())
    assert len(fast_directions(rig)) == 24
    rig.set(SCAN, replace(turn(), blind=((1.0, 1.1), (-2.0, -1.9))))
    assert len(fast_directions(rig)) == 24, "the posts of a mast hide no robot"
    rig.set(SCAN, replace(turn(), blind=((3.0, 3.14), (3.14, 3.3))))
    assert {-180, 165} & set(fast := fast_directions(rig)) == set() and len(fast) >= 12


def test_proximity_sensors_and_a_second_lidar_cover_their_own_directions():
    proximity = load_config("reference").section(Robot).proximity
    fast = fast_directions(Rig(replace(OMNI, proximity=proximity)).pull_cord())
    assert -180 in fast and 135 not in fast
    rig = Rig(replace(OMNI, rangefinders={"rear": LidarMount(heading_deg=180)})).pull_cord()
    rig.set(topics.scan_topic("rear"), scan())
    assert len(fast_directions(rig)) == 24


@pytest.mark.parametrize("drive", ["omni3", "omni4", "mecanum"])
def test_no_wheel_is_over_its_limit_and_the_direction_is_kept(drive):
    rig = Rig(Robot(drive=drive, max_wheel_speed=0.6)).pull_cord()
    rig.set(VELOCITY, Velocity(0.09, 0.2, 0.06))
    slow = astuple(rig.outside.latest(topics.WHEEL_SPEEDS))
    rig.set(VELOCITY, Velocity(0.9, 2.0, 0.6))
    fast = astuple(rig.outside.latest(topics.WHEEL_SPEEDS))
    assert fast == pytest.approx([0.6 * each / max(map(abs, slow)) for each in slow])


def stop_for_obstacle(rig, degrees, appears_at):
    """Drives that way from the middle, and gives the top speed and the gap that is left."""
    body, angle = rig.sim.body, math.radians(degrees)
    start, top, placed = body.pose, 0.0, False
    for _ in range(400):
        rig.runner.act("hand", lambda: rig.hand.publish(VELOCITY, along(degrees, 0.8), strength=9))
        rig.runner.run(0.04)
        top = max(top, speed := math.hypot(body.vx, body.vy))
        if not placed and math.dist(start[:2], body.pose[:2]) > 0.3:
            x, y = body.ahead(appears_at * math.cos(angle), appears_at * math.sin(angle))
            rig.command("place", x=x, y=y)
            placed = True
        if placed and speed < 0.002:
            break
    return top, body.gap(rig.sim.world.fixtures[-1], 1.0)


SLOW = pytest.mark.slow
FLOOR = ("table.size=[6,6]", "table.beacons=[]", "sim.bystanders=0", "services.motion=false")


@pytest.mark.parametrize(
    ("drive", "lidar", "directions"),
    [
        ("mecanum", "rplidar", (90, -135)),
        *(
            pytest.param(drive, lidar, range(0, 360, 15), marks=SLOW)
            for drive, lidar in (
                ("omni3", "ldrobot"),
                ("omni4", "ydlidar"),
                ("mecanum", "rplidar"),
                ("mecanum", "scip"),
            )
        ),
    ],
)
def test_an_obstacle_that_appears_beside_a_moving_robot_stops_it_short(drive, lidar, directions):
    for degrees in directions:
        settings = (
            f"robot.drive={drive}",
            f"rangefinder.protocol={lidar}",
            "services.planner=false",
        )
        rig = motion_rig.Rig(*FLOOR, *settings, start=(3, 3, 0), seed=degrees % 360)
        top, gap = stop_for_obstacle(rig, degrees, appears_at=0.85)
        print(f"toward {degrees}°: {top:.2f} m/s, and {1000 * gap:.0f} mm short")
        assert (rig.collisions, 0.02 < gap < 0.15) == (0, True), (degrees, gap)
        assert top > 0.7 or (lidar == "scip" and top < 0.2), degrees  # a creep, and slip
