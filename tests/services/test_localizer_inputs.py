"""Each input of the localizer when it is absent, stale, repeated, out of range or false."""

import math

import pytest

from bus import Lockstep, Service, ServiceSpec
from configs.sections import Robot, Table
from services import topics
from services.localizer import Localizer, LocalizerSettings
from services.topics import BaseGoal, BasePose, Bookmark, GoalAction, MatchState, Place

START = (0.5, 0.5, 0.0)
COUNTS_PER_METRE = 16384 / (math.pi * 0.06)
BASES = {
    "odometry wheels": Robot(),
    "driven wheels": Robot(odometry_wheels=False),
    "mecanum": Robot(drive="mecanum"),
    "velocity": Robot(control="velocity"),
}
every_base = pytest.mark.parametrize("robot", BASES.values(), ids=BASES)


class Board(Service[None]):
    def start(self):
        self.poses, self.lamps = [], []
        self.subscribe(topics.POSE, self.poses.append)
        self.subscribe(topics.HEALTH, self.lamps.append)


class Bench:
    """A localizer alone. `latched` is what it finds on the bus, sent `age` seconds before."""

    def __init__(self, robot, latched=(), age=0.0):
        self.robot, self.runner = robot, Lockstep()
        self.board = self.runner.add(ServiceSpec("board", Board))
        self.runner.run(0.01)
        for topic, message in latched:
            self.publish(topic, message)
        self.runner.run(age + 0.01)
        settings = LocalizerSettings(robot=robot, table=Table(start=START[:2]))
        self.runner.add(ServiceSpec("localizer", Localizer, settings))
        self.runner.run(0.01)

    def publish(self, topic, message):
        self.runner.act("board", lambda: self.board.publish(topic, message))

    def report(self, metres, uptime):
        """One frame of a board that has counted this far straight ahead."""
        robot, driven = self.robot, round(metres * 14848 / (math.pi * 0.08)) % 2**24
        if robot.control != "wheels":
            self.publish(topics.BASE_POSE, BasePose(metres, 0.0, 0.0, uptime))
        elif robot.holonomic:
            self.publish(topics.WHEEL_ODOMETRY, topics.WheelOdometry(*[driven] * 4, uptime))
        elif robot.odometry_wheels:
            counts = round(metres * COUNTS_PER_METRE) % 2**24
            self.publish(topics.ODOMETRY, topics.Odometry(counts, counts, uptime))
        else:
            self.publish(topics.MOTOR_ODOMETRY, topics.MotorOdometry(driven, driven, uptime))
        self.runner.run(0.02)

    def drive(self, metres, uptime, speed, frames=100, next_uptime=lambda n: n % 2**16):
        for frame in range(frames):
            self.report(metres + speed * 0.02 * frame, next_uptime(uptime + frame))

    @property
    def travelled(self):
        pose = self.board.poses[-1]
        assert abs(pose.y - START[1]) + abs(pose.heading) < 1e-6
        return pose.x - START[0]

    def is_lost(self, metres):
        self.board.poses.clear()
        self.drive(metres, 9000, 0.0, 30)
        lost = self.board.lamps[-1].level == "red"
        assert lost == (not self.board.poses)
        return lost


@every_base
@pytest.mark.parametrize("speed", [0.0, 0.5])
@pytest.mark.parametrize("metres", [0.4, 0.01, -0.5, 20.0])
@pytest.mark.parametrize(
    "next_uptime", [lambda n: n % 2**16, lambda n: n % 256, lambda n: min(n, 65535)]
)
def test_an_uptime_that_wraps_or_sticks_moves_nothing(robot, speed, metres, next_uptime):
    bench = Bench(robot)
    bench.drive(metres, 65536 - 10, speed, 21, next_uptime)
    assert bench.travelled == pytest.approx(speed * 0.4, abs=1e-4)
    assert len(bench.board.poses) == 21


@every_base
@pytest.mark.parametrize("speed", [0.0, 0.5])
@pytest.mark.parametrize("metres", [0.4, 0.05, 20.0])
@pytest.mark.parametrize(("before", "after"), [(3000, 1), (65526, 0), (65526, 1)])
def test_a_true_restart_counts_on_from_zero(robot, speed, metres, before, after):
    bench = Bench(robot)
    bench.drive(metres, before, speed, 10)
    bench.drive(speed * 0.02, after, speed, 10)
    assert bench.travelled == pytest.approx(speed * 0.38, abs=1e-4)


@every_base
@pytest.mark.parametrize("silence", [0.0, 2.0])
def test_a_restart_is_noticed_without_any_uptime(robot, silence):
    bench = Bench(robot)
    bench.drive(0.25, 0, 0.0, 5, lambda n: 0)
    bench.runner.run(silence)
    bench.drive(0.0, 0, 0.5, 11, lambda n: 0)
    assert bench.travelled == pytest.approx(0.1, abs=1e-4)


@every_base
@pytest.mark.parametrize("lasting", [False, True])
def test_a_jump_is_no_travel(robot, lasting):
    bench = Bench(robot)
    bench.drive(1.0, 100, 0.5)
    bench.report(2.3, 200)
    bench.drive(2.31 if lasting else 2.01, 201, 0.5, 10)
    assert bench.travelled == pytest.approx(1.1, abs=1e-3)


@every_base
def test_a_board_that_repeats_its_last_frame_gives_no_pose(robot):
    bench = Bench(robot)
    bench.drive(1.0, 100, 0.5, 10)
    bench.drive(1.09, 0, 0.0, 20, lambda n: 109)
    assert len(bench.board.poses) == 10
    bench.drive(1.2, 130, 0.0, 5)
    assert bench.travelled == pytest.approx(0.2, abs=1e-3)


@every_base
def test_frames_out_of_order_add_up(robot):
    bench = Bench(robot)
    for frame in (0, 1, 2, 4, 3, 5):
        bench.report(1 + 0.01 * frame, 100 + frame)
    assert bench.travelled == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize("nonsense", [math.nan, math.inf, -math.inf, 1e300])
@pytest.mark.parametrize("field", range(3))
def test_a_board_pose_that_is_no_number_gives_no_pose(nonsense, field):
    bench = Bench(BASES["velocity"])
    bench.drive(1.0, 100, 0.5, 5)
    numbers = [nonsense if i == field else 1.0 for i in range(3)]
    bench.publish(topics.BASE_POSE, BasePose(*numbers, 105))
    bench.drive(1.06, 106, 0.5, 5)
    assert (len(bench.board.poses), bench.travelled) == (10, pytest.approx(0.1))


@every_base
def test_a_board_that_sends_only_false_frames_leaves_it_lost(robot):
    bench = Bench(robot)
    bench.drive(1.0, 100, 0.5, 10)
    bench.drive(2.0, 110, 40.0, 10)
    assert len(bench.board.poses) <= 13
    assert bench.is_lost(metres=9.2)


def test_a_board_that_is_told_its_pose_does_not_move_the_robot():
    bench = Bench(Robot(control="goals"))
    bench.drive(1.0, 100, 0.0, 5)
    bench.publish(topics.BASE_GOAL, BaseGoal(1, GoalAction.SET_POSE, 1.02, 0.0, 0.0, 0.0))
    bench.drive(1.0, 105, 0.0, 2)
    bench.drive(1.02, 107, 0.0, 2)
    bench.drive(1.02, 109, 0.5, 11)
    assert bench.travelled == pytest.approx(0.1)


def match(phase, team="green"):
    return topics.MATCH, MatchState(phase, 0, team, "", 90.0)


def bookmark(metres, uptime=8000, x=1.5, lost=False):
    counts, place = round(metres * COUNTS_PER_METRE), Place(x, 0.5, 0.0)
    return topics.BOOKMARK, Bookmark(place, place, place, (counts, counts, uptime), lost=lost)


@pytest.mark.parametrize(
    ("latched", "age", "lost"),
    [
        ([match("running")], 0, True),
        ([match("practice")], 0, True),
        ([match("running"), bookmark(9.7)], 2, False),
        ([match("running"), bookmark(10.0)], 60, False),
        ([match("running"), bookmark(9.7)], 60, True),
        ([match("running"), bookmark(5.0)], 2, True),
        ([match("running"), bookmark(10.0, lost=True)], 2, True),
        ([match("running"), bookmark(10.0, x=math.nan)], 2, True),
        ([match("waiting"), bookmark(5.0)], 2, False),
        ([match("waiting")], 0, False),
    ],
)
def test_a_restarted_localizer_is_lost_unless_it_can_tell_where_it_is(latched, age, lost):
    bench = Bench(Robot(), latched, age)
    assert bench.is_lost(metres=10.0) == lost
    bench.publish(topics.SET_POSE, Place(2.0, 0.5, 0.0))
    assert not bench.is_lost(metres=10.0)
    assert bench.travelled == pytest.approx(1.5)


def test_it_is_lost_when_it_hears_late_that_the_match_is_on():
    bench = Bench(Robot())
    assert not bench.is_lost(metres=1.0)
    bench.publish(*match("running"))
    assert bench.is_lost(metres=1.0)


def test_before_a_match_it_starts_on_the_chosen_teams_start():
    bench = Bench(Robot(), [match("waiting", "red")])
    bench.report(0.0, 1)
    assert bench.board.poses[-1].x == 2.5


@pytest.mark.parametrize(("speed", "lost"), [(0.0, False), (0.3, False), (0.9, True)])
def test_a_board_that_was_off_while_the_robot_went_fast_leaves_it_lost(speed, lost):
    bench = Bench(Robot(), [match("waiting")])
    bench.publish(*match("running"))
    bench.drive(3.0, 20000, speed, 200)
    bench.runner.run(2.0)
    assert bench.is_lost(metres=0.0) == lost
