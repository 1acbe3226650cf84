import math

import pytest
from shapely import Point, Polygon

from fsm import State
from games.sick2018 import topics
from games.sick2018.strategy import collect, drive, goals, traffic
from games.sick2018.topics import Found
from games.sick2018.world.transporter import SmoothError
from planner.geometry import Pose
from services import topics as standard
from services.strategy.match_chart import Halted
from services.topics import Track
from tests.games.matches import assert_clean, played
from tests.games.sick2018.arena import CIRCUIT, TABLE, Arena, send_straight

US = Pose(5.0, 3.0, 0.0)


def opponent(x, y, vx=0.0, vy=0.0):
    return Track(1, x, y, 0.175, vx, vy)


@pytest.mark.parametrize(
    ("other", "stops"),
    [
        pytest.param(opponent(6.3, 1.7, vy=0.7), True, id="from the right"),
        pytest.param(opponent(6.3, 4.3, vy=-0.7), False, id="from the left"),
        pytest.param(opponent(5.8, 3.8, vy=-0.7), True, id="from the left, and not giving way"),
        pytest.param(opponent(6.8, 1.2, vy=0.7), False, id="outside the zone"),
        pytest.param(opponent(6.3, 1.7, vy=-0.7), False, id="going away"),
        pytest.param(opponent(5.8, 3.0), False, id="standing"),
    ],
)
def test_who_is_given_way(other, stops):
    assert traffic.must_stop(US, 0.7, 0.175, other) == stops


def test_a_robot_that_comes_head_on_is_passed_on_the_right():
    shape = traffic.passing_side(US[:2], (11.0, 3.0), opponent(8.0, 3.0, vx=-0.7))
    kept_out = Polygon(shape.polygon)
    assert kept_out.contains(Point(7.7, 3.7))
    assert not kept_out.contains(Point(7.7, 2.4))
    assert traffic.passing_side(US[:2], (11.0, 3.0), opponent(8.0, 3.0, vx=0.7)) is None


def test_a_sidestep_takes_the_only_way_out_or_none():
    pose, around = Pose(6.0, 0.3, 0.0), [opponent(5.55, 0.3), opponent(6.45, 0.3)]
    x, y = traffic.Surroundings(pose, 0.175, TABLE, around).sidestep((0.0, 0.3))
    assert abs(x - 6.0) < 0.2 and y > 1.0
    boxed_in = traffic.Surroundings(pose, 0.175, TABLE, [*around, opponent(6, 0.8)])
    assert boxed_in.sidestep((0.0, 0.3)) is None


@pytest.mark.parametrize(("gap", "fits"), [(0.45, True), (0.38, False)])
def test_a_gap_too_narrow_for_a_sidestep_is_squeezed_through_if_the_body_fits(gap, fits):
    posts = [opponent(6.04 + side * (gap / 2 + 0.175), 0.5) for side in (-1, 1)]
    around = traffic.Surroundings(Pose(6.02, 0.22, 2.0), 0.175, TABLE, posts)
    assert around.sidestep((0.0, 0.3)) is None
    place = around.squeeze()
    assert (place is not None) == fits
    assert not fits or around.room(place) == pytest.approx(gap / 2 - 0.175, abs=0.005)


def test_a_sidestep_is_kept_until_its_way_closes():
    chosen = (US.x + traffic.SIDESTEP, US.y)
    beside, crossing = opponent(5.6, 3.7), opponent(5.6, 3.7, vy=-0.7)
    assert traffic.Surroundings(US, 0.175, TABLE, [beside]).sidestep((0, 0), chosen) == chosen
    around = traffic.Surroundings(US, 0.175, TABLE, [crossing])
    assert around.room(around.sidestep((13, 3), chosen)) > 0.3


def test_each_choice_has_its_switch():
    on = [f"strategy.improvements.{name}=true" for name in ("half_sweep", "other_goals")]
    parked = ("sim.opponent=parked", "sim.opponent_at=[0.95, 3.6]", "table.start=[1.8, 3.0]")
    for overrides, looks, stand in ((on, 4, 1), ([], 9, 0)):
        arena = Arena(*parked, "table.start_heading_deg=180", "sim.transporter_at=0.2", *overrides)
        robot = arena.strategy.player
        assert len(goals.headings_to_search(robot)) == looks
        assert goals.box(robot) == robot.stands[stand]


def test_with_turn_to_expected_a_search_begins_toward_the_transporter():
    arena = Arena("sim.transporter_at=0.85", "strategy.improvements.turn_to_expected=true")
    robot, truth = arena.strategy.player, arena.sim.transporter
    robot.tracker.note_sighting(Found(truth.x, truth.y, 9), arena.runner.now)
    expected = robot.pose.bearing_to(truth.x, truth.y)
    assert goals.headings_to_search(robot)[0] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(("strategy", "team"), [("extended", "red"), ("baseline", "green")])
def test_a_load_is_fetched_without_reversing(strategy, team):
    at = {"red": 0.18, "green": 0.68}[team]
    chosen = (f"match.strategy={strategy}", f"match.team={team}", f"sim.transporter_at={at}")
    result, heard = played("sick2018", *chosen, "match.duration=29")
    assert_clean(result)
    assert result.score == 9
    assert min(pose.speed for _, pose in heard[standard.POSE]) > -0.1


def test_small_loads_are_gathered_until_time_is_short():
    arena = Arena("game.refill=4", "sim.transporter_at=0.67", "match.duration=38")
    assert arena.reaches(collect.AtTransporter, 12)
    assert arena.reaches(collect.GoToStation, 4)
    assert arena.reaches(collect.Drop, 24)
    arena.run(3.3)
    assert arena.sim.referee.scores()[0] == 4


def test_an_empty_transporter_is_overtaken_in_time_for_the_next_station():
    at = ("match.team=red", "sim.transporter_at=0.13", "game.ellipse=[4, 3]")
    arena = Arena(*at)
    arena.sim.transporter.unload(9)
    assert arena.reaches(collect.WaitAtStation, 17)
    assert arena.reaches(collect.AtTransporter, 14)
    assert arena.sim.transporter.place < 0.6 * arena.sim.transporter.circuit.lap


def near(place):
    x, y, heading = CIRCUIT.facing_traffic(place, 0.6)
    return f"table.start=[{x}, {y}]", f"table.start_heading_deg={math.degrees(heading)}"


@pytest.mark.parametrize("side", [-1, 1])
def test_a_transporter_far_off_its_path_and_speed_is_met_all_the_same(side, monkeypatch):
    monkeypatch.setattr(SmoothError, "at", lambda self, place: side * 0.2)
    arena = meeting()
    assert arena.run(13, until=lambda: arena.sim.hand.store.held == 9)
    belief, truth = arena.strategy.player.transporter, arena.sim.transporter
    assert belief.distance_to(truth.x, truth.y) < 0.1
    assert not (arena.strategy.player.opponents or arena.sim.referee.contacts)


def beside_the_station(opponent_place, our_place, to_go):
    """The empty transporter is `to_go` m short of the station, and a robot is parked past it."""
    parked = "sim.opponent=parked", f"sim.opponent_at={list(CIRCUIT.pose(opponent_place)[:2])}"
    arena = Arena(f"sim.transporter_at={1 - to_go / CIRCUIT.lap}", *near(our_place), *parked)
    arena.sim.transporter.unload(9)
    return arena


def test_if_the_opponent_has_the_place_past_the_station_we_wait_well_behind_it():
    arena = beside_the_station(0.875, 2.4, to_go=2.0)
    arena.strategy.player.tracker.note_sighting(Found(*CIRCUIT.pose(-2)[:2], 0), arena.runner.now)
    assert arena.reaches(collect.WaitAtStation, 8)
    assert 1.7 < arena.opponent.distance(arena.sim.body) < 2.0


@pytest.mark.slow
@pytest.mark.parametrize(("to_go", "steps_aside"), [(3.5, False), (7.0, True)])
def test_an_opponent_close_behind_neither_takes_our_load_nor_stands_us_off(to_go, steps_aside):
    arena = beside_the_station(1.6, 0.875, to_go)
    found = Found(*CIRCUIT.pose(-to_go)[:2], 0)
    arena.strategy.player.tracker.note_sighting(found, arena.runner.now)
    assert arena.reaches(collect.Sidestep, 19) == steps_aside
    assert arena.run(30, until=lambda: arena.sim.hand.store.held == 9)
    assert arena.sim.referee.details()["longest_stand_off"] < 28


def test_a_transporter_that_we_hold_just_short_of_a_station_is_let_on():
    short = CIRCUIT.lap - 0.02
    arena = Arena(f"sim.transporter_at={short / CIRCUIT.lap}", *near(short + 0.54))
    arena.sim.transporter.unload(9)
    arena.strategy.player.tracker.note_sighting(Found(*CIRCUIT.pose(0.05)[:2], 9), arena.runner.now)
    assert arena.reaches(collect.AtTransporter, 5)
    assert arena.run(25, until=lambda: arena.sim.hand.store.held == 9)


def test_a_drop_that_leaves_the_store_full_is_tried_again_from_elsewhere(monkeypatch):
    arena = delivering()
    monkeypatch.setattr(arena.sim.hand.store, "drop_off", lambda: None)
    assert arena.reaches(collect.Drop, 8)
    assert arena.reaches(collect.Sidestep, 4)


def with_a_full_store(start, *overrides):
    return Arena(f"table.start={start}", "table.start_heading_deg=180", *overrides, held=9)


def searching():
    return Arena("sim.transporter_at=0.2", "table.start=[0.9, 2.6]")


def chasing():
    return Arena("sim.transporter_at=0.65", "table.start_heading_deg=-30")


def meeting():
    return Arena("sim.transporter_at=0.25", *near(0.25 * CIRCUIT.lap + 1.3))


def emptied():
    arena = Arena("sim.transporter_at=0.93", *near(0.8))
    arena.sim.transporter.unload(9)
    return arena


def delivering():
    return with_a_full_store([1.5, 3.5])


def crossed():
    arena = with_a_full_store(
        [5.5, 3.5], "sim.opponent=parked", "sim.opponent_at=[4, 5]", "sim.transporter_at=0.2"
    )
    assert arena.reaches(drive.AvoidBoth, 3)
    send_straight(arena.opponent, (4.0, 5.0, -math.pi / 2), 0.6)
    return arena


def hemmed_in():
    return with_a_full_store([5.0, 3.5], "sim.opponent=parked", "sim.opponent_at=[4.5, 3.5]")


def box_taken():
    parked = ("sim.opponent=parked", "sim.opponent_at=[1.0, 3.5]")
    return with_a_full_store([2.0, 3.5], *parked, "match.strategy=baseline")


def second_in_line():
    parked = ("sim.opponent=parked", "sim.opponent_at=[9.45, 2.9]", "sim.transporter_at=0.25")
    return Arena(*parked, "table.start=[7.8, 3.5]")


SCENES = {
    collect.Find: searching,
    collect.GoToMiddle: searching,
    collect.GoToMeeting: chasing,
    collect.Approach: meeting,
    collect.AtTransporter: meeting,
    collect.GoToStation: emptied,
    collect.WaitAtStation: emptied,
    collect.GoToBox: delivering,
    collect.Drop: delivering,
    collect.Sidestep: box_taken,
    drive.AvoidOpponent: chasing,
    drive.AvoidBoth: delivering,
    drive.GiveWay: crossed,
    drive.StepOut: hemmed_in,
    drive.Pause: box_taken,
    drive.WaitForOpponent: second_in_line,
}
PARENTS = {collect.Baseline, collect.Extended, collect.Collect, collect.PickUp, collect.DropOff}
INSTANT = {collect.Decide, drive.Choose}


def test_every_state_in_which_time_passes_has_a_scene():
    names = {**vars(collect), **vars(drive)}.values()
    states = {each for each in names if isinstance(each, type) and issubclass(each, State)}
    assert states - {State, drive.Drive} - PARENTS - INSTANT == set(SCENES)


@pytest.mark.parametrize("state", SCENES, ids=lambda state: state.__name__)
def test_the_emergency_stop_ends_the_activity_of(state):
    arena = SCENES[state]()
    main, sim, heard = arena.strategy.main, arena.sim, arena.traffic
    assert arena.reaches(state, 12)
    arena.run(0.2)
    assert main.is_in(state)
    arena.command("press", "stop")
    arena.run(0.04)
    assert main.active[-1] is Halted
    assert not sim.hand.moving
    arena.run(0.3)
    assert not sim.body.wheels_turn
    arena.command("release", "stop")
    since, pose = arena.runner.now, sim.body.pose
    arena.run(1.1)
    assert (sim.body.pose, sim.hand.moving, main.active[-1]) == (pose, False, Halted)
    assert heard[topics.HAND][-1][1].task == topics.REST
    assert not heard[standard.RECOGNIZE][-1][1].active
    for activity in ("motion/move/request", standard.VELOCITY, topics.HAND, topics.SIGHTING):
        assert all(time < since + 0.5 for time, _ in heard[activity])


def test_it_lets_a_robot_from_the_right_pass_that_would_not_stop():
    arena = crossed()
    assert arena.reaches(drive.GiveWay, 3)
    assert arena.reaches(collect.Drop, 14)
    assert not arena.sim.referee.contacts
