"""A board that closes the position loop itself, driven through the whole robot."""

import math
import statistics

import pytest

from bus.message import decoder_for
from dragonbus.config import load_config
from dragonbus.matches import play
from planner.geometry import wrap
from services import topics
from services.topics import Ending, GoalAction, Leg, Velocity
from tests.services.motion_rig import Rig

GOALS = "robot.control=goals"


def goals_sent(rig):
    sent = []

    def note(envelope):
        if envelope.publication.topic == topics.BASE_GOAL.name:
            sent.append(decoder_for(topics.BaseGoal)(envelope.payload))

    rig.runner.taps.append(note)
    return sent


def hold(rig, velocity, seconds):
    for _ in range(round(seconds / 0.05)):
        rig.publish(topics.VELOCITY, velocity)
        rig.runner.run(0.05)


def test_each_kind_of_move_ends_where_it_should_though_the_boards_frame_drifts():
    rig = Rig(GOALS, "sim.wheel_error=[0.005,-0.005]")
    rig.move("go_to", (2.2, 1.4), ending=Ending(2.0, stretch=0.2))
    assert rig.truth.distance_to(2.2, 1.4) < 0.025
    assert abs(wrap(rig.truth.heading - 2.0)) < 0.04
    before = rig.truth
    rig.move("move_by", distance=-0.15)
    assert before.local(*rig.truth[:2]) == pytest.approx((-0.15, 0), abs=0.01)
    heading = rig.sim.body.heading
    rig.move("turn", ending=Ending(2.5, "clockwise"))
    assert rig.sim.body.heading - heading == pytest.approx(0.5 - math.tau, abs=0.06)


def test_an_obstacle_on_a_leg_stops_the_board_and_the_move_goes_on_when_it_leaves():
    rig = Rig(GOALS, "motion.patience=10")
    rig.ask("move_by", distance=2.0)
    rig.runner.run(0.8)
    rig.command("place", name="post", x=1.9, y=0.5, radius=0.05)
    rig.runner.run(4.0)
    assert rig.collisions == 0 and 1.3 < rig.truth.x < 1.64
    rig.command("remove", name="post")
    assert rig.wait().status == "done" and rig.truth.x == pytest.approx(2.5, abs=0.02)


def test_a_board_that_reboots_in_mid_leg_is_aimed_anew():
    rig = Rig(GOALS)
    rig.ask("go_to", (2.4, 0.5))
    rig.runner.run(1.2)
    rig.command("fault", name="board_reset")
    assert rig.wait().status == "done"
    assert rig.truth.distance_to(2.4, 0.5) < 0.04 and rig.collisions == 0


def test_a_board_that_is_stuck_ends_the_move_as_blocked():
    rig = Rig(GOALS, start=(0.5, 0.5, 180))
    rig.ask("move_by", distance=0.6)
    assert rig.wait().status == "blocked" and rig.took < 4


def test_a_joysticks_velocity_drives_it_too():
    rig = Rig(GOALS)
    hold(rig, Velocity(0.3, 0.0), 2.0)
    assert rig.truth.x - 0.5 == pytest.approx(0.53, abs=0.06)
    hold(rig, Velocity(0.0, 1.0), 1.5)
    rig.runner.run(0.6)
    assert rig.truth.heading == pytest.approx(1.5, abs=0.35)
    assert not rig.sim.body.wheels_turn


@pytest.mark.parametrize(
    "leg",
    [
        Leg(1, "drive", math.nan, 0.5, 0.0, 0.5),
        Leg(1, "drive", 1.5, 0.5, 0.0, math.inf),
        Leg(1, "turn", 0.5, 0.5, 1.0, -1.0),
        Leg(1, "drive", 0.5, 1.5, 0.0, 0.5),
        Leg(1, "reverse", 1.5, 0.5, 0.0, 0.5),
    ],
)
def test_a_leg_that_cannot_be_judged_never_goes_out(leg):
    rig = Rig(GOALS)
    sent = goals_sent(rig)
    hold(rig, Velocity(0.0, 0.0, leg=leg), 0.3)
    assert sent and {goal.action for goal in sent} <= {GoalAction.STOP, GoalAction.SET_POSE}


def test_the_board_is_stopped_when_motion_dies():
    rig = Rig(GOALS)
    rig.ask("move_by", distance=2.0)
    rig.runner.run(1.0)
    rig.runner.kill("motion")
    rig.runner.run(0.9)
    assert not rig.sim.body.wheels_turn and rig.truth.x < 1.6


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_thirty_matches_against_a_roamer():
    results = []
    for seed in range(100, 130):
        team = ("green", "red")[seed % 2]
        overrides = [GOALS, "sim.opponent=roaming", f"match.seed={seed}", f"match.team={team}"]
        results.append(play(load_config("eurobot2009", overrides)))
    print("mean", mean := statistics.mean(result.score for result in results))
    assert [result for result in results if not result.clean] == []
    assert mean >= 18
