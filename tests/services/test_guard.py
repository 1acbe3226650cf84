import math

import numpy as np
import pytest
import shapely
from shapely import affinity

from bus import Lockstep, Service, ServiceSpec, every
from configs.sections import Match, Mount, Robot
from planner.geometry import Pose
from services import topics
from services.guard import Guard, GuardSettings
from services.guard.braking import BrakingTest
from services.topics import MatchCommand

ROBOT = Robot(proximity=(Mount(x=-0.075, heading_deg=180),))
MATCH = Match(duration=10, strategies={"a": "x:A", "b": "x:B"})


class Surroundings(Service[None]):
    """Everything that the guard listens to; each value is repeated until it is set to None."""

    reads = (topics.WHEELS, topics.WHEEL_SPEEDS, topics.BASE_VELOCITY, topics.POWER)
    reads += (topics.MATCH, topics.GUARD, topics.COVERAGE)

    def start(self):
        self.values = {
            topics.POSE: topics.PoseEstimate(1.0, 1.0, 0.0),
            topics.STRATEGY: topics.StrategyStatus(True),
            topics.PROXIMITY: topics.Proximity(0, 0, 0, 0),
            topics.START_CORD: topics.StartCord(True),
            topics.VELOCITY: topics.Velocity(0.5, 0.0),
            topics.SCAN: scan(),
        }

    @every(0.02)
    def repeat_all(self):
        for topic, value in self.values.items():
            if value is not None:
                self.publish(topic, value)


def scan(ahead=math.nan):
    ranges = np.full(201, np.nan, np.float32)
    ranges[98:103] = ahead
    return topics.Scan(time=0.0, first_angle=-2.0, angle_step=0.02, ranges=ranges)


class Rig:
    def __init__(self, robot=ROBOT, **changes):
        settings = GuardSettings(robot=robot, **({"match": MATCH} | changes))
        self.runner = Lockstep([ServiceSpec("guard", Guard, settings)])
        self.outside = self.runner.add(ServiceSpec("outside", Surroundings))
        self.runner.run(0.2)

    def set(self, topic, value, then=0.1):
        self.outside.values[topic] = value
        self.runner.run(then)

    def send(self, topic, message, then=0.0):
        """Once."""
        self.runner.act("outside", lambda: self.outside.publish(topic, message))
        self.runner.run(then)

    @property
    def verdict(self):
        return self.outside.latest(topics.GUARD)

    def command(self, *words, **names):
        message = MatchCommand(*words, **names)
        self.runner.act("outside", lambda: self.outside.publish(topics.MATCH_COMMAND, message))

    def pull_cord(self):
        self.set(topics.START_CORD, topics.StartCord(False))
        return self

    @property
    def wheels(self):
        wheels = self.outside.latest(topics.WHEELS)
        return wheels.left, wheels.right

    @property
    def powered(self):
        return self.outside.latest(topics.POWER).enabled

    @property
    def match(self):
        return self.outside.latest(topics.MATCH)


@pytest.fixture
def rig():
    return Rig()


def test_nothing_moves_before_the_cord_or_after_the_end(rig):
    assert (rig.wheels, rig.powered) == ((0, 0), False)
    rig.pull_cord()
    assert (rig.wheels, rig.powered) == ((0.5, 0.5), True)
    rig.runner.run(rig.match.started + 9.56 - rig.runner.now)
    assert (rig.wheels, rig.powered, rig.match.phase) == ((0, 0), False, "over")


def test_a_robot_that_boots_with_no_cord_in_does_not_start(rig):
    rig.runner.kill("guard", restart_after=0.3)
    rig.set(topics.START_CORD, topics.StartCord(False), then=2)
    assert (rig.match.phase, rig.wheels) == ("waiting", (0, 0))


def test_the_clock_survives_a_restart_of_the_guard(rig):
    started = rig.pull_cord().match.started
    rig.runner.kill("guard", restart_after=2)
    rig.runner.run(3)
    assert (rig.match.started, rig.wheels) == (started, (0.5, 0.5))
    rig.runner.run(7)
    assert (rig.match.phase, rig.wheels) == ("over", (0, 0))


@pytest.mark.parametrize(
    "topic",
    [topics.VELOCITY, topics.POSE, topics.SCAN, topics.STRATEGY, topics.PROXIMITY],
    ids=lambda topic: topic.name,
)
def test_a_stale_input_stops_the_wheels_until_it_returns(rig, topic):
    value = rig.pull_cord().outside.values[topic]
    rig.set(topic, None, then=0.36)
    assert rig.wheels == (0, 0)
    rig.set(topic, value)
    assert rig.wheels == (0.5, 0.5)


def test_the_emergency_stop_is_latched_through_release_and_restart(rig):
    rig.pull_cord().set(topics.EMERGENCY_STOP, topics.EmergencyStop(True), then=0.021)
    assert (rig.wheels, rig.powered) == ((0, 0), False)
    rig.command("reset")
    assert rig.match.emergency, "the button is still down"
    rig.set(topics.EMERGENCY_STOP, topics.EmergencyStop(False))
    rig.runner.kill("guard", restart_after=0.1)
    rig.runner.run(1)
    rig.command("start")
    assert (rig.match.emergency, rig.wheels) == (True, (0, 0))
    rig.command("reset")
    rig.command("start")
    assert rig.wheels == (0.5, 0.5)


def test_team_and_strategy_are_chosen_only_while_waiting(rig):
    rig.command("select", team="red", strategy="b")
    rig.command("select", team="mauve")
    rig.pull_cord().command("select", team="green", strategy="a")
    assert (rig.match.team, rig.match.strategy) == ("red", "b")


def test_putting_the_cord_back_after_a_match_begins_a_new_round(rig):
    rig.pull_cord().runner.run(11)
    rig.set(topics.START_CORD, topics.StartCord(True))
    assert (rig.match.phase, rig.match.round, rig.match.started) == ("waiting", 1, None)


@pytest.mark.parametrize("speed", [math.nan, math.inf, -math.inf])
def test_a_command_that_is_no_number_stops(rig, speed):
    rig.pull_cord().set(topics.VELOCITY, topics.Velocity(speed, 0.0))
    assert rig.wheels == (0, 0)


def test_excess_speed_is_scaled_and_keeps_its_curve(rig):
    rig.pull_cord().set(topics.VELOCITY, topics.Velocity(50.0, 50.0))
    left, right = rig.wheels
    assert (left + right) / 2 == pytest.approx(1.15)
    assert (right - left) / ROBOT.track == pytest.approx(1.15)


def test_it_slows_then_stops_for_what_is_ahead_but_may_back_away(rig):
    rig.pull_cord().set(topics.SCAN, scan(ahead=0.4))
    assert 0 < rig.wheels[0] < 0.5
    rig.set(topics.SCAN, scan(ahead=0.23))
    assert rig.wheels == (0, 0)
    assert rig.outside.latest(topics.GUARD).cause == "obstacle"
    rig.set(topics.VELOCITY, topics.Velocity(-0.3, 0.0))
    assert rig.wheels == (-0.3, -0.3)
    rig.set(topics.PROXIMITY, topics.Proximity(0.03, 0, 0, 0))
    assert rig.wheels == (0, 0)


def test_a_crawl_that_is_mostly_turn_never_creeps_into_contact():
    braking = BrakingTest(ROBOT.footprint, 1.5, 0.15, 0.04, 0.25)
    pose, post = Pose(0, 0, 0), np.array([[-0.12, 0.0]])
    for _ in range(500):
        step = 0.02 * braking.safe_scale(post, pose, -0.02, 0.1)
        pose = pose.moved(-0.02 * step, 0, 0.1 * step)
    assert pose.local(*post[0])[0] < -0.085


def test_the_allowed_speed_always_leaves_room_to_brake():
    chance = np.random.default_rng(1)
    braking = BrakingTest(ROBOT.footprint, 1.5, 0.15, 0.04, 0.25)
    body = shapely.Polygon(ROBOT.footprint)
    slowed = 0
    for _ in range(400):
        point = chance.uniform(-0.6, 0.6, (1, 2))
        speed, turn_rate = chance.uniform(-1, 1), chance.choice([0, chance.uniform(-3, 3)])
        if body.distance(shapely.Point(point[0])) < 0.01:
            continue
        scale = braking.safe_scale(point, Pose(0, 0, 0), speed, turn_rate)
        slowed += scale < 1
        seconds = 0.15 + braking.rim_speed(speed, turn_rate) * scale / 3.0
        pose, step = Pose(0, 0, 0), scale * seconds / 40
        for _ in range(40):
            pose = pose.moved(speed * step, 0, turn_rate * step)
        turned = affinity.rotate(body, pose.heading, (0, 0), use_radians=True)
        assert not affinity.translate(turned, pose.x, pose.y).contains(shapely.Point(point[0]))
    assert 30 < slowed < 300
