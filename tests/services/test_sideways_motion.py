"""Robots that move sideways, through the whole simulated stack."""

import math

import numpy as np
import pytest

from bus import Lockstep
from dragonbus.config import load_config
from fsm import State
from planner.geometry import Pose, wrap
from services import topics
from services.strategy import MoveFailed, Player, facing
from services.topics import Ending
from tests.services.motion_rig import Rig

ALL_ROUND = "rangefinder.protocol=ldrobot"
BASES = [("mecanum", "wheels"), ("omni3", "velocity"), ("omni4", "goals")]
WALL = "table.obstacles=[{rect=[1.3,0,1.7,1.1]}]"


def rig_of(drive, control="wheels", *overrides, start=(0.5, 0.5, 0)):
    return Rig(f"robot.drive={drive}", f"robot.control={control}", *overrides, start=start)


def each_base(quick):
    """Only one of them in the default suite."""
    cases = [pytest.param(*b, marks=() if b[1] == quick else pytest.mark.slow) for b in BASES]
    return pytest.mark.parametrize(("drive", "control"), cases)


def track(rig, since=0):
    """True x, y and heading."""
    return rig.log[since:, 1:4].T


@each_base(quick="goals")
def test_each_sideways_move_does_what_it_says(drive, control):
    rig = rig_of(drive, control, ALL_ROUND, WALL)
    rig.move("move_by", distance=0.1, sideways=0.3)
    rig.assert_at(0.6, 0.8, 0, within=0.012)
    assert np.abs(track(rig)[2]).max() < 0.04

    rig.move("turn", ending=Ending(1.0))
    since = len(rig.log)
    rig.move("go_to", (2.4, 0.7), keep_heading=1.0)
    rig.assert_at(2.4, 0.7, math.degrees(1.0), within=0.012)
    assert np.abs(track(rig, since)[2] - 1.0).max() < 0.06
    assert track(rig, since)[1].max() > 1.25

    rig.move("turn", ending=Ending(math.atan2(0.6, -0.4)))
    since = len(rig.log)
    rig.move("follow", (2.6, 1.3), (2.3, 1.7), face=(2.0, 1.3))
    x, y, heading = track(rig, since)
    errors = [abs(wrap(error)) for error in np.arctan2(1.3 - y, 2.0 - x) - heading]
    assert math.degrees(max(errors)) < (10 if control == "goals" else 5)
    rig.assert_at(2.3, 1.7, within=0.012)


@each_base(quick="velocity")
def test_the_moves_of_a_differential_robot_keep_their_meaning(drive, control):
    rig = rig_of(drive, control, start=(0.5, 0.5, 90))
    rig.move("go_to", (1.3, 0.7))
    rig.assert_at(1.3, 0.7, math.degrees(math.atan2(0.2, 0.8)), within=0.012)

    since = len(rig.log)
    rig.move("go_to", (1.8, 1.3), ending=Ending(math.pi / 2, stretch=0.2))
    x, y, heading = track(rig, since)
    last = y > 1.11
    assert np.abs(x[last] - 1.8).max() < 0.02 and np.abs(heading[last] - math.pi / 2).max() < 0.05

    since = len(rig.log)
    rig.move("go_to", (1.8, 0.9), backward=True)
    rig.move("move_by", distance=0.1)
    rig.assert_at(1.8, 1.0, within=0.02)
    assert np.abs(track(rig, since)[2] - math.pi / 2).max() < 0.06


@pytest.mark.slow
def test_a_slot_is_entered_sideways():
    walls = "{rect=[0.9,1.5,1.325,2.1], height=0.1}, {rect=[1.675,1.5,2.1,2.1], height=0.1}"
    slot = f"table.obstacles=[{walls}]"
    rig = rig_of("mecanum", "wheels", ALL_ROUND, slot, start=(1.0, 0.9, 60))
    rig.move("go_to", (1.4375, 1.85), ending=Ending(0.0))
    rig.assert_at(1.4375, 1.85, 0)
    assert np.allclose(rig.hand.latest(topics.ROUTE).headings[-1], 0)


@pytest.mark.parametrize("control", ["wheels", pytest.param("goals", marks=pytest.mark.slow)])
def test_a_half_blind_robot_turns_to_see_or_else_creeps_and_is_not_lost(control):
    rig = rig_of("omni4", control, start=(1.5, 1.0, 0))
    rig.move("move_by", distance=-0.2, sideways=0.2)
    rig.assert_at(1.3, 1.2, 0, within=0.012)
    assert rig.took > 2.5
    rig.move("go_to", (0.5, 0.5), ending=Ending(0.0))
    assert rig.took < 6, "creeping all the way would take 10 s"


def test_an_obstacle_on_a_glide_is_driven_round():
    rig = rig_of("mecanum", "wheels", ALL_ROUND, start=(0.4, 1.0, 90))
    rig.ask("go_to", (2.6, 1.0), keep_heading=math.pi / 2)
    rig.runner.run(0.5)
    rig.command("place", name="box", x=1.7, y=1.0)
    assert rig.wait().status == "done"
    rig.assert_at(2.6, 1.0, 90)
    assert np.abs(track(rig)[1] - 1.0).max() > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_request_takes_over_from_any_other(seed):
    rng, rig = np.random.default_rng(seed), rig_of(*BASES[seed], ALL_ROUND, start=(1.5, 1.0, 0))
    for _ in range(14):
        point, heading = tuple(rng.uniform((0.7, 0.7), (2.3, 1.4)).tolist()), rng.uniform(-3, 3)
        options = [
            {"ending": Ending(heading)},
            {"ending": Ending(heading, stretch=0.15), "max_speed": 0.4},
            {"keep_heading": heading},
            {"face": (1.5, 2.0), "planned": False},
            {"planned": False, "backward": True},
        ]
        rig.ask("go_to", point, **options[rng.integers(len(options))])
        rig.runner.run(rng.uniform(0.2, 1.6))
        assert all(result.status == "done" for result in rig.results), rig.results
    rig.move("go_to", (1.5, 1.0), ending=Ending(0.0))
    rig.assert_at(1.5, 1.0, 0, within=0.012)


def test_requests_that_make_no_sense_are_refused_with_the_reason():
    goal, differential, mecanum = (1.0, 1.0), Rig(), rig_of("mecanum")
    for rig, kind, fields, reason in (
        (differential, "move_by", {"sideways": 0.1}, "sideways needs a robot that can move"),
        (differential, "go_to", {"keep_heading": 0.0}, "robot.drive is differential"),
        (differential, "follow", {"face": (0.0, 0.0)}, "face needs a robot"),
        (mecanum, "go_to", {"face": goal}, "cannot face the point that it goes to"),
        (mecanum, "go_to", {"keep_heading": 0.0, "backward": True}, "only one of"),
        (mecanum, "go_to", {"keep_heading": math.nan}, "finite"),
        (mecanum, "go_to", {"sideways": 0.1}, "only move_by"),
        (mecanum, "move_by", {"face": goal}, "only go_to and follow"),
    ):
        rig.ask(kind, goal, **fields)
        assert rig.wait().status == "refused" and reason in rig.results[0].detail


class Crab(State[Player]):
    async def run(self) -> None:
        robot = self.context
        try:
            await robot.move_by(sideways=0.3)
            robot.service.places = [robot.pose]
            await robot.go_to((0.9, 0.8), keep_heading=0.5)
            robot.service.places.append(robot.pose)
            await robot.go_to((1.2, 0.6), face=(1.2, 1.5))
            robot.service.places.append(robot.pose)
            await robot.go_to((1.0, 0.6), facing(0.0), planned=False, keep_heading=1.0)
            await robot.move_by(sideways=0.1, absolute=True)
            robot.service.outcome = [*robot.service.places, robot.pose]
        except MoveFailed as failure:
            robot.service.outcome = str(failure)


def play_crab(*overrides):
    strategies = f"match.strategies={{line=false, rectangle=false, crab='{__name__}:Crab'}}"
    common = (strategies, "starter.auto_start=true", "services.display=false", ALL_ROUND)
    runner = Lockstep(load_config("reference", [*common, *overrides]).specs())
    runner.run(0.0)
    strategy = runner.service("strategy")
    assert runner.run(30, until=lambda: hasattr(strategy, "outcome"))
    return strategy.outcome, Pose(*runner.service("sim").body.pose)


def test_a_strategy_s_sideways_moves_are_mirrored_unless_absolute():
    places, truth = play_crab("robot.drive=omni3", "match.team=red")
    wanted = [(0.3, 0.6, 0), (0.9, 0.8, 0.5), (1.2, 0.6, math.pi / 2), (1.0, 0.5, 0)]
    assert np.allclose(places, wanted, atol=0.02)
    assert truth.distance_to(2.0, 0.5) < 0.03


def test_a_differential_robot_s_strategy_is_told_why_not():
    assert "robot.drive is differential" in play_crab()[0]


def tour_time(seed, *overrides):
    rng, rig = np.random.default_rng(seed), Rig(ALL_ROUND, *overrides, seed=seed)
    began = rig.runner.now
    for x, y, heading in rng.uniform(
        (0.35, 0.35, -math.pi), (2.65, 1.75, math.pi), (10, 3)
    ).tolist():
        rig.move("go_to", (x, y), ending=Ending(heading))
        rig.assert_at(x, y, math.degrees(heading), within=0.012)
    return rig.runner.now - began


@pytest.mark.slow
@pytest.mark.parametrize("control", ["wheels", "velocity", "goals"])
def test_a_tour_of_ten_poses_takes_at_most_four_fifths_of_a_differential_robot_s_time(control):
    for seed in range(3 if control == "wheels" else 1):
        base = f"robot.control={control}"
        usual = tour_time(seed, base)
        drives = ("omni3", "omni4", "mecanum")
        ratios = [tour_time(seed, base, f"robot.drive={drive}") / usual for drive in drives]
        print(f"\n{control}, seed {seed}: {usual:.1f} s; {drives}: {np.round(ratios, 2)}")
        assert max(ratios) <= 0.8
